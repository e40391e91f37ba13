"""The probe agents: one beside each switch, all in one process.

A probe is a labelled frame that enters a pathlet at one switch's local port and leaves it at the far switch's. It
shares the pathlet's queue and bandwidth with the traffic. The far agent judges it, so a report that goes missing
on the way to the controller is never mistaken for a failed pathlet.

The controller and an agent talk in JSON over UDP. An order replaces the agent's list of what to watch:

    [[label, sending switch's dpid, deadline_ms, interval_ms, least_interval_ms], ...]

A report goes to where the last order came from, with the counts since the report before:

    [[label, arrived, late, lost, overdue in a row, sum of latencies in ms, worst latency in ms], ...]
"""

import heapq
import itertools
import json
import random
import select
import socket
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from scapy.contrib.mpls import MPLS
from scapy.layers.l2 import Ether

from traffic import timestamps, wire

MPLS_ETHERTYPE = 0x8847
PROBE_OFFSET = wire.ETHERNET_BYTES + wire.MPLS_BYTES
REPORT_NS = 200_000_000
LOST_AFTER_NS = 500_000_000
"""How long after its deadline a probe stops being late and is lost."""
ENTRIES_PER_REPORT = 500


@dataclass(frozen=True, slots=True)
class Rules:
    """What the agents and the controller have to agree on."""

    mac: str
    frame_bytes: int
    alarm_after: int
    """So many overdue probes in a row are reported at once."""


@dataclass(slots=True, eq=False)
class _Agent:
    socket: socket.socket
    controller: Any = None
    ordered: dict[int, "_Watch"] = field(default_factory=dict)
    news: dict[int, "_Watch"] = field(default_factory=dict)


@dataclass(slots=True, eq=False)
class _Watch:
    label: int
    agent: _Agent
    head: bytes
    way_out: tuple[str, int] = ("", 0)
    deadline_ns: int = 0
    interval_ns: int = 0
    least_interval_ns: int = 0
    next_ns: int | None = None
    last_ns: int = 0
    overdue: int = 0
    arrived: int = 0
    late: int = 0
    lost: int = 0
    sum_ms: float = 0.0
    worst_ms: float = 0.0


