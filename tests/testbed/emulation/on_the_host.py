"""Runs in the guest, which stands for a machine with root, netem and Open vSwitch."""

import json
import subprocess
import sys
from pathlib import Path


def main(channel):
    Path("scenario.yaml").write_text(channel.receive())
    command = [sys.executable, "-m", "testbed", "emulate", "scenario.yaml"]
    done = subprocess.run(command, capture_output=True, text=True)
    result = Path("runs/latest/result.json")
    channel.send(
        {
            "status": done.returncode,
            "errors": done.stderr,
            "result": json.loads(result.read_text()) if result.exists() else None,
            "devices": sorted(path.name for path in Path("/sys/class/net").iterdir()),
            "processes": sorted(path.read_text().strip() for path in Path("/proc").glob("[0-9]*/comm")),
        }
    )
