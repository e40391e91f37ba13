"""One process that receives every stream, checks each message, and notes when it was delivered."""

import ipaddress
import selectors
import socket
import time
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

from traffic import timestamps
from traffic.codec import Decoder, Message
from traffic.stream import OpenSocket, Stream

NAP_S = 0.02
"""The kernel stamps arrivals, so reading in batches costs no accuracy and saves wake-ups."""


@dataclass(slots=True)
class Received:
    """One receiver's account of a stream."""

    delivered_ns: dict[int, int] = field(default_factory=dict)
    """By message. For a rebuilt one, the arrival that made it possible plus the time to decode."""
    rebuilt: dict[int, int | None] = field(default_factory=dict)
    """The messages that were rebuilt from parity, each with the arrival of its own packet if that came later."""
    packets: list[tuple[int, int, int]] = field(default_factory=list)
    """Lane, time sent and time of arrival of each shard."""
    corrupt: int = 0
    duplicates: int = 0
    overflows: int = 0


def listen(stream: Stream, sock: socket.socket) -> None:
    timestamps.stamp_arrivals(sock)
    sock.bind((stream.address, stream.port))
    if ipaddress.ip_address(stream.address).is_multicast:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(stream.address) + bytes(4))


class Listener:
    """The receiving end of one stream on one host."""

    def __init__(self, stream: Stream, sock: socket.socket) -> None:
        self._stream = stream
        self._decoder = Decoder(stream.data, stream.parity)
        self._received = Received()
        self.socket = sock
        listen(stream, sock)

    def read(self) -> None:
        coded = self._stream.parity > 0
        for datagram, arrived_ns in timestamps.drain(self.socket):
            began_ns = time.thread_time_ns() if coded else 0
            arrival = self._decoder.feed(datagram)
            if arrival is None:
                continue
            self._received.packets.append((arrival.lane, arrival.sent_ns, arrived_ns))
            for message in arrival.messages:
                self._deliver(message, arrived_ns + (time.thread_time_ns() - began_ns if message.rebuilt else 0))

    def close(self) -> Received:
        self.read()
        self._received.duplicates = self._decoder.duplicates
        self._received.overflows = timestamps.overflows(self.socket)
        self.socket.close()
        return self._received

    def _deliver(self, message: Message, when_ns: int) -> None:
        received = self._received
        if message.number >= self._stream.messages or message.content != self._stream.content(message.number):
            received.corrupt += 1
        elif message.number not in received.delivered_ns:
            received.delivered_ns[message.number] = when_ns
            if message.rebuilt:
                received.rebuilt[message.number] = None
        elif message.number in received.rebuilt:
            received.rebuilt[message.number] = when_ns


def serve(orders: Connection, open_socket: OpenSocket) -> None:
    """Listen for each `Stream` that comes in, and answer True once listening.

    At None, answer with each `Received` by stream id and host, and end.
    """
    listeners: dict[tuple[str, str], Listener] = {}
    selector = selectors.DefaultSelector()
    while True:
        for key, _ in selector.select(0):
            key.data.read()
        if not orders.poll(NAP_S):
            continue
        stream = orders.recv()
        if stream is None:
            orders.send({name: listener.close() for name, listener in listeners.items()})
            return
        for host in stream.receivers:
            listener = listeners[stream.id, host] = Listener(stream, open_socket(host))
            selector.register(listener.socket, selectors.EVENT_READ, listener)
        orders.send(True)
