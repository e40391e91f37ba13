"""ISPs advertise, change and withdraw pathlets. Traffic that the new terms cannot bear is moved off first."""

from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace

from controller.broker.booking import Booking
from controller.broker.commands import Kind, Notice
from controller.broker.inventory import for_sale
from controller.broker.planner import Planner
from controller.broker.upkeep import Upkeep
from controller.circuits import Circuit, Link
from topologies.model import Pathlet


@dataclass(slots=True)
class _Amendment:
    new: Pathlet | None
    staying: list[Booking]
    going: list[Booking]
    condemned: set[int]


class Amendments:
    def __init__(self, planner: Planner, upkeep: Upkeep) -> None:
        self._terms = planner.terms
        self._inventory = planner.inventory
        self._upkeep = upkeep
        self._under_way: dict[str, _Amendment] = {}

    def begin(self, pathlet_id: str, new: Pathlet | None, bookings: Iterable[Booking]) -> None:
        """With no `new`, withdraw. The oldest bookings have the first claim to stay."""
        inventory = self._inventory
        old = inventory.pathlets.get(pathlet_id) if new else inventory.pathlets[pathlet_id]
        if pathlet_id in self._under_way:
            raise ValueError(f"pathlet {pathlet_id!r} is being changed already")
        if old and new and (old.a, old.b, old.isp) != (new.a, new.b, new.isp):
            raise ValueError(f"pathlet {pathlet_id!r} cannot change its ends or its ISP")
        amendment = self._under_way[pathlet_id] = _Amendment(new, [], [], set())
        if old is None:
            return
        inventory.close(pathlet_id)
        load = Counter[str]()
        for booking in bookings:
            if ways := [hop.ixp for hop in booking.booked if hop.id == pathlet_id]:
                needed_mbps = max(load[way] for way in ways) + booking.path_mbps
                if new and needed_mbps <= for_sale(new).bandwidth_mbps - 1e-3 and self._can_stay(booking, old, new):
                    load.update(dict.fromkeys(ways, booking.path_mbps))
                    amendment.staying.append(booking)
                else:
                    amendment.going.append(booking)
                    amendment.condemned |= {c.id for c in booking.held() if Link(pathlet_id) in c.links}
        inventory.condemned |= amendment.condemned
        self._upkeep.epoch += 1
        for booking in amendment.going:
            self._upkeep.advance(booking)

    def finish_what_can_be(self) -> None:
        for pathlet_id, amendment in list(self._under_way.items()):
            amendment.going = [b for b in amendment.going if any(hop.id == pathlet_id for hop in b.booked)]
            if not amendment.going:
                del self._under_way[pathlet_id]
                self._finish(pathlet_id, amendment)

    def _can_stay(self, booking: Booking, old: Pathlet, new: Pathlet) -> bool:
        request = booking.request
        if booking.phase != "admitted" or not booking.settled:
            return False
        if request.can_lose and not set(new.risk_groups) <= set(old.risk_groups):
            return False
        if self._is_amended_twice(booking, old.id):
            return False
        return all(
            path.latency_ms + self._terms.allowance_ms(request) <= receiver.latency_ms
            for circuit in booking.held()
            for path, receiver in zip(_retimed(circuit, old, new).route, request.receivers, strict=True)
        )

    def _is_amended_twice(self, booking: Booking, pathlet_id: str) -> bool:
        """Each change might fit by itself, and the two together not."""
        return any(hop.id != pathlet_id and hop.id in self._under_way for hop in booking.booked)

    def _finish(self, pathlet_id: str, amendment: _Amendment) -> None:
        inventory, upkeep, new = self._inventory, self._upkeep, amendment.new
        old = inventory.pathlets.get(pathlet_id)
        with ExitStack() as stack:
            for booking in amendment.staying:
                stack.enter_context(inventory.without(booking))
            inventory.replace(pathlet_id, new)
        # One that is condemned on another pathlet too stays so.
        inventory.condemned = set[int]().union(*(other.condemned for other in self._under_way.values()))
        upkeep.epoch += 1
        for booking in amendment.staying:
            if old and new and old.latency_ms != new.latency_ms:
                booking.circuits = [circuit and _retimed(circuit, old, new) for circuit in booking.circuits]
                upkeep.advance(booking)
        kind: Kind = "advertised" if new else "withdrawn"
        upkeep.commands.append(Notice(upkeep.now, kind, link=Link(pathlet_id), pathlet=new))


def _retimed(circuit: Circuit, old: Pathlet, new: Pathlet) -> Circuit:
    change_ms = new.latency_ms - old.latency_ms
    route = (replace(p, latency_ms=round(p.latency_ms + change_ms * (old.id in p.pathlets), 6)) for p in circuit.route)
    return replace(circuit, route=tuple(route))
