"""One process that paces every stream."""

import errno
import heapq
import itertools
import select
import socket
import struct
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

from traffic import wire
from traffic.codec import Encoder
from traffic.stream import OpenSocket, Stream

GRACE_NS = 100_000_000
"""A sender that is still behind this long after a stream's end leaves the rest unsent."""
BATCH_NS, LEAD_NS = 50_000_000, 20_000_000
"""Packets that the kernel times are made so often, and at least so long before they are due."""
MIN_LEAD_NS = 3_000_000
"""For a sender that is behind, so that an interruption counts as its own lag and not as latency."""
SPACING_NS = 100_000
"""Between two such packets of a stream, so that the second does not wait while the first is forwarded."""
_SO_TXTIME = 61
_TXTIME = struct.Struct("Q")

_Task = Iterator[int]
"""Each step does what is due, and gives the time of the next."""


@dataclass(slots=True)
class Sent:
    """The sender's own account of a stream."""

    handed_ns: list[int] = field(default_factory=list)
    """When each message was handed over, or the kernel was told to send it. That is never before it was due."""
    worst_lag_ns: int = 0
    refused: int = 0
    """Datagrams that the sender's own kernel would not take."""
    taken: int = 0
    """Messages that have been taken off the front of `handed_ns`, as an endless stream's must be."""
    stopped: bool = False


class _Departures:
    """The times at which the kernel is to send a stream's packets. It never sends one earlier."""

    def __init__(self) -> None:
        self.due_ns = self._last_ns = 0
        # An interruption between the two readings would make every packet late, so the closest pair counts.
        self._to_monotonic_ns = min(-time.time_ns() + time.monotonic_ns() for _ in range(5))

    def next_ns(self) -> int:
        self._last_ns = max(self.due_ns, self._last_ns + SPACING_NS, time.time_ns() + MIN_LEAD_NS)
        return self._last_ns

    def control_message(self) -> tuple[int, int, bytes]:
        """For sendmsg, with the time that was given last."""
        return socket.SOL_SOCKET, _SO_TXTIME, _TXTIME.pack(self._last_ns + self._to_monotonic_ns)


class Sender:
    def __init__(self, open_socket: OpenSocket, batch_ns: int = BATCH_NS) -> None:
        self._open_socket = open_socket
        self._batch_ns = batch_ns
        self._sockets: dict[tuple[str, int], socket.socket] = {}
        self._agenda: list[tuple[int, int, _Task]] = []
        self._order = itertools.count()
        self.sent: dict[str, Sent] = {}

    def add(self, stream: Stream) -> None:
        self.stop(stream.id)
        sent = self.sent[stream.id] = Sent()
        sockets = [self._socket(stream.source, port) for port in stream.source_ports]
        destination = (stream.address, stream.port)

        departures = _Departures() if stream.is_timed_by_kernel else None

        def transmit(lane: int, datagram: bytes) -> None:
            try:
                if departures:
                    sockets[lane].sendmsg((datagram,), (departures.control_message(),), 0, destination)
                else:
                    sockets[lane].sendto(datagram, destination)
            except OSError as error:
                sent.refused += _is_our_fault(error)

        clock = departures.next_ns if departures else time.time_ns
        encoder = Encoder(stream.data, stream.parity, transmit, clock=clock)
        if stream.pilot_ns is not None:
            self._at(stream.pilot_ns, _pilots(encoder))
        if departures:
            for sock in sockets:
                sock.setsockopt(socket.SOL_SOCKET, _SO_TXTIME, struct.pack("iI", time.CLOCK_MONOTONIC, 0))
            first_ns = max(self._batch_of(stream.start_ns), stream.pilot_ns or 0)
            self._at(first_ns, self._in_batches(_messages(stream, encoder, sent, clock), stream.due_ns(0), departures))
        elif stream.is_plain:
            self._at(stream.start_ns, _plain_messages(stream, sockets[0], sent))
        else:
            self._at(stream.start_ns, _messages(stream, encoder, sent))

    def stop(self, stream_id: str) -> None:
        if sent := self.sent.pop(stream_id, None):
            sent.stopped = True

    def step(self) -> float | None:
        """Do what is due. Return the seconds until the next thing is, or None when all is sent."""
        agenda, clock, replace = self._agenda, time.time_ns, heapq.heapreplace
        while agenda:
            due_ns, order, task = agenda[0]
            wait_ns = due_ns - clock()
            if wait_ns > 0:
                return wait_ns / 1e9
            for next_ns in task:
                replace(agenda, (next_ns, order, task))
                break
            else:
                heapq.heappop(agenda)
        return None

    def _at(self, when_ns: int, task: _Task) -> None:
        heapq.heappush(self._agenda, (when_ns, next(self._order), task))

    def _socket(self, host: str, port: int) -> socket.socket:
        if (host, port) not in self._sockets:
            sock = self._sockets[host, port] = self._open_socket(host)
            sock.setblocking(False)
            sock.bind(("", port))
        return self._sockets[host, port]

    def _in_batches(self, messages: _Task, due_ns: int | None, departures: _Departures) -> _Task:
        while due_ns is not None:
            if (batch_ns := self._batch_of(due_ns)) > time.time_ns():
                yield batch_ns
            departures.due_ns = due_ns
            due_ns = next(messages, None)

    def _batch_of(self, due_ns: int) -> int:
        """All streams have the same moments, so the sender wakes once for them all."""
        return (due_ns - LEAD_NS) // self._batch_ns * self._batch_ns


