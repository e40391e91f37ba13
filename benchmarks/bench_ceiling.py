"""The most traffic at which verdicts are right, on each clock, and what they are beyond it.

Four streams share the load on sound paths, with no more room under their bounds than admission's margin. A fifth,
thin one crosses a pathlet that is slower than promised. So the right verdicts are known: four `held`, one `violated`.
"""

from collections.abc import Iterator
from typing import Any

from benchmarks import Figure
from benchmarks.emulating import parallel_pathlets, run_scenario

CLOCKS = (("virtual", 1, 2000), ("virtual", 4, 8000), ("real", 1, 125))
"""Each with its slowdown, and the packets a second to begin with."""
STREAMS, MESSAGE_BYTES, PATHLET_MS, BOUND_MS = 4, 1200, 20, 27.5
HALVINGS = 2
RIGHT = ["held"] * STREAMS + ["violated"]


def run() -> Iterator[Figure]:
    plain = 0.0
    for clock, slowdown, first in CLOCKS:
        name = f"{clock} clock" + f", slowed {slowdown} times" * (slowdown > 1)
        ceiling, runs = _search(clock, slowdown, first)
        plain = plain or ceiling
        yield Figure(
            f"{name}: packets a second with every verdict right, against the plain virtual clock",
            f"{ceiling:,.0f} ({ceiling * MESSAGE_BYTES * 8e-6:.0f} Mbit/s)",
            f"{plain:,.0f}",
            f"{ceiling / plain:.2g}×",
        )
        beyond = [pair for verdicts in runs if verdicts != RIGHT for pair in zip(verdicts, RIGHT, strict=True)]
        wrong = sum(verdict not in (right, "inconclusive") for verdict, right in beyond)
        yield Figure(
            f"{name}: wrong verdicts beyond that, of all given there",
            str(wrong),
            str(len(beyond)),
            f"{wrong / len(beyond):.0%}",
            "none",
            not wrong,
        )


def _search(clock: str, slowdown: int, rate: float) -> tuple[float, list[list[str]]]:
    """Double the rate until a verdict is not the right one, close in on the limit, and then go far past it."""
    runs = []

    def is_right(packets_per_s: float) -> bool:
        _, result = run_scenario(_scenario(packets_per_s), clock, slowdown)
        runs.append([request["verdict"] for request in result["requests"]])
        return runs[-1] == RIGHT

    good = 0.0
    while is_right(rate):
        good, rate = rate, 2 * rate
    for _ in range(HALVINGS if good else 0):
        middle = (good + rate) / 2
        good, rate = (middle, rate) if is_right(middle) else (good, middle)
    is_right(4 * rate)
    return good, runs


def _scenario(packets_per_s: float) -> dict[str, Any]:
    topology = parallel_pathlets({"sound": STREAMS, "broken": 1}, PATHLET_MS)
    for pathlet in topology["pathlets"]:
        pathlet["bandwidth_mbps"] = 100_000
    topology["pathlets"][-1]["actual_latency_ms"] = BOUND_MS
    loads = [("sound", packets_per_s / STREAMS)] * STREAMS + [("broken", 50)]
    requests = [
        {"id": f"r{number}", "from": f"{name}-from", "to": f"{name}-to", "latency_ms": BOUND_MS}
        | {"bandwidth_mbps": per_s * MESSAGE_BYTES * 8e-6, "message_bytes": MESSAGE_BYTES}
        for number, (name, per_s) in enumerate(loads)
    ]
    return {"duration_s": 1, "topology": topology, "requests": requests}
