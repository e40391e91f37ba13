"""Ten virtual minutes with no fault, in which the monitor must raise no alarm."""

from collections.abc import Iterator

from benchmarks import Figure
from benchmarks.emulating import parallel_pathlets, request, run_scenario

DURATION_S = 600


def run() -> Iterator[Figure]:
    _, result = run_scenario(
        {
            "duration_s": DURATION_S,
            "topology": parallel_pathlets({"none": 5, "duplicate": 5}, 30),
            "requests": [request(kind, 0.02) for kind in ("none", "duplicate")],
        }
    )
    alarms = sum(entry["event"] != "admitted" for entry in result["timeline"])
    probes = sum(isp["probes"] for isp in result["isps"])
    yield Figure(
        f"false alarms in {DURATION_S} virtual seconds (verdict: {result['verdict']})",
        str(alarms),
        f"{probes:,} probes",
        f"{alarms / probes:g}",
        "none",
        not alarms and result["verdict"] == "held",
    )
