"""A running testbed: the network, and the four processes that work on it."""

import select
import socket
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from controller import monitor
from controller.broker import Notice
from controller.embedding import Path
from controller.requests import Request
from controller.runtime import Rate
from controller.wiring import PROBE_MAC
from testbed.errors import CannotRun
from testbed.lab import control, namespaces, ovs
from testbed.lab.faults import Faults
from testbed.lab.layout import AGENT_PORT, Layout
from testbed.lab.network import Network
from testbed.lab.processes import Priority, Worker
from testbed.scenario.model import Setup
from traffic import probes, receiver, sender
from traffic.receiver import Received
from traffic.sender import Sent
from traffic.stream import Stream

PATIENCE_S = 120.0
"""For anything that the controller is asked. Past that it is stuck."""


class Lab:
    """There is no way to stop it: it ends with the namespaces that it was started in."""

    def __init__(self, setup: Setup, tolerance_ms: float, progress: Callable[[str], None]) -> None:
        topology = setup.topology
        self.layout = Layout(topology, setup.control_delays)
        self.wiring = self.layout.wiring()
        self.notices: list[Notice] = []
        self.rates: list[Rate] = []
        self.paths: dict[str, tuple[Path | None, ...]] = {}
        """Of each admitted request, as last announced."""
        self.on_notice: Callable[[Notice], None] = lambda notice: None
        self._answers: list[Any] = []

        progress(f"Building {len(topology.ixps)} anchors and {len(topology.endpoints)} endpoints in Mininet")
        ovs.start()
        listeners = self._listen()
        self.network = Network(self.layout, listeners[0].getsockname()[1])
        work = partial(control.serve, setup=setup, wiring=self.wiring, tolerance_ms=tolerance_ms, listeners=listeners)
        self.controller = Worker("controller", work)
        self.network.start_switches()
        progress(f"Shaping {len(self.layout.slices):,} directed pathlets, access pathlets included")
        self.network.shape()
        self.network.shaper.verify()
        self.faults = Faults(topology, self.layout, self.network.shaper)

        open_socket = partial(namespaces.udp_socket, {name: self.network.host(name).pid for name in self.layout.hosts})
        self._sender = Worker("sender", partial(sender.serve, open_socket=open_socket), Priority.SENDER)
        self._receiver = Worker("receiver", partial(receiver.serve, open_socket=open_socket))
        self._prober = Worker("prober", self._probe, Priority.PROBES)
        self._workers = [self.controller, self._sender, self._receiver, self._prober]
        progress("Waiting for the switches to connect to the controller")
        self.wait_for_switches()

    def order(self, name: str, *arguments: object) -> None:
        """Call that method of `control.Orders`, in the controller's process."""
        self.controller.send((name, *arguments))

    def ask(self, name: str, *arguments: object) -> Any:
        self.order(name, *arguments)
        self.wait_for(lambda: self._answers, f"the controller's answer to {name}")
        return self._answers.pop()

    def admit(self, request: Request) -> Notice:
        """Returns when it is refused, or when every switch has confirmed its rules."""
        self.order("request", request)
        return self.wait_for_notice(request.id, "admitted", "refused")

    def release(self, *request_ids: str) -> None:
        for request_id in request_ids:
            self.order("release", request_id)
        self.wait_for(lambda: self.paths.keys().isdisjoint(request_ids), "the release of a request")

    def listen_for(self, stream: Stream) -> None:
        self._receiver.send(stream)
        self._receiver.receive()

    def send(self, stream: Stream) -> None:
        self._sender.send(stream)

    def collect(self) -> tuple[dict[str, Sent], dict[tuple[str, str], Received]]:
        """End the sender and the receiver, and return their accounts."""
        for worker in (self._sender, self._receiver):
            self._workers.remove(worker)
            worker.send(None)
        return self._sender.receive(), self._receiver.receive()

    def pump(self, timeout_s: float) -> None:
        """Take in what the controller says, waiting up to `timeout_s` for it. Raises if a process has failed."""
        for worker in select.select(self._workers, [], [], max(timeout_s, 0))[0]:
            match worker.receive():
                case control.Answer(value):
                    self._answers.append(value)
                case Rate() as rate:
                    self.rates.append(rate)
                case Notice() as notice:
                    self.notices.append(notice)
                    if notice.request and notice.paths:
                        self.paths[notice.request] = notice.paths
                    elif notice.request and notice.kind == "released":
                        self.paths.pop(notice.request, None)
                    self.on_notice(notice)

    def idle(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while (left_s := until - time.monotonic()) > 0:
            self.pump(left_s)

    def wait_for(self, condition: Callable[[], object], what: str, timeout_s: float = PATIENCE_S) -> None:
        deadline = time.monotonic() + timeout_s
        while not condition():
            if time.monotonic() > deadline:
                raise CannotRun(f"waited {timeout_s:g} s for {what}")
            self.pump(0.05)

    def wait_for_notice(self, request_id: str, *kinds: str) -> Notice:
        seen = len(self.notices)

        def found() -> list[Notice]:
            return [notice for notice in self.notices[seen:] if notice.request == request_id and notice.kind in kinds]

        self.wait_for(found, f"{request_id!r} to be {' or '.join(kinds)}")
        return found()[0]

    def wait_for_switches(self) -> None:
        self.wait_for(lambda: not self.ask("unreachable"), "the switches to connect to the controller")

    def _listen(self) -> list[socket.socket]:
        """On each switch's loopback address, and one free port for all."""
        listeners: list[socket.socket] = []
        for bridge in self.layout.bridges:
            port = listeners[0].getsockname()[1] if listeners else 0
            listeners.append(socket.create_server((bridge.control_address, port)))
        return listeners

    def _probe(self, _pipe: Connection) -> None:
        sockets = {bridge.dpid: socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for bridge in self.layout.bridges}
        for bridge in self.layout.bridges:
            sockets[bridge.dpid].bind((bridge.control_address, AGENT_PORT))
        rules = probes.Rules(PROBE_MAC, monitor.PROBE_BYTES, monitor.ALARM_AFTER)
        probes.Prober(rules, {bridge.dpid: bridge.name for bridge in self.layout.bridges}, sockets).run()
