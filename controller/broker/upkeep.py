"""The life of one booking: laying its circuits, steering onto them, replacing broken ones, and lifting the old."""

import heapq
import itertools
from collections.abc import Callable

from controller.broker import disjoint
from controller.broker.booking import Booking
from controller.broker.commands import Command, Lay, Lift, Notice, State, Steer
from controller.broker.planner import Planner
from controller.circuits import Circuit, Route

DRAIN_SLACK_MS = 200.0
"""How much slower than planned an old path may be and still deliver what it holds."""


class Upkeep:
    def __init__(self, planner: Planner, on_end: Callable[[Booking], None]) -> None:
        """`on_end` is called for a booking that holds nothing any more: it was released, or could not be laid."""
        self.now = 0.0
        self.commands: list[Command] = []
        self.epoch = 0
        """Counts the changes that could let a search find what the last one did not."""
        self._planner = planner
        self._inventory = planner.inventory
        self._on_end = on_end
        self._tokens = itertools.count(1)
        self._unconfirmed: dict[int, Booking] = {}
        self._lifts: list[tuple[float, int, Booking]] = []
        self._needy: dict[Booking, None] = {}
        self._retried_epoch = 0

    def adopt(self, bookings: list[Booking]) -> None:
        """Take on bookings whose circuits an earlier controller laid."""
        self._tokens = itertools.count(max((c.id for booking in bookings for c in booking.held()), default=0) + 1)
        for booking in bookings:
            self._inventory.rebook(booking)
            self.commands += (Lay(circuit, urgent=False) for circuit in booking.held())
        for booking in bookings:
            self.advance(booking)

    def confirm(self, token: int) -> None:
        if booking := self._unconfirmed.pop(token, None):
            if booking.steering == token:
                booking.steering = None
            self.advance(booking)

    @property
    def next_lift(self) -> float | None:
        return self._lifts[0][0] if self._lifts else None

    def lift_drained(self) -> None:
        while self._lifts and self._lifts[0][0] <= self.now:
            self.advance(heapq.heappop(self._lifts)[2])

    def retry(self) -> None:
        """Search again for the bookings that lack a path, if anything has changed."""
        while self._retried_epoch != self.epoch:
            self._retried_epoch = self.epoch
            for booking in list(self._needy):
                self.advance(booking)

    def lay(self, booking: Booking, place: int, route: Route, *, urgent: bool) -> None:
        circuit = booking.laying[place] = Circuit(next(self._tokens), booking.request, route)
        self._inventory.rebook(booking)
        self._unconfirmed[circuit.id] = booking
        self.commands.append(Lay(circuit, urgent))

    def advance(self, booking: Booking) -> None:
        """Take the booking as far towards sound, steered and tidy as it can go without waiting."""
        if booking.phase == "gone":
            return
        self._review_successors(booking)
        if booking.phase == "laying":
            if not booking.laying:  # a part of it broke while it was laid, so the broker starts again
                self._end(booking)
        else:
            self.switch_to_spare(booking)
            self._steer(booking)
            if booking.steering is None:
                self._repair(booking)
                self._steer(booking)
            if booking.steering is None:
                self._report(booking)
                self._drain(booking)
        self.epoch += self._inventory.rebook(booking)
        if booking.phase == "leaving" and booking.settled:
            self._end(booking)

    def _review_successors(self, booking: Booking) -> None:
        """Abandon those that broke, and put into service those that are confirmed. A first set goes as one."""
        inventory, laying = self._inventory, booking.laying
        laid = {place for place, circuit in laying.items() if circuit.id not in self._unconfirmed}
        doomed = {p for p, c in laying.items() if not (inventory.is_sound(c) if p in laid else inventory.can_lay(c))}
        if booking.phase == "leaving" or (booking.phase == "laying" and doomed):
            doomed = set(laying)
        for place in doomed:
            circuit = laying.pop(place)
            self._unconfirmed.pop(circuit.id, None)
            self.commands.append(Lift(circuit))
        if booking.phase == "laying":
            if doomed or len(laid) < len(laying):
                return
            booking.phase = "steering"
        for place in sorted(laid - doomed):
            booking.news.append("moved" if inventory.is_sound(booking.circuits[place]) else "repaired")
            booking.retire(place, laying.pop(place))

    def switch_to_spare(self, booking: Booking) -> bool:
        """If the path in use is broken and there is a sound spare. Returns whether it did."""
        if booking.request.protection != "standby":
            return False
        sound = [self._inventory.is_sound(circuit) for circuit in booking.circuits]
        if sound[booking.active] or not any(sound):
            return False
        booking.active = sound.index(True)
        booking.news.append("switched")
        self._steer(booking)
        return True

    def _steer(self, booking: Booking) -> None:
        lanes = booking.lanes()
        if lanes != booking.steered:
            self._unconfirmed.pop(booking.steering or 0, None)
            booking.steered, booking.steering = lanes, next(self._tokens)
            self._unconfirmed[booking.steering] = booking
            self.commands.append(Steer(booking.steering, booking.request, booking.numbers, booking.path_mbps, lanes))

    def _repair(self, booking: Booking) -> None:
        """Lay a successor for each broken path, and leave the sound ones alone."""
        broken = [place for place, circuit in enumerate(booking.circuits) if not self._inventory.is_sound(circuit)]
        if not broken or booking.phase == "leaving":
            self._needy.pop(booking, None)
            return
        self._needy[booking] = None
        if booking.searched_at == self.epoch:
            return
        booking.searched_at = self.epoch
        for place in broken:
            if place in booking.laying:
                continue
            sound = (circuit for at, circuit in enumerate(booking.circuits) if circuit and at not in broken)
            others = [circuit.route[0] for circuit in (*sound, *booking.laying.values())]
            with self._inventory.without(booking):
                route = self._planner.route(booking.request, others)
            if route is None:
                self._evict(booking)
                return
            self.lay(booking, place, route, urgent=True)
            # A broken path may come back, so it can only stay if it is disjoint from the new one too.
            others.append(route[0])
            for at in broken:
                if at != place and (old := booking.circuits[at]):
                    if disjoint.can_join(self._inventory, booking.request, others, old.route[0]):
                        others.append(old.route[0])
                    else:
                        booking.retire(at)

    def _report(self, booking: Booking) -> None:
        if booking.phase == "leaving":
            return
        request = booking.request
        if booking.phase == "steering":
            booking.phase, booking.news = "admitted", ["admitted"]
        broken = sum(not self._inventory.is_sound(circuit) for circuit in booking.circuits)
        state: State = "up" if not broken else "degraded" if broken <= request.can_lose else "down"
        if state != booking.state and not booking.laying:  # a repair that is under way is given its chance
            booking.state = state
            booking.news.append(state)
        entry = booking.entry()
        paths = entry.paths
        if paths != booking.announced and not booking.news:
            booking.news.append("replanned")
        booking.announced = paths
        if booking.news:
            points = disjoint.single_points(request, [path for path in paths if path]) if request.can_lose else ()
            for kind in dict.fromkeys(booking.news):
                self.commands.append(Notice(self.now, kind, request.id, paths, booking.numbers, points, entry=entry))
            booking.news.clear()

    def _drain(self, booking: Booking) -> None:
        for circuit, lift_at in list(booking.draining.items()):
            if lift_at is None and self._planner.terms.drains:
                lift_at = self.now + (max(path.latency_ms for path in circuit.route) + DRAIN_SLACK_MS) / 1000
                booking.draining[circuit] = lift_at
                heapq.heappush(self._lifts, (lift_at, circuit.id, booking))
            elif lift_at is None or lift_at <= self.now:
                del booking.draining[circuit]
                self.commands.append(Lift(circuit))

    def _evict(self, booking: Booking) -> None:
        """A path on a pathlet that is being taken away has to go, even with no successor."""
        for place, circuit in enumerate(booking.circuits):
            if circuit and circuit.id in self._inventory.condemned and place not in booking.laying:
                booking.retire(place)

    def _end(self, booking: Booking) -> None:
        self._needy.pop(booking, None)
        self._on_end(booking)
        booking.phase = "gone"
