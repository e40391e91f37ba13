"""The controller's process, and the orders that the lab gives it."""

import gc
import socket
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from controller.broker import Broker
from controller.embedding import ONLINE, embed_offline, online_algorithm
from controller.monitor import Monitor
from controller.requests import Request, Terms
from controller.rules import ledger_rules
from controller.runtime import Controller
from controller.wiring import MOST_LANES, Wiring
from testbed.scenario.model import Setup
from traffic.wire import HEADER_BYTES

OFFLINE_TIME_LIMIT_S = 10.0


@dataclass(frozen=True, slots=True)
class Answer:
    value: Any


def serve(pipe: Connection, setup: Setup, wiring: Wiring, tolerance_ms: float, listeners: list[socket.socket]) -> None:
    """Take orders, each the name of a method of `Orders` and its arguments. Send back notices, rates and answers."""
    advertised = replace(
        setup.topology, pathlets=tuple(replace(p, actual_latency_ms=None) for p in setup.topology.pathlets)
    )
    online = setup.algorithm if setup.algorithm in ONLINE else "exact"
    broker = Broker(
        advertised,
        Terms(setup.margin_ms, HEADER_BYTES),
        online_algorithm(online, paths=setup.paths, seed=setup.seed),
        reconfigure=setup.reconfigure,
        most_lanes=MOST_LANES,
    )
    controller = Controller(broker, Monitor(advertised, tolerance_ms), wiring, pipe.send)
    orders = Orders(controller, wiring, pipe)

    def listen() -> None:
        while True:
            name, *arguments = pipe.recv()
            controller.post(partial(getattr(orders, name), *arguments))

    threading.Thread(target=listen, daemon=True).start()
    gc.freeze()
    controller.run(listeners)


class Orders:
    def __init__(self, controller: Controller, wiring: Wiring, pipe: Connection) -> None:
        self._controller = controller
        self._broker = controller.broker
        self._wiring = wiring
        self._pipe = pipe

    def request(self, request: Request) -> None:
        self._controller.carry_out(self._broker.request(request, time.time()))

    def release(self, request_id: str) -> None:
        self._controller.carry_out(self._broker.release(request_id, time.time()))

    def defragment(self) -> None:
        self._controller.carry_out(self._broker.defragment(time.time()))

    def start_monitoring(self) -> None:
        self._controller.start_monitoring()

    def solve_offline(self, requests: Sequence[Request], algorithm: str, paths: int, seed: int) -> None:
        """Choose paths for all of `requests` together. They get them when they are made."""
        demands = {request.id: self._broker.planner.demands(request)[0] for request in requests}
        possible = {name: demand for name, demand in demands.items() if demand.latency_ms >= 0}
        substrate = self._broker.inventory.substrate
        plan = embed_offline(
            substrate, list(possible.values()), algorithm, paths=paths, seed=seed, time_limit_s=OFFLINE_TIME_LIMIT_S
        )
        self._broker.choose(dict(zip(possible, plan.paths, strict=True)))
        self._answer(None)

    def unreachable(self) -> None:
        self._answer(self._controller.fabric.unreachable())

    def records(self) -> None:
        self._answer(self._controller.monitor.records())

    def audit(self) -> None:
        """Answer with how many rules differ between the switches and the ledger."""
        self._controller.fabric.audit(ledger_rules(self._wiring, self._broker), self._answer)

    def leftovers(self) -> None:
        """Answer with how many entries the ledger has, and how much of the bandwidth is booked."""
        self._answer((len(self._broker.ledger()), self._broker.inventory.substrate.utilization()))

    def _answer(self, value: object) -> None:
        self._pipe.send(Answer(value))
