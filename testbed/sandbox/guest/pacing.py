"""Keeping the virtual clock from running ahead of the wall's.

QEMU's own `sleep=on` adds whatever it overslept to the guest's clock, so a busy machine makes packets late. Here the
guest skips idle time as always and sends its time as a heartbeat on a port of its own, and the host stops QEMU
while it is ahead. The guest cannot tell.
"""

import os
import signal
import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

PORT = "beat"
MAX_UNANSWERED = 2
_HEARTBEAT = struct.Struct("!d")


def hold_back(port: socket.socket, send_signal: Callable[[int], None], catch_up_s: float) -> None:
    """On the host: answer each heartbeat, once the wall clock has caught up with it."""

    def answer() -> None:
        offset_s = float("-inf")
        with port, suppress(OSError):
            while len(heartbeat := port.recv(_HEARTBEAT.size, socket.MSG_WAITALL)) == _HEARTBEAT.size:
                (guest_s,) = _HEARTBEAT.unpack(heartbeat)
                offset_s = max(offset_s, time.monotonic() - guest_s - catch_up_s)
                if (ahead_s := guest_s + offset_s - time.monotonic()) > 0:
                    send_signal(signal.SIGSTOP)
                    time.sleep(ahead_s)
                    send_signal(signal.SIGCONT)
                port.send(b".")

    threading.Thread(target=answer, daemon=True).start()


def start_heartbeat(heartbeat_s: float) -> None:
    """In the guest. While the host is slow to answer it spins, as the clock races only when nothing runs."""
    while not (device := _plugged_in()):
        time.sleep(0.001)
    if os.fork():
        return
    try:
        port, unanswered = os.open(device, os.O_RDWR | os.O_NONBLOCK), 0
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        while True:
            with suppress(BlockingIOError):
                if unanswered < MAX_UNANSWERED:
                    time.sleep(heartbeat_s)
                    unanswered += bool(os.write(port, _HEARTBEAT.pack(time.monotonic())))
                unanswered -= len(os.read(port, 64))
    finally:
        os._exit(1)


def _plugged_in() -> Path | None:
    for label in Path("/sys/class/virtio-ports").glob("*/name"):
        with suppress(OSError):
            if label.read_text().strip() == PORT:
                return Path("/dev", label.parent.name)
    return None
