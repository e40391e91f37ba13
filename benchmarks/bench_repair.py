"""Outage after a silent failure, against the latency of the path that failed, which no controller can beat."""

import random
from collections.abc import Iterator

import numpy as np

from benchmarks import Figure
from benchmarks.emulating import parallel_pathlets, request, run_scenario
from testbed.results.traces import trace_of

FAULTS, APART_S = 20, 0.3
PATHLET_MS, PATH_MS = 30, 32
LIMITS_MS, GOAL_MS = {"standby": 100, "none": 250}, 50


def run() -> Iterator[Figure]:
    rng = random.Random(1)
    # The two requests take turns, at moments that fall anywhere between two probes.
    times_s = {
        kind: [(number + 0.5 + turn / 2) * APART_S + rng.uniform(0, 0.01) for number in range(FAULTS)]
        for turn, kind in enumerate(LIMITS_MS)
    }
    recording, result = run_scenario(
        {
            "duration_s": (FAULTS + 1) * APART_S,
            "topology": parallel_pathlets(dict.fromkeys(LIMITS_MS, FAULTS + 2), PATHLET_MS),
            "requests": [request(kind, 0.4) for kind in LIMITS_MS],
            "events": [{"at_s": at_s, "fail": {"request": kind}} for kind, its in times_s.items() for at_s in its],
        }
    )
    faults = sum(entry["event"] == "fault" for entry in result["timeline"])
    sound = faults == 2 * FAULTS and all(entry["verdict"] != "inconclusive" for entry in result["requests"])
    for kind, limit_ms in LIMITS_MS.items():
        trace = trace_of(recording, kind, f"{kind}-to")
        edges_ms = [*(at_s * 1000 - 10 for at_s in times_s[kind]), np.inf]
        outages_ms = np.histogram(trace.handed_ms[~(trace.latency_ms <= 100)], edges_ms)[0] * trace.interval_ms
        for name, outage_ms, most_ms in (
            ("median", np.median(outages_ms), GOAL_MS),
            ("worst", outages_ms.max(), limit_ms),
        ):
            yield Figure(
                f"protection {kind}: {name} outage of {FAULTS} faults",
                f"{outage_ms:.0f} ms",
                f"{PATH_MS} ms",
                f"plus {outage_ms - PATH_MS:.0f} ms",
                f"plus {most_ms} ms at most",
                sound and outages_ms.min() > 0 and outage_ms <= PATH_MS + most_ms,
            )
