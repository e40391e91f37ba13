"""Messages to datagrams and back.

Data shards leave at once, so a message waits for its block only when it has to be rebuilt. A stream with no
protection is the same thing with blocks of one shard and no parity.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from traffic import wire
from traffic.reed_solomon import code_for

REMEMBERED = 1 << 14
"""How many blocks and unfinished messages a decoder keeps. Reordering beyond that reads as loss."""


class Encoder:
    """Calls `transmit(lane, datagram)` for each shard, right after stamping it."""

    def __init__(self, data: int, parity: int, transmit: Callable[[int, bytes], object]) -> None:
        self._data = data
        self._code = code_for(data, parity) if parity else None
        self._transmit = transmit
        self._heads = [wire.shard_head(wire.DATA if i < data else wire.PARITY, i) for i in range(data + parity)]
        self._bodies: list[bytes] = []
        self._block = 0
        self._message = 0

    @property
    def waiting(self) -> int:
        """How many shards of the current block have left without their parity."""
        return len(self._bodies)

    def send(self, content: bytes, handed_ns: int) -> None:
        starts = range(0, len(content) or 1, wire.PIECE_BYTES)
        for piece, start in enumerate(starts):
            part = content[start : start + wire.PIECE_BYTES]
            body = wire.PIECE.pack(self._message, handed_ns, piece, len(starts), len(part)) + part
            self._emit(len(self._bodies), 0, body)
            self._bodies.append(body)
            if len(self._bodies) == self._data:
                self.flush()
        self._message += 1

    def flush(self) -> None:
        """End the block. Data shards that it lacks count as zeros, and are not sent."""
        if not self._bodies:
            return
        if self._code:
            size = max(map(len, self._bodies))
            shards = [body.ljust(size, b"\0") for body in self._bodies] + [bytes(size)] * (self._data - self.waiting)
            for lane, body in enumerate(self._code.encode(shards), self._data):
                self._emit(lane, self.waiting, body)
        self._bodies = []
        self._block += 1

    def send_pilots(self) -> None:
        for lane in range(len(self._heads)):
            self._transmit(lane, wire.shard_head(wire.PILOT, lane) + wire.SHARD_TAIL.pack(0, 0, time.time_ns()))

    def _emit(self, lane: int, filled: int, body: bytes) -> None:
        self._transmit(lane, self._heads[lane] + wire.SHARD_TAIL.pack(filled, self._block, time.time_ns()) + body)


class Message(NamedTuple):
    number: int
    handed_ns: int
    content: bytes
    rebuilt: bool


class Arrival(NamedTuple):
    """A shard seen for the first time, and the messages that it completed."""

    lane: int
    sent_ns: int
    messages: list[Message]


@dataclass(slots=True)
class _Block:
    seen: int = 0
    """A bit for each lane."""
    bodies: dict[int, bytes] | None = field(default_factory=dict)
    """None once nothing is left to rebuild."""
    filled: int = 0


class Decoder:
    """Takes datagrams in any order.

    A message of one piece that was rebuilt comes out a second time if its own packet turns up after all. That is how
    the receiver tells a slow path from a lossy one.
    """

    def __init__(self, data: int, parity: int) -> None:
        self._data = data
        self._lanes = data + parity
        self._code = code_for(data, parity) if parity else None
        self._blocks: dict[int, _Block] = {}
        self._unfinished: dict[int, dict[int, Message]] = {}
        self.duplicates = 0

    def feed(self, datagram: bytes) -> Arrival | None:
        """None for a pilot, a second copy, or something that is no shard of this stream."""
        if len(datagram) < wire.SHARD.size + wire.PIECE.size:
            return None
        version, kind, lane, filled, number, sent_ns = wire.SHARD.unpack_from(datagram)
        if version != wire.VERSION or lane >= self._lanes or kind != (wire.DATA if lane < self._data else wire.PARITY):
            return None
        block = self._blocks.get(number)
        if block is None:
            block = self._blocks[number] = _Block()
            self._blocks.pop(number - REMEMBERED, None)
        if block.seen >> lane & 1:
            self.duplicates += 1
            return None
        block.seen |= 1 << lane
        block.filled = block.filled or filled
        body = datagram[wire.SHARD.size :]
        messages = self._assemble(body, rebuilt=False) if kind == wire.DATA else []
        for rebuilt in self._rebuild(block, lane, body):
            messages += self._assemble(rebuilt, rebuilt=True)
        return Arrival(lane, sent_ns, messages)

    def _rebuild(self, block: _Block, lane: int, body: bytes) -> list[bytes]:
        if self._code is None or block.bodies is None:
            return []
        block.bodies[lane] = body
        filled = block.filled or self._data
        if len(block.bodies) < filled:
            return []
        bodies, block.bodies = block.bodies, None
        size = max(map(len, bodies.values()))
        shards = dict.fromkeys(range(filled, self._data), bytes(size))
        shards.update((place, known.ljust(size, b"\0")) for place, known in bodies.items())
        return list(self._code.repair(shards).values()) if len(shards) >= self._data else []

    def _assemble(self, body: bytes, *, rebuilt: bool) -> list[Message]:
        number, handed_ns, piece, pieces, length = wire.PIECE.unpack_from(body)
        message = Message(number, handed_ns, body[wire.PIECE.size : wire.PIECE.size + length], rebuilt)
        if pieces == 1:
            return [message]
        parts = self._unfinished.setdefault(number, {})
        self._unfinished.pop(number - REMEMBERED, None)
        parts.setdefault(piece, message)
        if len(parts) < pieces:
            return []
        del self._unfinished[number]
        ordered = [parts[place] for place in sorted(parts)]
        return [Message(number, handed_ns, b"".join(p.content for p in ordered), any(p.rebuilt for p in ordered))]
