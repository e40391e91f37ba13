"""Receiving frames through a ring that the kernel shares with us (packet_mmap, version 2). Linux only.

Reading a frame takes no system call, and each comes with the kernel's time of arrival.
"""

import mmap
import socket
from struct import Struct
from typing import Any

SOL_PACKET, ETH_P_ALL = 263, 3
_PACKET_RX_RING, _PACKET_STATISTICS, _PACKET_VERSION, _TPACKET_V2 = 5, 6, 10, 1
SLOT_BYTES = 2048
"""Enough for any frame."""
_BLOCK_BYTES = 1 << 16
_SMALL_SLOT_BYTES, _SMALL_SLOTS = 256, 16_384
_LAST_BYTE = _SMALL_SLOT_BYTES * _SMALL_SLOTS - 1
_HEADER = Struct("=I12xII")
"""A slot's status, and its frame's arrival in seconds and nanoseconds."""
_STATISTICS = Struct("=II")
STATUS, LENGTH, SECONDS, NANOSECONDS = 0, 2, 4, 5
"""Places among a slot's 32-bit words. While the status is 0, the slot is the kernel's."""
NETWORK_HEADER_AT = 80
"""In a slot: after the kernel's 52 bytes and room for 16 of link header, aligned to 16."""


def map_ring(sock: socket.socket, slot_bytes: int, slots: int) -> mmap.mmap:
    """Give a packet socket a ring. Both numbers are powers of two. The kernel takes some milliseconds over it."""
    size = slot_bytes * slots
    sock.setsockopt(SOL_PACKET, _PACKET_VERSION, _TPACKET_V2)
    request = Struct("=4I").pack(_BLOCK_BYTES, size // _BLOCK_BYTES, slot_bytes, slots)
    sock.setsockopt(SOL_PACKET, _PACKET_RX_RING, request)
    return mmap.mmap(sock.fileno(), size)


def take_overflows(sock: socket.socket) -> int:
    """How many frames found the ring full, since the last call."""
    return int(_STATISTICS.unpack(sock.getsockopt(SOL_PACKET, _PACKET_STATISTICS, _STATISTICS.size))[1])


class PacketRing:
    def __init__(self, ethertype: int, layout: Struct, offset: int = 0) -> None:
        """Takes such frames from every interface. `layout` is read from `offset` bytes after the Ethernet header."""
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ethertype))
        self._ring = map_ring(self._socket, _SMALL_SLOT_BYTES, _SMALL_SLOTS)
        self._words = memoryview(self._ring).cast("I")
        self._read_header, self._read_fields = _HEADER.unpack_from, layout.unpack_from
        self._offset = NETWORK_HEADER_AT + offset
        self._at = 0

    def drain(self) -> list[tuple[Any, ...]]:
        """For each waiting frame: its status, its arrival in seconds and nanoseconds, and then its fields."""
        ring, words, at, offset, frames = self._ring, self._words, self._at, self._offset, []
        read_header, read_fields = self._read_header, self._read_fields
        while words[at >> 2]:
            frames.append(read_header(ring, at) + read_fields(ring, at + offset))
            words[at >> 2] = 0  # the slot is the kernel's again
            at = (at + _SMALL_SLOT_BYTES) & _LAST_BYTE
        self._at = at
        return frames
