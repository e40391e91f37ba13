"""Runs the entry in namespaces of its own, ends it when the caller is gone, and tells the caller why it ended."""

import gc
import importlib
import json
import os
import select
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from testbed.errors import CannotRun
from testbed.sandbox.channel import Channel, Launch
from testbed.sandbox.guest.pacing import start_heartbeat
from testbed.sandbox.inside import imports, namespaces
from testbed.sandbox.processes import SYSTEM_PATH
from topologies.errors import InputError

_CAUSE_CHARACTERS = 8000


class _ExitReason:
    """Why the entry ended. It is kept in memory that forked processes share, and the first one recorded counts."""

    def __init__(self) -> None:
        self._file = os.memfd_create("exit reason")

    def record(self, cause: str, *, with_log: bool, is_bad_input: bool = False) -> None:
        os.write(self._file, json.dumps([cause, with_log, is_bad_input]).encode() + b"\n")

    def send_to(self, channel: Channel[Any, Any]) -> None:
        self.record("the emulation was killed", with_log=True)
        cause, with_log, is_bad_input = json.loads(
            os.pread(self._file, os.fstat(self._file).st_size, 0).splitlines()[0]
        )
        channel.send_end(cause, with_log=with_log, is_bad_input=is_bad_input)


def supervise(stream: int, extra: Sequence[Path]) -> None:
    """Take the entry's name from `stream`, and return when nothing of its run is left."""
    channel = Channel[object, Launch](stream)
    launch = channel.receive()
    if launch.pace:
        start_heartbeat(launch.pace.heartbeat_s)
    reason = _ExitReason()
    os.environ["PATH"] = SYSTEM_PATH
    # Under /run, because the paths of Open vSwitch's sockets have to be short. Outside the run it stays empty.
    with tempfile.TemporaryDirectory(prefix="cxp-", dir="/run") as scratch:
        try:
            namespaces.load_modules()
            init = namespaces.fork_init()
        except CannotRun as error:
            reason.record(str(error), with_log=False)
        else:
            if not init:
                _run_forked(lambda: _run_init(channel, launch, Path(scratch), extra, reason), reason)
            _watch(init, stream)
    reason.send_to(channel)


def _watch(init: int, stream: int) -> None:
    events = select.poll()
    events.register(os.pidfd_open(init), select.POLLIN)
    events.register(stream, select.POLLHUP)
    try:
        events.poll()
    finally:
        os.kill(init, signal.SIGKILL)
        os.waitpid(init, 0)  # Returns once every process in the namespace is gone.


def _run_init(
    channel: Channel[Any, Any], launch: Launch, scratch: Path, extra: Sequence[Path], reason: _ExitReason
) -> None:
    namespaces.isolate(scratch)
    imports.arrange(scratch / ".imports", extra)
    os.chdir(scratch)
    os.environ.update(TMPDIR=str(scratch), PYTHONDONTWRITEBYTECODE="1")
    tempfile.tempdir = None
    os.setsid()
    channel.send("ready")

    child = os.fork()
    if not child:
        _run_forked(lambda: call(launch, channel), reason)
    ended, status = os.wait()
    while ended != child:  # Daemons are orphans, which PID 1 has to reap.
        ended, status = os.wait()
    entry, code = launch.entry, os.waitstatus_to_exitcode(status)
    if code < 0:
        reason.record(f"{entry} died of signal {-code} ({signal.strsignal(-code)})", with_log=True)
    else:
        reason.record(f"{entry} ended with status {code}" if code else f"{entry} has returned", with_log=True)


def call(launch: Launch, channel: Channel[Any, Any]) -> None:
    module, _, name = launch.entry.partition(":")
    entry = getattr(importlib.import_module(module), name)
    gc.disable()  # it would search a large topology again and again while that is being read
    job = [channel.receive()] if launch.has_job else []
    gc.enable()
    entry(channel, *job)


def _run_forked(work: Callable[[], None], reason: _ExitReason) -> NoReturn:
    """Run `work` and exit. A forked process must not return into its parent's code nor wait for its other threads."""
    status = 1
    try:
        work()
        status = 0
    except (CannotRun, InputError) as error:
        reason.record(str(error), with_log=False, is_bad_input=isinstance(error, InputError))
    except BaseException:
        traceback.print_exc()
        reason.record(f"the emulation failed:\n{traceback.format_exc()[-_CAUSE_CHARACTERS:].strip()}", with_log=False)
    finally:
        try:
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(status)
