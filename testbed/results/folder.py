"""Where a run's files go."""

import itertools
import os
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from topologies.errors import InputError

RUNS = Path("runs")


def check_writable(folder: Path | None) -> None:
    """Before the run, so that no measurement is lost for want of a place to put it."""
    wanted = folder or RUNS
    try:
        nearest = next(path for path in (wanted, *wanted.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write there: {error.strerror}", wanted, "--out") from None


def make(folder: Path | None) -> Path:
    """`folder`, or else a new one under `runs`, with `runs/latest` pointing to it."""
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        return folder
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for number in itertools.count(1):
        folder = RUNS / (stamp if number == 1 else f"{stamp}-{number}")
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    assert folder
    with suppress(OSError):  # a folder shared with Windows may have no links
        link = RUNS / f".latest-{os.getpid()}"
        link.symlink_to(folder.name)
        link.replace(RUNS / "latest")
    return folder
