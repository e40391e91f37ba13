"""The telesurgery demo's clock against the wall's, as its live page sees them."""

import signal
import subprocess
import time
from collections.abc import Iterator
from urllib.parse import unquote

import httpx

from benchmarks import Figure
from benchmarks.emulating import CXP

SETTLING_S, MEASURED_S = 4.0, 10.0
"""Of the demo's own time. Its pictures start within the first. The second has a cut, its repair and BGP's recovery."""
MIN_PACE = 0.97
"""It is never let run ahead, and makes up for only half a second that it has lost."""


def run() -> Iterator[Figure]:
    command = [*CXP, "demo", "--host", "127.0.0.1", "--port", "0", "--clock", "virtual"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            url, _, token = process.stdout.readline().removeprefix("Open ").strip().partition("#")
            headers = {"Authorization": f"Bearer {unquote(token)}"}
            with httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False) as client:
                _watch(client, SETTLING_S)
                client.post("live/play").raise_for_status()
                demo_s, wall_s = _watch(client, MEASURED_S)
        finally:
            process.send_signal(signal.SIGINT)
    times, pace = (f"{demo_s:.1f} s", f"{wall_s:.1f} s"), demo_s / wall_s
    yield Figure("the demo's time, against the wall's", *times, f"{pace:.2f}", "real time", pace >= MIN_PACE)


def _watch(client: httpx.Client, duration_s: float) -> tuple[float, float]:
    """Ask for each change as the page does. Returns how far the two clocks went."""
    version, readings = 0, list[tuple[float, float]]()
    while not readings or readings[-1][0] < readings[0][0] + duration_s:
        state = client.get("live/state", params={"since": version}).raise_for_status().json()
        if version and state["now_s"]:
            readings.append((state["now_s"], time.monotonic()))
        version = state["version"]
    return readings[-1][0] - readings[0][0], readings[-1][1] - readings[0][1]
