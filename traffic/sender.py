"""One process that paces every stream."""

import heapq
import itertools
import select
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection

from traffic.codec import Encoder
from traffic.stream import OpenSocket, Stream

GRACE_NS = 100_000_000
"""A sender that is still behind this long after a stream's end leaves the rest unsent."""


@dataclass(slots=True)
class Sent:
    """The sender's own account of a stream."""

    handed_ns: list[int] = field(default_factory=list)
    """When each message was handed over, which is never before it was due."""
    worst_lag_ns: int = 0
    refused: int = 0
    """Datagrams that the sender's own kernel would not take."""
    taken: int = 0
    """Messages that have been taken off the front of `handed_ns`, as an endless stream's must be."""


class Sender:
    def __init__(self, open_socket: OpenSocket) -> None:
        self._open_socket = open_socket
        self._sockets: dict[tuple[str, int], socket.socket] = {}
        self._agenda: list[tuple[int, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self.sent: dict[str, Sent] = {}

    def add(self, stream: Stream) -> None:
        sent = self.sent[stream.id] = Sent()
        sockets = [self._socket(stream.source, port) for port in stream.source_ports]
        destination = (stream.address, stream.port)

        def transmit(lane: int, datagram: bytes) -> None:
            try:
                sockets[lane].sendto(datagram, destination)
            except OSError:
                sent.refused += 1

        encoder = Encoder(stream.data, stream.parity, transmit)
        if stream.pilot_ns is not None:
            self._at(stream.pilot_ns, encoder.send_pilots)
        self._at(stream.start_ns, partial(self._hand_over, stream, encoder, sent, 0))

    def stop(self, stream_id: str) -> None:
        self.sent.pop(stream_id, None)

    def step(self) -> float | None:
        """Do what is due. Return the seconds until the next thing is, or None when all is sent."""
        while self._agenda:
            wait_ns = self._agenda[0][0] - time.time_ns()
            if wait_ns > 0:
                return wait_ns / 1e9
            heapq.heappop(self._agenda)[2]()
        return None

    def _hand_over(self, stream: Stream, encoder: Encoder, sent: Sent, close_ns: int) -> None:
        if self.sent.get(stream.id) is not sent:  # it was stopped
            return
        message = sent.taken + len(sent.handed_ns)
        content = stream.content(message)
        now_ns = time.time_ns()
        encoder.send(content, now_ns)
        sent.handed_ns.append(now_ns)
        sent.worst_lag_ns = max(sent.worst_lag_ns, now_ns - stream.due_ns(message))
        if message + 1 == stream.messages or now_ns > stream.due_ns(stream.messages) + GRACE_NS:
            encoder.flush()
            return
        if encoder.waiting == 1:
            close_ns = stream.due_ns(message) + stream.block_ns
        next_ns = stream.due_ns(message + 1)
        if next_ns >= close_ns:  # the next message would come too late for this block
            encoder.flush()
        self._at(next_ns, partial(self._hand_over, stream, encoder, sent, close_ns))

    def _at(self, when_ns: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (when_ns, next(self._order), action))

    def _socket(self, host: str, port: int) -> socket.socket:
        if (host, port) not in self._sockets:
            sock = self._sockets[host, port] = self._open_socket(host)
            sock.setblocking(False)
            sock.bind(("", port))
        return self._sockets[host, port]


def serve(orders: Connection, open_socket: OpenSocket) -> None:
    """Send each `Stream` that comes in. At None, answer with the `Sent` of each by id, and end."""
    sender = Sender(open_socket)
    while True:
        if select.select([orders], [], [], sender.step())[0]:
            stream = orders.recv()
            if stream is None:
                orders.send(sender.sent)
                return
            sender.add(stream)