class Prober:
    def __init__(self, rules: Rules, interfaces: Mapping[int, str], sockets: Mapping[int, socket.socket]) -> None:
        """`interfaces` are the switches' local ports and `sockets` the agents' bound UDP sockets, both by dpid."""
        self._rules = rules
        self._interfaces = interfaces
        self._template = bytes(Ether(src=rules.mac, dst=rules.mac) / MPLS(label=0, s=1, ttl=64))
        self._padding = bytes(rules.frame_bytes - PROBE_OFFSET - wire.PROBE.size)
        self._raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(MPLS_ETHERTYPE))
        timestamps.stamp_arrivals(self._raw)
        self._agents = {sock.fileno(): _Agent(sock) for sock in sockets.values()}
        self._orders = select.epoll()
        for descriptor in self._agents:
            self._orders.register(descriptor, select.EPOLLIN)
        self._watches: dict[int, _Watch] = {}
        self._in_flight: dict[int, tuple[_Watch, int]] = {}
        self._agenda: list[tuple[int, int, Callable[[Any, int], None], Any]] = []
        self._serials = itertools.count()
        self._phases = random.Random(0)

    def run(self) -> None:
        self._at(time.time_ns(), self._report_all, None)
        while True:
            # Wake on whole milliseconds, to do several things at a time.
            wait_ns = -(-self._agenda[0][0] // 1_000_000) * 1_000_000 - time.time_ns()
            if select.select([self._orders], [], [], max(wait_ns, 0) / 1e9)[0]:
                for descriptor, _ in self._orders.poll(0):
                    self._take_order(self._agents[descriptor])
            now_ns = time.time_ns()
            self._receive()  # before any deadline up to now is judged
            while self._agenda[0][0] <= now_ns:
                due_ns, _, action, subject = heapq.heappop(self._agenda)
                action(subject, due_ns)

    def _take_order(self, agent: _Agent) -> None:
        order, agent.controller = agent.socket.recvfrom(1 << 16)
        agent.ordered = {}
        for label, sender, deadline_ms, interval_ms, least_interval_ms in json.loads(order):
            watch = self._watches.get(label) or _Watch(label, agent, self._head(label))
            self._watches[label] = agent.ordered[label] = watch
            watch.way_out = (self._interfaces[sender], MPLS_ETHERTYPE)
            watch.deadline_ns, watch.least_interval_ns = int(deadline_ms * 1e6), int(least_interval_ms * 1e6)
            interval_ns = int(interval_ms * 1e6)
            if interval_ns != watch.interval_ns or watch.next_ns is None:
                watch.interval_ns = interval_ns
                self._send_by(watch, time.time_ns() + self._phases.randrange(interval_ns))

    def _head(self, label: int) -> bytes:
        entry = int.from_bytes(self._template[-wire.MPLS_BYTES :]) | label << 12
        return self._template[: -wire.MPLS_BYTES] + entry.to_bytes(wire.MPLS_BYTES)

    def _send_by(self, watch: _Watch, when_ns: int) -> None:
        when_ns = max(when_ns, watch.last_ns + watch.least_interval_ns)
        if watch.next_ns is None or when_ns < watch.next_ns:
            watch.next_ns = when_ns
            self._at(when_ns, self._send, watch)

    def _send(self, watch: _Watch, due_ns: int) -> None:
        if due_ns != watch.next_ns:  # an earlier time took its place
            return
        serial = next(self._serials) & 0xFFFFFFFF
        frame = watch.head + wire.PROBE.pack(wire.VERSION, serial) + self._padding
        sent_ns = time.time_ns()
        self._raw.sendto(frame, watch.way_out)
        self._in_flight[serial] = (watch, sent_ns)
        self._at(sent_ns + watch.deadline_ns, self._check, serial)
        watch.next_ns = None
        watch.last_ns = max(due_ns, sent_ns - watch.least_interval_ns // 2)  # after a stall, do not catch up
        if watch.label in watch.agent.ordered:
            self._send_by(watch, watch.last_ns + watch.interval_ns)

    def _receive(self) -> None:
        for frame, arrived_ns in timestamps.drain(self._raw):
            watch, sent_ns = self._in_flight.pop(wire.PROBE.unpack_from(frame, PROBE_OFFSET)[1], (None, 0))
            if watch is None:
                continue
            latency_ms = (arrived_ns - sent_ns) / 1e6
            watch.arrived += 1
            watch.sum_ms += latency_ms
            watch.worst_ms = max(watch.worst_ms, latency_ms)
            if arrived_ns - sent_ns > watch.deadline_ns:
                watch.late += 1
            else:
                watch.overdue = 0
            watch.agent.news[watch.label] = watch

    def _check(self, serial: int, due_ns: int) -> None:
        if serial not in self._in_flight:
            return
        watch, _ = self._in_flight[serial]
        watch.overdue += 1
        watch.agent.news[watch.label] = watch
        self._at(due_ns + LOST_AFTER_NS, self._give_up, serial)
        if watch.overdue < self._rules.alarm_after:
            self._send_by(watch, due_ns)  # make sure at once, even on a pathlet that is seldom probed
        elif watch.overdue == self._rules.alarm_after:
            self._report(watch.agent)

    def _give_up(self, serial: int, _due_ns: int) -> None:
        watch, _ = self._in_flight.pop(serial, (None, 0))
        if watch is not None:
            watch.lost += 1
            watch.agent.news[watch.label] = watch

    def _report_all(self, _subject: None, _due_ns: int) -> None:
        for agent in self._agents.values():
            self._report(agent)
        self._at(time.time_ns() + REPORT_NS, self._report_all, None)

    def _report(self, agent: _Agent) -> None:
        entries = []
        for w in agent.news.values():
            entries.append([w.label, w.arrived, w.late, w.lost, w.overdue, round(w.sum_ms, 4), round(w.worst_ms, 4)])
            w.arrived = w.late = w.lost = 0
            w.sum_ms = w.worst_ms = 0.0
        agent.news.clear()
        for start in range(0, len(entries), ENTRIES_PER_REPORT):
            agent.socket.sendto(json.dumps(entries[start : start + ENTRIES_PER_REPORT]).encode(), agent.controller)

    def _at(self, when_ns: int, action: Callable[[Any, int], None], subject: object) -> None:
        heapq.heappush(self._agenda, (when_ns, next(self._serials), action, subject))
