"""Which pathlets to probe, and which to trust. It sees probe reports and advertised latencies, and nothing else."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.circuits import Circuit, Hop, Link
from topologies.model import Pathlet, Topology

PROBE_BYTES = 60
ALARM_AFTER = 3
"""Overdue probes in a row."""
FAST_MS = 10.0
"""Between probes where a failure stops traffic: on unprotected and standby paths."""
STEADY_MS = 50.0
"""Where copies or parity cover a failure, and on pathlets that are earning trust back."""
ROTATION_S = 1.0
ROTATION_PATHLETS = 20
"""So many idle pathlets get one probe each way in each turn of the rotation."""
MOST_IN_USE_PER_S, MOST_DISTRUSTED_PER_S = 1600.0, 400.0
"""Beyond these totals all intervals stretch alike, so that probes cannot swamp the emulator."""

TRUST_AFTER = 20
"""Clean probes in a row. This doubles with each relapse, up to `MOST_DOUBLINGS` times."""
MOST_DOUBLINGS = 5
LOSSY_FACTOR = 10
"""Scattered loss takes so many times more clean probes to rule out."""
FORGIVEN_AFTER_S = 60.0
LATE_MEMORY, LATE_LIMIT = 32, 4.0
LOST_MEMORY, LOST_LIMIT = 512, 2.5
"""Late and lost probes are each counted with a weight that fades over so many probes, and held against a limit."""


def probe_mbps(bandwidth_mbps: float) -> float:
    """What is kept back for probes in each direction of a pathlet. A thin one is probed less often instead."""
    return min(PROBE_BYTES * 8 / FAST_MS / 1000, bandwidth_mbps / 20)


class Order(NamedTuple):
    hop: Hop
    deadline_ms: float
    interval_ms: float
    least_interval_ms: float


class Report(NamedTuple):
    """An agent's counts for one hop, since its last report. `overdue` is the current run of them."""

    arrived: int
    late: int
    lost: int
    overdue: int
    sum_ms: float
    worst_ms: float


class Finding(NamedTuple):
    link: Link
    fault: str | None


@dataclass(slots=True)
class Record:
    """All that the probes have shown of a link, in both directions."""

    arrived: int = 0
    late: int = 0
    lost: int = 0
    sum_ms: float = 0.0
    worst_ms: float = 0.0
    alarms: int = 0


@dataclass(slots=True)
class _Standing:
    record: Record = field(default_factory=Record)
    relapses: int = 0
    trusted_at: float = float("-inf")
    owed: dict[Hop, int] = field(default_factory=dict)
    """For each direction that has misbehaved, the clean probes that it takes."""


@dataclass(slots=True)
class _Recent:
    late: float = 0.0
    lost: float = 0.0
    clean: int = 0


