"""Messages to datagrams and back.

Data shards leave at once, so a message waits for its block only when it has to be rebuilt. A stream with no
protection is the same thing with blocks of one shard and no parity.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import repeat

from traffic import wire
from traffic.reed_solomon import ReedSolomon, code_for

REMEMBERED = 1 << 14
"""How many blocks and unfinished messages a decoder keeps. Reordering beyond that reads as loss."""

# Looked up once, as they are used for every packet.
_pack_tail, _pack_whole, _VERSION, _DATA = wire.SHARD_TAIL.pack, wire.WHOLE.pack, wire.VERSION, wire.DATA
_unpack_shard, _unpack_piece = wire.SHARD.unpack_from, wire.PIECE.unpack_from
_ZEROS = repeat(b"\0")
_BODY_AT, _CONTENT_AT = wire.SHARD.size, wire.SHARD.size + wire.PIECE.size


class Encoder:
    """Calls `transmit(lane, datagram)` for each shard. All but a message's first are stamped by `clock` just before."""

    def __init__(
        self,
        data: int,
        parity: int,
        transmit: Callable[[int, bytes], object],
        piece_bytes: int = wire.PIECE_BYTES,
        clock: Callable[[], int] = time.time_ns,
    ) -> None:
        self._clock = clock
        self._piece_bytes = piece_bytes
        self._data = data
        self._code = code_for(data, parity) if parity else None
        self._transmit = transmit
        self._parity_heads = {lane: wire.shard_head(wire.PARITY, lane) for lane in range(data, data + parity)}
        self._is_plain = (data, parity) == (1, 0)
        self._datagrams: list[bytes] = []
        self._block = 0
        self._message = 0
        self.waiting = 0
        """How many shards of the current block have left without their parity."""

    def send(self, content: bytes, handed_ns: int, piece: int = 0, pieces: int = 1) -> None:
        """`handed_ns` is the time now. The other arguments are for the calls with which it cuts up a long message."""
        if (size := len(content)) > self._piece_bytes:
            starts = range(0, size, self._piece_bytes)
            for number, start in enumerate(starts):
                self.send(content[start : start + self._piece_bytes], handed_ns, number, len(starts))
            return
        lane, block, message = self.waiting, self._block, self._message
        sent_ns = self._clock() if piece else handed_ns
        head = _pack_whole(_VERSION, _DATA, lane, 0, block, sent_ns, message, handed_ns, piece, pieces, size)
        self._transmit(lane, datagram := head + content)
        if piece + 1 == pieces:
            self._message = message + 1
        if self._is_plain:
            self._block = block + 1
            return
        self._datagrams.append(datagram)
        self.waiting = lane + 1
        if self.waiting == self._data:
            self.flush()

    def flush(self) -> None:
        """End the block. Data shards that it lacks count as zeros, and are not sent."""
        if not (filled := self.waiting):
            return
        datagrams, self._datagrams, self.waiting = self._datagrams, [], 0
        if self._code:
            size = max(map(len, datagrams))
            # Coding the shards' headers too, and cutting them off the parity, saves a copy of each shard.
            shards = list(map(bytes.ljust, datagrams, repeat(size), _ZEROS))
            if filled < self._data:
                shards += [bytes(size)] * (self._data - filled)
            for lane, coded in enumerate(self._code.encode(shards), self._data):
                head = self._parity_heads[lane] + _pack_tail(filled, self._block, self._clock())
                self._transmit(lane, head + coded[_BODY_AT:])
        self._block += 1

    def send_pilots(self) -> None:
        for lane in range(self._data + len(self._parity_heads)):
            self._transmit(lane, wire.SHARD.pack(_VERSION, wire.PILOT, lane, 0, 0, self._clock()))


@dataclass(slots=True, order=True)
class Message:
    number: int
    handed_ns: int
    content: bytes
    rebuilt: bool
    decoding_ns: int = 0
    """The processor time that it took to rebuild."""


Arrival = tuple[int, int, list[Message]]
"""The lane and the time sent of a shard that is seen for the first time, and the messages that it completed."""


@dataclass(slots=True)
class _Block:
    """One that may yet need rebuilding."""

    datagrams: dict[int, bytes]
    filled: int = 0


class Decoder:
    """Takes datagrams in any order.

    A message of one piece that was rebuilt comes out a second time if its own packet turns up after all. That is how
    the receiver tells a slow path from a lossy one.
    """

    def __init__(self, data: int, parity: int) -> None:
        self._data = data
        self._kinds = dict(enumerate([wire.DATA] * data + [wire.PARITY] * parity))
        self._code = code_for(data, parity) if parity else None
        self._seen: dict[int, int] = {}
        """For each block, a bit for each lane."""
        self._open: dict[int, _Block] = {}
        self._unfinished: dict[int, dict[int, Message]] = {}
        self.duplicates = 0

    def feed(self, datagram: bytes) -> Arrival | None:
        """None for a pilot, a second copy, or something that is no shard of this stream."""
        if len(datagram) < _CONTENT_AT:
            return None
        version, kind, lane, filled, number, sent_ns = _unpack_shard(datagram)
        if version != wire.VERSION or kind != self._kinds.get(lane):
            return None
        seen = self._seen.get(number, 0)
        if seen >> lane & 1:
            self.duplicates += 1
            return None
        self._seen[number] = seen | 1 << lane
        if not seen:
            self._seen.pop(number - REMEMBERED, None)
            if self._code:
                self._open[number] = _Block({})
                self._open.pop(number - REMEMBERED, None)
        messages = self._assemble(datagram, False) if kind == wire.DATA else []
        if self._code and (block := self._open.get(number)):
            block.datagrams[lane] = datagram
            block.filled = block.filled or filled
            if len(block.datagrams) >= (block.filled or self._data):
                del self._open[number]
                messages += self._rebuild(self._code, block)
        return lane, sent_ns, messages

    def _rebuild(self, code: ReedSolomon, block: _Block) -> list[Message]:
        if max(block.datagrams) < self._data:  # it was completed without parity
            return []
        began_ns = time.thread_time_ns()
        size = max(map(len, block.datagrams.values()))
        shards = dict.fromkeys(range(block.filled or self._data, self._data), bytes(size - _BODY_AT))
        shards.update((lane, known.ljust(size, b"\0")[_BODY_AT:]) for lane, known in block.datagrams.items())
        bodies = code.repair(shards).values() if len(shards) >= self._data else ()
        messages = [message for body in bodies for message in self._assemble(bytes(_BODY_AT) + body, True)]
        decoding_ns = time.thread_time_ns() - began_ns
        for message in messages:
            message.decoding_ns = decoding_ns
        return messages

    def _assemble(self, datagram: bytes, rebuilt: bool) -> list[Message]:
        number, handed_ns, piece, pieces, length = _unpack_piece(datagram, _BODY_AT)
        message = Message(number, handed_ns, datagram[_CONTENT_AT : _CONTENT_AT + length], rebuilt)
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
