"""What a gateway costs a program: in delay, and in packets a second. Both are on the plain virtual clock."""

import shlex
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import Figure
from benchmarks.bench_ceiling import MESSAGE_BYTES, plain_ceiling
from benchmarks.emulating import parallel_pathlets, run_scenario
from testbed.results.traces import trace_of

MAX_ADDED_MS, LEAST_SHARE, OFFERED_SHARE = 0.5, 0.5, 0.55
PATHS = {"none": 1, "duplicate": 2, "fec": 5}
NAMES = {"duplicate": "duplicates", "fec": "a 4+1 code"}
PACKETS, FLOOD_S = 1000, 1.0
PROGRAM = shlex.join(["python3", "-c", Path(__file__).with_name("udp_program.py").read_text()])


def run() -> Iterator[Figure]:
    yield from added_delay()
    yield from map(packet_rate, NAMES)


def added_delay() -> Iterator[Figure]:
    """Each protection has its turn in one run, on paths of the same latency."""
    recording, _ = run_scenario(_scenario(PATHS, f"paced {{TO}} {PACKETS}", mbps=20, turn_s=1.4), slowdown=1)
    traces = {name: trace_of(recording, name, f"{name}-to") for name in PATHS}
    assert all(len(trace.lost) == PACKETS and not trace.lost.any() for trace in traces.values())
    plain_ms = float(np.median(traces["none"].latency_ms))
    for name, words in NAMES.items():
        p99_ms = float(np.percentile(traces[name].latency_ms, 99))
        yield Figure(
            f"with {words}: latency at p99, against the median with no gateway",
            f"{p99_ms:.3f} ms",
            f"{plain_ms:.3f} ms",
            f"+{p99_ms - plain_ms:.3f} ms",
            f"under +{MAX_ADDED_MS:g} ms",
            p99_ms - plain_ms < MAX_ADDED_MS,
        )


def packet_rate(protection: str) -> Figure:
    """A program books and offers a little more than the target, and sends as much of that as the processor allows.

    Its receiver, the gateways and the taps use that processor too. A far larger booking would close blocks half empty.
    """
    ceiling, _ = plain_ceiling()
    offered = round(OFFERED_SHARE * ceiling)
    scenario = _scenario(
        [protection], f"flood {{TO}} {FLOOD_S} {MESSAGE_BYTES} {offered}", _mbps(offered), FLOOD_S + 0.2
    )
    scenario["requests"][0]["burst_messages"] = 200  # to catch up after a wait for the processor
    recording, result = run_scenario(scenario, slowdown=1)
    (request,) = result["requests"]
    delivered_ms = trace_of(recording, protection, request["to"]).delivered_ms
    is_carried = request["verdict"] == "held" and request["delivered"] == request["sent"]
    rate = request["delivered"] / (np.nanmax(delivered_ms) - np.nanmin(delivered_ms)) * 1000
    return Figure(
        f"with {NAMES[protection]}: packets a second, against the unprotected test stream's ceiling",
        f"{rate:,.0f}" if is_carried else f"{request['verdict']}, {request['delivered']}/{request['sent']}",
        f"{ceiling:,.0f}",
        f"{rate / ceiling:.2f}×",
        f"{LEAST_SHARE:g}×, and none lost",
        is_carried and rate >= LEAST_SHARE * ceiling,
    )


def _mbps(packets_per_s: int) -> float:
    return packets_per_s * MESSAGE_BYTES * 8e-6


def _request(protection: str, mbps: float) -> dict[str, Any]:
    code = {"fec": {"data": 4, "parity": 1}} if protection == "fec" else {}
    ends = {"from": f"{protection}-from", "to": f"{protection}-to"}
    return {"id": protection, "bandwidth_mbps": mbps, "latency_ms": 50, "protection": protection} | ends | code


def _scenario(protections: Collection[str], send: str, mbps: float, turn_s: float) -> dict[str, Any]:
    requests, commands = [], []
    for turn, name in enumerate(protections):
        requests.append(ends := _request(name, mbps) | {"traffic": "own"})
        sending = send.replace("TO", ends["to"])
        commands += [
            {"endpoint": ends["to"], "run": f"{PROGRAM} receive"},
            {"endpoint": ends["from"], "run": f"{PROGRAM} {sending}", "at_s": 0.3 + turn * turn_s},
        ]
    topology = parallel_pathlets({name: PATHS[name] for name in protections}, 20, 10 * mbps)
    return {
        "duration_s": 0.3 + len(requests) * turn_s,
        "topology": topology,
        "requests": requests,
        "commands": commands,
    }
