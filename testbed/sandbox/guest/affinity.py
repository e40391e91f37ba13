"""Keeping QEMU's threads on one core, for as long as it has that core to itself.

On the virtual clock, each sleep of the guest passes from one of QEMU's threads to another and back, thousands of
times a second. They never run together, and waking a thread on an idle core takes longer than switching to it.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PERIOD_S = 0.2
WHOLE_CORE = 0.8
"""A process that got less than this share of a core may be sharing it, and is left to the kernel's scheduler."""
_USER_TICKS, _SYSTEM_TICKS, _CORE = 11, 12, 36
"""Among the fields of /proc/PID/task/TID/stat that follow the name."""


@contextmanager
def kept_on_one_core(pid: int) -> Iterator[None]:
    done = threading.Event()
    watcher = threading.Thread(target=_watch, args=(pid, done), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def _watch(pid: int, done: threading.Event) -> None:
    allowed, ticks_per_s = os.sched_getaffinity(0), os.sysconf("SC_CLK_TCK")
    before: dict[int, int] = {}
    then_s = time.monotonic()
    while not done.wait(PERIOD_S):
        with suppress(OSError, ValueError):  # threads come and go, and a system may forbid this
            stats = {int(task.name): _stat(task) for task in Path(f"/proc/{pid}/task").iterdir()}
            ticks = {thread: int(stat[_USER_TICKS]) + int(stat[_SYSTEM_TICKS]) for thread, stat in stats.items()}
            used = {thread: count - before.get(thread, 0) for thread, count in ticks.items()}
            share = sum(used.values()) / ticks_per_s / (time.monotonic() - then_s)
            before, then_s = ticks, time.monotonic()
            core = int(stats[max(used, key=used.__getitem__)][_CORE])
            for thread in stats:
                os.sched_setaffinity(thread, {core} if share >= WHOLE_CORE else allowed)
                # A thread that is woken then waits until the other has gone to sleep.
                os.sched_setscheduler(thread, os.SCHED_BATCH, os.sched_param(0))


def _stat(task: Path) -> list[bytes]:
    return (task / "stat").read_bytes().rpartition(b")")[2].split()
