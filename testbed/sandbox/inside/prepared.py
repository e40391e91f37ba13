"""An entry that does what is the same in every run, waits to be saved, and then calls the entry that it is told."""

import fcntl
import gc
import importlib
import random
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testbed.sandbox.channel import Channel, Launch
from testbed.sandbox.guest.pacing import start_heartbeat
from testbed.sandbox.inside.supervisor import call

_RNDRESEEDCRNG = 0x5207


@dataclass(frozen=True, slots=True)
class Resume:
    """What differs between the runs that resume one saved guest."""

    launch: Launch
    now_s: float
    seed: bytes


def run(channel: Channel[str, Resume], prepare: str) -> None:
    """`prepare` is "module:function"."""
    module, _, name = prepare.partition(":")
    getattr(importlib.import_module(module), name)()
    gc.freeze()
    channel.send("prepared")
    _carry_on(channel, channel.receive())


def _carry_on(channel: Channel[Any, Any], resume: Resume) -> None:
    time.clock_settime(time.CLOCK_REALTIME, resume.now_s)
    with Path("/dev/urandom").open("wb", buffering=0) as pool:
        pool.write(resume.seed)
        fcntl.ioctl(pool, _RNDRESEEDCRNG)
    random.seed()
    if resume.launch.pace:
        start_heartbeat(resume.launch.pace.heartbeat_s)
    channel.send("ready")
    call(resume.launch, channel)
