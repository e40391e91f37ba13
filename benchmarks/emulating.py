"""Running a scenario that a benchmark has made up, on the virtual clock."""

import json
import tempfile
from pathlib import Path
from typing import Any

from testbed.emulation import emulate
from testbed.lab.recording import Recording
from testbed.places import choose
from testbed.results.summary import summarise
from testbed.scenario.loading import Overrides, load_scenario


def parallel_pathlets(lanes: dict[str, int], latency_ms: float) -> dict[str, Any]:
    """For each name, two IXPs with so many pathlets between them, and the endpoints `name-from` and `name-to`."""
    ends = [f"{name}-{end}" for name in lanes for end in ("from", "to")]
    each = [(name, number) for name, count in lanes.items() for number in range(count)]
    return {
        "ixps": [{"id": end} for end in ends],
        "endpoints": [{"id": end, "access": [{"ixp": end, "latency_ms": 1}]} for end in ends],
        "pathlets": [
            {"id": f"{name}-{number}", "from": f"{name}-from", "to": f"{name}-to", "isp": isp}
            | {"latency_ms": latency_ms, "bandwidth_mbps": 10}
            for isp, (name, number) in enumerate(each, 64512)
        ],
    }


def request(protection: str, mbps: float) -> dict[str, Any]:
    ends = {"from": f"{protection}-from", "to": f"{protection}-to"}
    return {
        "id": protection,
        "protection": protection,
        "bandwidth_mbps": mbps,
        "latency_ms": 100,
        "message_bytes": 100,
    } | ends


def run_scenario(contents: dict[str, Any]) -> tuple[Recording, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "benchmark.json")
        file.write_text(json.dumps(contents))
        scenario = load_scenario(file, Overrides(), print)
    placement = choose("guest", "virtual")
    recording = emulate(scenario, placement, lambda doing: None)
    return recording, summarise(scenario, placement, recording)