class Monitor:
    def __init__(self, topology: Topology, tolerance_ms: float) -> None:
        """A probe is overdue once it is `tolerance_ms` later than its pathlet's advertised latency."""
        self._tolerance_ms = tolerance_ms
        self._ends = {p.id: (p.a, p.b) for p in topology.pathlets}
        self._advertised = {Link(p.id): (p.latency_ms, p.bandwidth_mbps) for p in topology.pathlets}
        for endpoint in topology.endpoints:
            self._advertised |= {Link(endpoint.id, way.ixp): (way.latency_ms, float("inf")) for way in endpoint.access}
        self._turn: list[str] = []
        """The pathlets that are still to come in this round of the rotation."""
        self._in_turn: list[Hop] = []
        self._in_use: Counter[tuple[Hop, float]] = Counter()
        self._distrusted: dict[Hop, None] = {}
        self._standings: dict[Link, _Standing] = {}
        self._recent: dict[Hop, _Recent] = {}

    def watch(self, circuit: Circuit) -> None:
        self._in_use += self._probed(circuit)

    def unwatch(self, circuit: Circuit) -> None:
        self._in_use -= self._probed(circuit)

    def advertise(self, pathlet: Pathlet) -> None:
        self._ends[pathlet.id] = (pathlet.a, pathlet.b)
        self._advertised[Link(pathlet.id)] = (pathlet.latency_ms, pathlet.bandwidth_mbps)

    def withdraw(self, pathlet_id: str) -> None:
        for ixp in self._ends.pop(pathlet_id):
            self._distrusted.pop(Hop("transit", pathlet_id, ixp), None)
            self._recent.pop(Hop("transit", pathlet_id, ixp), None)
        del self._advertised[Link(pathlet_id)]
        self._standings.pop(Link(pathlet_id), None)
        self._in_turn = [hop for hop in self._in_turn if hop.id != pathlet_id]

    def rotate(self) -> None:
        self._turn = self._turn or list(reversed(self._ends))
        now = [self._turn.pop() for _ in range(min(ROTATION_PATHLETS, len(self._turn)))]
        self._in_turn = [Hop("transit", pathlet, ixp) for pathlet in now for ixp in self._ends.get(pathlet, ())]

    def far_end(self, hop: Hop) -> str:
        """The anchor that a transit hop leads to."""
        a, b = self._ends[hop.id]
        return b if hop.ixp == a else a

    def orders(self, unreachable: Collection[str] = ()) -> list[Order]:
        """What to probe now, the most important first."""
        in_use: dict[Hop, float] = {}
        for hop, interval_ms in self._in_use:
            # An anchor that is out of reach cannot report, but its neighbour can, on the way back.
            unheard = hop.kind == "transit" and self.far_end(hop) in unreachable
            for each in (hop, hop._replace(ixp=self.far_end(hop))) if unheard else (hop,):
                if each not in self._distrusted:
                    in_use[each] = min(interval_ms, in_use.get(each, interval_ms))
        intervals = _within(in_use, MOST_IN_USE_PER_S)
        intervals |= _within(dict.fromkeys(self._distrusted, STEADY_MS), MOST_DISTRUSTED_PER_S)
        intervals |= {hop: ROTATION_S * 1000 for hop in self._in_turn if hop not in intervals}
        orders = []
        for hop, interval_ms in intervals.items():
            latency_ms, bandwidth_mbps = self._advertised[hop.link]
            least_ms = round(PROBE_BYTES * 8 / probe_mbps(bandwidth_mbps) / 1000, 3)
            orders.append(Order(hop, latency_ms + self._tolerance_ms, max(interval_ms, least_ms), least_ms))
        return orders

    def report(self, hop: Hop, report: Report, now: float) -> Finding | None:
        """Take in a report, and say if it changes whether the link is trusted."""
        if hop.link not in self._advertised:
            return None
        standing = self._standings.get(hop.link) or self._standings.setdefault(hop.link, _Standing())
        record = standing.record
        record.arrived += report.arrived
        record.late += report.late
        record.lost += report.lost
        record.sum_ms += report.sum_ms
        record.worst_ms = max(record.worst_ms, report.worst_ms)
        recent = self._recent.get(hop) or self._recent.setdefault(hop, _Recent())
        if hop in standing.owed:
            recent.clean = 0 if report.late or report.lost or report.overdue else recent.clean + report.arrived
            if recent.clean < standing.owed[hop]:
                return None
            del standing.owed[hop], self._distrusted[hop], self._recent[hop]
            standing.trusted_at = now
            return None if standing.owed else Finding(hop.link, None)

        fault = _fault(recent, report)
        if fault is None:
            return None
        is_news = not standing.owed
        if is_news:
            record.alarms += 1
            standing.relapses = standing.relapses + 1 if now - standing.trusted_at < FORGIVEN_AFTER_S else 0
        doubling: int = 2 ** min(standing.relapses, MOST_DOUBLINGS)
        standing.owed[hop] = TRUST_AFTER * doubling * (LOSSY_FACTOR if fault == "lossy" else 1)
        self._distrusted[hop] = None
        return Finding(hop.link, fault) if is_news else None

    def records(self) -> dict[Link, Record]:
        return {link: standing.record for link, standing in self._standings.items()}

    @staticmethod
    def _probed(circuit: Circuit) -> Counter[tuple[Hop, float]]:
        """Only an anchor's failure stops the way up to it, and that stops the hop that leaves it too."""
        interval_ms = FAST_MS if circuit.request.protection in ("none", "standby") else STEADY_MS
        return Counter((hop, interval_ms) for hop in sorted(circuit.hops) if hop.kind != "up")


def _fault(recent: _Recent, report: Report) -> str | None:
    probes = report.arrived + report.lost
    recent.late = recent.late * (1 - 1 / LATE_MEMORY) ** probes + report.late
    recent.lost = recent.lost * (1 - 1 / LOST_MEMORY) ** probes + report.lost
    if report.overdue >= ALARM_AFTER:
        return "late" if report.late else "overdue"
    if recent.late >= LATE_LIMIT:
        return "late"
    return "lossy" if recent.lost >= LOST_LIMIT else None


def _within(intervals_ms: dict[Hop, float], most_per_s: float) -> dict[Hop, float]:
    stretch = max(1.0, sum(1000 / interval_ms for interval_ms in intervals_ms.values()) / most_per_s)
    return {hop: float(round(interval_ms * stretch)) for hop, interval_ms in intervals_ms.items()}
