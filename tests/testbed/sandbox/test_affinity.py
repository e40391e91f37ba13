"""Keeping a process's threads on one core."""

import os
import time

from testbed.sandbox.guest import affinity
from testbed.sandbox.processes import child_process


def cores_once(pid, count):
    deadline = time.monotonic() + 60
    while len(os.sched_getaffinity(pid)) != count and time.monotonic() < deadline:
        time.sleep(0.01)
    return os.sched_getaffinity(pid)


def test_a_process_is_kept_on_a_core_only_while_it_gets_the_whole_of_one(monkeypatch):
    allowed = os.sched_getaffinity(0)
    monkeypatch.setattr(affinity, "PERIOD_S", 0.01)
    monkeypatch.setattr(affinity, "WHOLE_CORE", 0)
    with child_process(["sleep", "600"]) as process, affinity.kept_on_one_core(process.pid):
        (core,) = cores_once(process.pid, 1)
        assert core in allowed
        monkeypatch.setattr(affinity, "WHOLE_CORE", 0.8)
        assert cores_once(process.pid, len(allowed)) == allowed
