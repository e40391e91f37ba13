"""Receiving with the kernel's time of arrival, so that a slow reader changes no measurement. Linux only."""

import ctypes
import errno
import mmap
import os
import socket
import struct
import threading
from collections.abc import Iterator
from contextlib import suppress

_SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SO_MEMINFO = 33, 35, 55
_MEMINFO = struct.Struct("9I")
BUFFER_BYTES = 1 << 24
_BATCH, _PACKET_BYTES = 64, 2048

_IOVEC = struct.Struct("PN")
_MMSGHDR = struct.Struct("PIPNPNi0PI0P")
_LENGTH = struct.Struct(f"{struct.calcsize('PIPNPNi0P')}xI0P")
"""What the kernel writes into an `_MMSGHDR`."""
_STAMP = struct.Struct(f"{socket.CMSG_LEN(0)}xll")
_recvmmsg = ctypes.CDLL(None, use_errno=True).recvmmsg


class _Batch(threading.local):
    """The memory for one call of recvmmsg, which Python lacks. It costs a quarter as much a packet as recvmsg."""

    def __init__(self) -> None:
        sizes = (_PACKET_BYTES, _STAMP.size, _IOVEC.size, _MMSGHDR.size)
        self._memory = [mmap.mmap(-1, _BATCH * size, mmap.MAP_PRIVATE) for size in sizes]
        packets, stamps, iovecs, headers = (ctypes.addressof(ctypes.c_char.from_buffer(m)) for m in self._memory)
        self._headers = ctypes.c_void_p(headers)
        self._blank = b""
        for n in range(_BATCH):
            _IOVEC.pack_into(self._memory[2], n * _IOVEC.size, packets + n * _PACKET_BYTES, _PACKET_BYTES)
            self._blank += _MMSGHDR.pack(0, 0, iovecs + n * _IOVEC.size, 1, stamps + n * _STAMP.size, _STAMP.size, 0, 0)

    def read(self, descriptor: int) -> list[tuple[bytes, int]]:
        packets, stamps, _, headers = self._memory
        headers[:] = self._blank
        count = _recvmmsg(descriptor, self._headers, _BATCH, 0, None)
        if count < 0:
            if (number := ctypes.get_errno()) == errno.EAGAIN:
                return []
            raise OSError(number, os.strerror(number))
        starts = range(0, count * _PACKET_BYTES, _PACKET_BYTES)
        each = zip(starts, _LENGTH.iter_unpack(headers), _STAMP.iter_unpack(stamps), strict=False)
        return [(packets[at : at + length], s * 1_000_000_000 + ns) for at, (length,), (s, ns) in each]


_batch = _Batch()


def stamp_arrivals(sock: socket.socket, buffer_bytes: int = BUFFER_BYTES) -> None:
    sock.setblocking(False)
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer_bytes)
    with suppress(PermissionError):  # only root may pass the system's limit
        sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, buffer_bytes)


def drain(sock: socket.socket) -> Iterator[tuple[bytes, int]]:
    """Each waiting packet, and when it arrived."""
    while True:
        yield from (packets := _batch.read(sock.fileno()))
        if len(packets) < _BATCH:
            return


def overflows(sock: socket.socket) -> int:
    """How many packets reached the socket and found its buffer full."""
    return int(_MEMINFO.unpack(sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1])
