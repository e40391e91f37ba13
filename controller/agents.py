"""Orders to the probe agents and reports from them, as JSON over UDP. `traffic.probes` is the other end."""

import json
import socket
import threading
from collections import defaultdict
from collections.abc import Callable

from controller.circuits import Hop
from controller.monitor import Monitor, Order, Report
from controller.wiring import Switch, Wiring

MOST_PER_ORDER = 1200
"""Entries that are sure to fit one datagram."""


class Agents:
    def __init__(self, wiring: Wiring, monitor: Monitor, address: str) -> None:
        self._wiring = wiring
        self._monitor = monitor
        self._hops = {label: hop for hop, label in wiring.labels.items()}
        self._known = {switch.agent for switch in (*wiring.anchors.values(), *wiring.edges)}
        self._ordered: dict[tuple[str, int], list[list[float]]] = {}
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((address, 0))

    def add_labels(self, labels: dict[Hop, int]) -> None:
        self._hops |= {label: hop for hop, label in labels.items()}

    def listen(self, take: Callable[[bytes], None]) -> None:
        """Call `take` with each agent's datagram, from a thread of its own."""

        def loop() -> None:
            while True:
                datagram, sender = self._socket.recvfrom(1 << 16)
                if sender in self._known:
                    take(datagram)

        threading.Thread(target=loop, daemon=True).start()

    def reports(self, datagram: bytes) -> list[tuple[Hop, Report]]:
        return [(self._hops[label], Report(*counts)) for label, *counts in json.loads(datagram)]

    def order(self, orders: list[Order], *, again: bool) -> None:
        """Tell each agent whose list has changed. With `again`, tell the others too: a datagram can be lost."""
        lists: defaultdict[tuple[str, int], list[list[float]]] = defaultdict(list)
        for hop, *timing in orders:
            near, far = self._wiring.anchors[hop.ixp], self._far_switch(hop)
            if near.agent and far.agent:
                lists[far.agent].append([self._wiring.labels[hop], near.dpid, *(round(ms, 3) for ms in timing)])
        for agent in {*lists, *self._ordered}:
            entries = lists.get(agent, [])[:MOST_PER_ORDER]
            if again or entries != self._ordered.get(agent):
                self._socket.sendto(json.dumps(entries, separators=(",", ":")).encode(), agent)
            if entries or self._ordered.get(agent):
                self._ordered[agent] = entries
            else:
                del self._ordered[agent]

    def _far_switch(self, hop: Hop) -> Switch:
        if hop.kind == "down":
            return self._wiring.endpoints[hop.id].edge
        return self._wiring.anchors[self._monitor.far_end(hop)]
