"""The broker's events, and the order in which it deals with them."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterable, Mapping

from controller.broker import disjoint
from controller.broker.booking import Booking
from controller.broker.commands import Command, Kind, Lay, Lift, Notice, State, Steer
from controller.broker.inventory import Inventory
from controller.broker.moves import Rearrangement, make_room, tidy
from controller.broker.planner import Planner
from controller.broker.refusal import explain
from controller.circuits import Circuit, Link, Route
from controller.embedding import OnlineAlgorithm, Path, online_algorithm
from controller.requests import Request, Terms
from topologies.model import Topology

DRAIN_SLACK_MS = 200.0
"""How much slower than planned an old path may be and still deliver what it holds."""


class Broker:
    def __init__(
        self,
        topology: Topology,
        terms: Terms,
        algorithm: OnlineAlgorithm | None = None,
        *,
        reconfigure: bool = False,
        most_lanes: int | None = None,
    ) -> None:
        """With `reconfigure`, admitted requests are moved if that makes room for a new one."""
        self.inventory = Inventory(topology)
        self.planner = Planner(self.inventory, terms, algorithm or online_algorithm("exact"))
        self.bookings: dict[str, Booking] = {}
        self._reconfigure = reconfigure
        self._most_lanes = most_lanes
        self._spare_numbers: deque[int] = deque()
        self._next_number = 0
        self._tokens = itertools.count(1)
        self._unconfirmed: dict[int, Booking] = {}
        self._lifts: list[tuple[float, int, Booking]] = []
        self._needy: dict[Booking, None] = {}
        self._leaving: dict[Booking, None] = {}
        self._queue: deque[Request | None] = deque()
        """Requests, and None for a defragmentation, that wait for a rearrangement to end."""
        self._rearrangement: Rearrangement | None = None
        self._chosen: dict[str, Path | None] = {}
        self._epoch = self._retried_epoch = 0
        """Counts the changes that could let a search find what the last one did not."""
        self._now = 0.0
        self._commands: list[Command] = []

    def request(self, request: Request, now: float) -> list[Command]:
        """The answer is a notice, `admitted` or `refused`."""
        if request.id in self.bookings or any(waiting.id == request.id for waiting in self._waiting()):
            raise ValueError(f"there is already a request {request.id!r}")
        for endpoint in (request.source, *(receiver.endpoint for receiver in request.receivers)):
            if endpoint not in self.inventory.endpoints:
                raise ValueError(f"there is no endpoint {endpoint!r}")
        self._queue.append(request)
        return self._settle(now)

    def choose(self, paths: Mapping[str, Path | None]) -> None:
        """Give coming requests the paths that an offline algorithm chose. None refuses one."""
        self._chosen.update(paths)

    def release(self, request_id: str, now: float) -> list[Command]:
        """The notice `released` follows once its rules and bookings are gone."""
        self._now = now
        for waiting in self._waiting():
            if waiting.id == request_id:
                if waiting in self._queue:
                    self._queue.remove(waiting)
                else:
                    self._rearrangement = None
                self._announce("released", request=request_id)
                return self._settle(now)
        booking = self.bookings.pop(request_id)
        booking.phase = "leaving"
        self._leaving[booking] = None
        for place in range(len(booking.circuits)):
            booking.retire(place)
        return self._settle(now, [booking])

    def defragment(self, now: float) -> list[Command]:
        self._queue.append(None)
        return self._settle(now)

    def confirmed(self, token: int, now: float) -> list[Command]:
        """Every switch has carried out the `Lay` or `Steer` with this id or token."""
        booking = self._unconfirmed.pop(token, None)
        if booking and booking.steering == token:
            booking.steering = None
        return self._settle(now, [booking] if booking else [])

    def link_changed(self, link: Link, now: float, *, fault: str | None) -> list[Command]:
        """A pathlet has shown `fault`, or, with None, has earned trust again."""
        if not self.inventory.set_link(link, fault is None):
            return []
        notice = Notice(now, "detected" if fault else "trusted", link=link, reason=fault)
        return self._changed(notice, (b for b in self.bookings.values() if any(link in c.links for c in b.held())))

    def anchor_reachable(self, ixp: str, reachable: bool, now: float) -> list[Command]:
        """Whether the anchor answers the controller."""
        if not self.inventory.set_reachable(ixp, reachable):
            return []
        return self._changed(Notice(now, "reachable" if reachable else "unreachable", anchor=ixp), self._through(ixp))

    def anchor_forwarding(self, ixp: str, forwarding: bool, now: float) -> list[Command]:
        """Whether the anchor's trunk is up."""
        if not self.inventory.set_forwarding(ixp, forwarding):
            return []
        return self._changed(Notice(now, "anchor_up" if forwarding else "anchor_down", anchor=ixp), self._through(ixp))

    def ledger(self) -> list[Booking]:
        """Everything that holds rules or bandwidth, released requests that are still draining too."""
        return [*self.bookings.values(), *self._leaving]

    @property
    def next_tick(self) -> float | None:
        """When `tick` next has something to do."""
        return self._lifts[0][0] if self._lifts else None

    def tick(self, now: float) -> list[Command]:
        due = []
        while self._lifts and self._lifts[0][0] <= now:
            due.append(heapq.heappop(self._lifts)[2])
        return self._settle(now, dict.fromkeys(due))

    def _through(self, ixp: str) -> Iterable[Booking]:
        return (b for b in self.bookings.values() if any(ixp in circuit.anchors for circuit in b.held()))

    def _waiting(self) -> list[Request]:
        first = self._rearrangement.request if self._rearrangement else None
        return [request for request in (first, *self._queue) if request]

    def _changed(self, notice: Notice, touched: Iterable[Booking]) -> list[Command]:
        self._epoch += 1
        self._commands.append(notice)
        return self._settle(notice.at_s, list(touched))

    def _settle(self, now: float, bookings: Iterable[Booking] = ()) -> list[Command]:
        """Advance `bookings`. Whatever is free then goes to requests in need before it goes to new ones."""
        self._now = now
        for booking in bookings:
            self._advance(booking)
        while self._retried_epoch != self._epoch:
            self._retried_epoch = self._epoch
            for booking in list(self._needy):
                self._advance(booking)
        while self._rearrange() and self._queue:
            request = self._queue.popleft()
            if request is None:
                self._rearrangement = tidy(self.planner, self.bookings)
            else:
                self._admit(request, may_rearrange=self._reconfigure)
        commands, self._commands = self._commands, []
        return commands

    def _admit(self, request: Request, *, may_rearrange: bool) -> None:
        in_use = self._next_number - len(self._spare_numbers)
        if self._most_lanes is not None and in_use + request.lane_count > self._most_lanes:
            self._announce("refused", request=request.id, reason=f"full: the switches hold {self._most_lanes} flows")
            return
        routes: list[Route] | None = None
        if request.id in self._chosen:
            path = self._chosen.pop(request.id)
            if path is None:
                self._announce("refused", request=request.id, reason=explain(self.planner, request))
                return
            routes = [(path,)] if self._fits(request, path) else None
        routes = routes or self.planner.plan(request)
        if routes:
            numbers = tuple(self._take_number() for _ in range(request.lane_count))
            booking = Booking(request, numbers, self.planner.terms.path_mbps(request), [None] * len(routes))
            self.bookings[request.id] = booking
            for place, route in enumerate(routes):
                self._lay(booking, place, route, urgent=False)
        elif may_rearrange and (rearrangement := make_room(self.planner, self.bookings, request)):
            self._rearrangement = rearrangement
        else:
            self._announce("refused", request=request.id, reason=explain(self.planner, request))

    def _take_number(self) -> int:
        """Fresh numbers first, so that stray packets of a released request do not pass for a new one's."""
        if self._next_number == self._most_lanes:
            return self._spare_numbers.popleft()
        self._next_number += 1
        return self._next_number - 1

    def _fits(self, request: Request, path: Path) -> bool:
        trial = Circuit(0, request, (path,))
        return self.inventory.can_lay(trial) and self.inventory.has_room(trial, self.planner.terms.path_mbps(request))

    def _rearrange(self) -> bool:
        """Start the next move, once the last is over. Return whether no rearrangement is under way."""
        plan = self._rearrangement
        if plan is None:
            return True
        if plan.moving and not plan.moving.settled:
            return False
        while plan.moves:
            booking, path = plan.moves.pop(0)
            with self.inventory.without(booking):
                possible = booking.phase == "admitted" and booking.settled and self._fits(booking.request, path)
            if possible:
                plan.moving = booking
                self._lay(booking, 0, (path,), urgent=False)
                return False
        self._rearrangement = None
        if plan.request:
            self._chosen[plan.request.id] = plan.path
            self._admit(plan.request, may_rearrange=False)
        return True

    def _lay(self, booking: Booking, place: int, route: Route, *, urgent: bool) -> None:
        circuit = booking.laying[place] = Circuit(next(self._tokens), booking.request, route)
        self.inventory.rebook(booking)
        self._unconfirmed[circuit.id] = booking
        self._commands.append(Lay(circuit, urgent))

    def _advance(self, booking: Booking) -> None:
        """Take the booking as far towards sound, steered and tidy as it can go without waiting."""
        if booking.phase == "gone":
            return
        self._review_successors(booking)
        if booking.phase == "laying":
            if not booking.laying:  # a part of it broke while it was laid, so start again
                self._forget(self.bookings.pop(booking.request.id))
                self._queue.appendleft(booking.request)
        else:
            self._use_spare(booking)
            self._steer(booking)
            if booking.steering is None:
                self._repair(booking)
                self._steer(booking)
            if booking.steering is None:
                self._report(booking)
                self._drain(booking)
        self._epoch += self.inventory.rebook(booking)
        if booking.phase == "leaving" and booking.settled:
            self._forget(booking)
            self._announce("released", request=booking.request.id)

    def _review_successors(self, booking: Booking) -> None:
        """Abandon those that broke, and put into service those that are confirmed. A first set goes as one."""
        inventory, laying = self.inventory, booking.laying
        laid = {place for place, circuit in laying.items() if circuit.id not in self._unconfirmed}
        doomed = {p for p, c in laying.items() if not (inventory.is_sound(c) if p in laid else inventory.can_lay(c))}
        if booking.phase == "leaving" or (booking.phase == "laying" and doomed):
            doomed = set(laying)
        for place in doomed:
            circuit = laying.pop(place)
            self._unconfirmed.pop(circuit.id, None)
            self._commands.append(Lift(circuit))
        if booking.phase == "laying":
            if doomed or len(laid) < len(laying):
                return
            booking.phase = "steering"
        for place in sorted(laid - doomed):
            booking.news.append("moved" if inventory.is_sound(booking.circuits[place]) else "repaired")
            booking.retire(place, laying.pop(place))

    def _use_spare(self, booking: Booking) -> None:
        if booking.request.protection == "standby":
            sound = [self.inventory.is_sound(circuit) for circuit in booking.circuits]
            if not sound[booking.active] and any(sound):
                booking.active = sound.index(True)
                booking.news.append("switched")

    def _steer(self, booking: Booking) -> None:
        lanes = booking.lanes()
        if lanes != booking.steered:
            self._unconfirmed.pop(booking.steering or 0, None)
            booking.steered, booking.steering = lanes, next(self._tokens)
            self._unconfirmed[booking.steering] = booking
            self._commands.append(Steer(booking.steering, booking.request, booking.numbers, booking.path_mbps, lanes))

    def _repair(self, booking: Booking) -> None:
        """Lay a successor for each broken path, and leave the sound ones alone."""
        broken = [place for place, circuit in enumerate(booking.circuits) if not self.inventory.is_sound(circuit)]
        if not broken or booking.phase == "leaving":
            self._needy.pop(booking, None)
            return
        self._needy[booking] = None
        if booking.searched_at == self._epoch:
            return
        booking.searched_at = self._epoch
        for place in broken:
            if place in booking.laying:
                continue
            sound = (circuit for at, circuit in enumerate(booking.circuits) if circuit and at not in broken)
            others = [circuit.route[0] for circuit in (*sound, *booking.laying.values())]
            with self.inventory.without(booking):
                route = self.planner.route(booking.request, others)
            if route is None:
                return
            self._lay(booking, place, route, urgent=True)
            # A broken path may come back, so it can only stay if it is disjoint from the new one too.
            others.append(route[0])
            for at in broken:
                if at != place and (old := booking.circuits[at]):
                    if disjoint.can_join(self.inventory, booking.request, others, old.route[0]):
                        others.append(old.route[0])
                    else:
                        booking.retire(at)

    def _report(self, booking: Booking) -> None:
        if booking.phase == "leaving":
            return
        request = booking.request
        if booking.phase == "steering":
            booking.phase, booking.news = "admitted", ["admitted"]
        broken = sum(not self.inventory.is_sound(circuit) for circuit in booking.circuits)
        state: State = "up" if not broken else "degraded" if broken <= request.can_lose else "down"
        if state != booking.state and not booking.laying:  # a repair that is under way is given its chance
            booking.state = state
            booking.news.append(state)
        if booking.news:
            paths = booking.paths()
            points = disjoint.single_points(request, [path for path in paths if path]) if request.can_lose else ()
            for kind in dict.fromkeys(booking.news):
                self._commands.append(Notice(self._now, kind, request.id, paths, booking.numbers, points))
            booking.news.clear()

    def _drain(self, booking: Booking) -> None:
        for circuit, lift_at in list(booking.draining.items()):
            if lift_at is None:
                lift_at = self._now + (max(path.latency_ms for path in circuit.route) + DRAIN_SLACK_MS) / 1000
                booking.draining[circuit] = lift_at
                heapq.heappush(self._lifts, (lift_at, circuit.id, booking))
            elif lift_at <= self._now:
                del booking.draining[circuit]
                self._commands.append(Lift(circuit))

    def _forget(self, booking: Booking) -> None:
        booking.phase = "gone"
        if self._most_lanes is not None:
            self._spare_numbers.extend(booking.numbers)
        self._leaving.pop(booking, None)
        self._needy.pop(booking, None)

    def _announce(self, kind: Kind, *, request: str, reason: str | None = None) -> None:
        self._commands.append(Notice(self._now, kind, request, reason=reason))
