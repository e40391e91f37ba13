"""Receiving with the kernel's time of arrival, so that a slow reader changes no measurement. Linux only."""

import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

_SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SO_MEMINFO = 33, 35, 55
_TIMESPEC = struct.Struct("ll")
_MEMINFO = struct.Struct("9I")
BUFFER_BYTES = 1 << 24


def stamp_arrivals(sock: socket.socket, buffer_bytes: int = BUFFER_BYTES) -> None:
    sock.setblocking(False)
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer_bytes)
    with suppress(PermissionError):  # only root may pass the system's limit
        sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, buffer_bytes)


def drain(sock: socket.socket) -> Iterator[tuple[bytes, int]]:
    """Each waiting packet, and when it arrived."""
    while True:
        try:
            packet, extra, _, _ = sock.recvmsg(2048, 64)
        except BlockingIOError:
            return
        seconds, nanoseconds = _TIMESPEC.unpack(extra[0][2])
        yield packet, seconds * 1_000_000_000 + nanoseconds


def overflows(sock: socket.socket) -> int:
    """How many packets reached the socket and found its buffer full."""
    return int(_MEMINFO.unpack(sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1])