def _messages(stream: Stream, encoder: Encoder, sent: Sent, clock: Callable[[], int] = time.time_ns) -> _Task:
    close_ns, give_up_ns = 0, stream.due_ns(stream.messages) + GRACE_NS
    content_of, note, dues_ns = stream.content, sent.handed_ns.append, stream.dues_ns()
    due_ns = next(dues_ns, None)
    for message in itertools.count():
        if due_ns is None or sent.stopped:
            return
        content = content_of(message)
        encoder.send(content, now_ns := clock())
        note(now_ns)
        if now_ns - due_ns > sent.worst_lag_ns:
            sent.worst_lag_ns = now_ns - due_ns
        if encoder.waiting == 1:
            close_ns = due_ns + stream.block_ns
        due_ns = next(dues_ns, None)
        if due_ns is None or now_ns > give_up_ns:
            encoder.flush()
            return
        if stream.parity and due_ns >= close_ns:  # the next message would come too late for this block
            encoder.flush()
        yield due_ns


def _plain_messages(stream: Stream, sock: socket.socket, sent: Sent) -> _Task:
    """What `_messages` would send, in half the instructions, for the fastest streams."""
    destination, give_up_ns = (stream.address, stream.port), stream.due_ns(stream.messages) + GRACE_NS
    content_of, clock, note, pack, send = (
        stream.content,
        time.time_ns,
        sent.handed_ns.append,
        wire.WHOLE.pack,
        sock.sendto,
    )
    version, kind = wire.VERSION, wire.DATA
    for message, due_ns in enumerate(stream.dues_ns()):
        if message:
            yield due_ns
        if sent.stopped:
            return
        content = content_of(message)
        now_ns = clock()
        try:
            send(pack(version, kind, 0, 0, message, now_ns, message, now_ns, 0, 1, len(content)) + content, destination)
        except OSError as error:
            sent.refused += _is_our_fault(error)
        note(now_ns)
        if now_ns - due_ns > sent.worst_lag_ns:
            sent.worst_lag_ns = now_ns - due_ns
        if now_ns > give_up_ns:
            return


def _is_our_fault(error: OSError) -> bool:
    """To have no route is the network's failure, and the message then counts as lost."""
    return error.errno != errno.EHOSTUNREACH


def _pilots(encoder: Encoder) -> _Task:
    encoder.send_pilots()
    yield from ()


def serve(orders: "Connection[dict[str, Sent], Stream | None]", open_socket: OpenSocket) -> None:
    """Send each `Stream` that comes in. At None, answer with the `Sent` of each by id, and end."""
    sender, incoming = Sender(open_socket), [orders.fileno()]
    while True:
        if select.select(incoming, (), (), sender.step())[0]:
            stream = orders.recv()
            if stream is None:
                orders.send(sender.sent)
                return
            sender.add(stream)
