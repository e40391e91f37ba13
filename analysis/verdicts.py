"""Whether a guarantee held, from measured packets alone. Times are milliseconds from the run's first packet."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Verdict = Literal["held", "violated", "inconclusive"]
Times = NDArray[np.float64]
Mask = NDArray[np.bool_]

MOST_SENDER_LAG_MS = 20.0
"""A sender that catches up by more than this overruns its own meter."""
BUSY_CPU = 0.9
METER_STEP_MS = 2.0
"""The kernel refills a meter once a millisecond, so what passes it can be this uneven."""


@dataclass(frozen=True, slots=True)
class Promise:
    latency_ms: float
    interval_ms: float
    """Between messages, at the booked rate."""
    max_outage_ms: float = 0.0
    block: int = 1
    """Messages in a block of the code."""


@dataclass(frozen=True)
class Trace:
    """One stream at one receiver. The arrays have an entry for each message that was sent."""

    interval_ms: float
    """Between messages, as the sender meant to send them."""
    due_ms: Times
    handed_ms: Times
    delivered_ms: Times
    """NaN if it never was."""
    own_packet_ms: Times
    """When the message's own packet arrived, or NaN. It is later than `delivered_ms` if parity was quicker."""
    unsent: int = 0
    refused: int = 0
    """Datagrams that the sender's kernel would not take."""
    overflows: int = 0
    corrupt: int = 0
    duplicates: int = 0

    @cached_property
    def latency_ms(self) -> Times:
        return self.delivered_ms - self.handed_ms

    @property
    def worst_lag_ms(self) -> float:
        return float(np.max(self.handed_ms - self.due_ms, initial=0))

    def recovered(self, bound_ms: float) -> Mask:
        """Rebuilt from parity, where that made a difference: its own packet was lost, or came too late."""
        rebuilt = ~np.isnan(self.delivered_ms) & (self.own_packet_ms != self.delivered_ms)
        return np.asarray(rebuilt & ~(self.own_packet_ms - self.handed_ms <= bound_ms))


@dataclass(frozen=True)
class Witness:
    """What shows whether the emulator kept time: a stream on a path that nothing disturbs."""

    trace: Trace
    shaped_ms: float
    tolerance_ms: float
    busiest_cpu: float = 0.0

    @cached_property
    def error_ms(self) -> Times:
        return self.trace.latency_ms[~np.isnan(self.trace.latency_ms)] - self.shaped_ms

    @cached_property
    def shortfall(self) -> str | None:
        """Why no verdict of the run can be trusted, if so."""
        missing = self.trace.unsent + len(self.trace.handed_ms) - len(self.error_ms)
        if missing or not len(self.error_ms):
            return _own_shortfall(self.trace) or f"the reference path lost {missing} packets"
        error_ms = float(np.percentile(np.abs(self.error_ms), 99))
        if error_ms > self.tolerance_ms:
            return f"the reference path was {error_ms:.2f} ms off at p99, and {self.tolerance_ms:g} ms is tolerated"
        return None

    def could_explain(self, trace: Trace, bound_ms: float) -> Mask:
        """The late messages that were on their way during a stall long enough to have made them late."""
        explained = np.zeros(len(trace.handed_ms), np.bool_)
        stalls_ms = self.trace.delivered_ms - self.trace.due_ms - self.shaped_ms
        for stall in np.flatnonzero(stalls_ms > self.tolerance_ms):
            began_ms, ended_ms = self.trace.due_ms[stall] - self.trace.interval_ms, self.trace.delivered_ms[stall]
            during = (trace.handed_ms <= ended_ms) & (trace.delivered_ms >= began_ms)
            explained |= during & (trace.latency_ms <= bound_ms + stalls_ms[stall] + self.trace.interval_ms)
        return explained


@dataclass(frozen=True, slots=True)
class Judgement:
    verdict: Verdict
    outage_ms: float
    why: str | None = None


def judge(promise: Promise, trace: Trace, witness: Witness) -> Judgement:
    on_time = trace.latency_ms <= promise.latency_ms
    outage_ms = _outage_ms(promise, trace, on_time)
    if shortfall := _own_shortfall(trace) or witness.shortfall:
        return Judgement("inconclusive", outage_ms, shortfall)
    if trace.corrupt:
        return Judgement("violated", outage_ms, f"{trace.corrupt} messages arrived with the wrong content")
    if outage_ms <= promise.max_outage_ms and on_time.any():
        return Judgement("held", outage_ms)
    excused = on_time | witness.could_explain(trace, promise.latency_ms)
    if excused.any() and _outage_ms(promise, trace, excused) <= promise.max_outage_ms:
        return Judgement("inconclusive", outage_ms, "messages were late, but only while the emulator itself stalled")
    if witness.busiest_cpu > BUSY_CPU:
        why = f"the emulator's processor was {witness.busiest_cpu:.0%} busy, which may have slowed the controller"
        return Judgement("inconclusive", outage_ms, why)
    lost = int(np.isnan(trace.delivered_ms).sum())
    why = f"{lost} messages lost and {len(on_time) - int(on_time.sum()) - lost} later than {promise.latency_ms:g} ms"
    return Judgement("violated", outage_ms, f"{why}: {outage_ms:.0f} ms of outage, {promise.max_outage_ms:g} allowed")


def worst(verdicts: list[Verdict]) -> Verdict:
    """A violation that was seen stands, even if something else could not be told."""
    return "violated" if "violated" in verdicts else "inconclusive" if "inconclusive" in verdicts else "held"


def _own_shortfall(trace: Trace) -> str | None:
    if trace.unsent or trace.worst_lag_ms > MOST_SENDER_LAG_MS:
        unsent = f" and left {trace.unsent} messages unsent" if trace.unsent else ""
        return f"the sender could not keep its rate: it fell {trace.worst_lag_ms:.0f} ms behind{unsent}"
    if trace.refused:
        return f"the sender's kernel refused {trace.refused} packets"
    if trace.overflows:
        return f"the receiver's socket overflowed and dropped {trace.overflows} packets"
    return None


def _outage_ms(promise: Promise, trace: Trace, good: Mask) -> float:
    """The sending time covered by messages that were lost or late, less what was sent beyond the booking."""
    if trace.interval_ms >= promise.interval_ms:
        return round(int((~good).sum()) * trace.interval_ms, 3)
    # The meter chooses what to drop, so only a shortfall from the booked rate counts. Each message sent adds to
    # what is owed, and each good one pays a booked interval. Debt within the meter's own unevenness is no outage.
    unevenness_ms = promise.block * promise.interval_ms + trace.interval_ms * promise.block + METER_STEP_MS
    outage_ms = owed_ms = 0.0
    failing = False
    for is_good in good.tolist():
        owed_ms = max(0.0, owed_ms + trace.interval_ms - is_good * promise.interval_ms)
        failing = not is_good and (failing or owed_ms > unevenness_ms)
        if failing:
            outage_ms, owed_ms = outage_ms + owed_ms, 0.0
    return round(outage_ms, 3)
