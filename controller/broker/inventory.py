"""What the broker has to sell, as far as it knows: pathlets, their bookings, and which are out of service."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property

from controller.broker.booking import Booking
from controller.circuits import Circuit, Hop, Link
from controller.embedding import Path, Substrate
from controller.monitor import probe_mbps
from topologies.model import Access, Pathlet, Topology

Risk = int | str
"""What can take several pathlets down at once: an ISP by its number, or a risk group by its name."""


def _risks(pathlet: Pathlet) -> tuple[Risk, ...]:
    return (pathlet.isp, *pathlet.risk_groups)


def for_sale(p: Pathlet) -> Pathlet:
    """What the broker knows of a pathlet and may sell: its advertised values, less the probes' share."""
    return Pathlet(p.id, p.a, p.b, p.isp, p.latency_ms, p.bandwidth_mbps - probe_mbps(p.bandwidth_mbps), p.risk_groups)


class Inventory:
    def __init__(self, topology: Topology) -> None:
        self._ixps = topology.ixps
        self.pathlets = {pathlet.id: for_sale(pathlet) for pathlet in topology.pathlets}
        self.endpoints = {endpoint.id: endpoint for endpoint in topology.endpoints}
        self.substrate = self._empty_substrate()
        self.condemned: set[int] = set()
        """Circuits that work, but have to leave a pathlet."""
        self._exposed: defaultdict[Risk, set[str]] = defaultdict(set)
        for pathlet in self.pathlets.values():
            for risk in _risks(pathlet):
                self._exposed[risk].add(pathlet.id)
        self._broken: set[Link] = set()
        self._closed: set[Link] = set()
        self._unreachable: set[str] = set()
        self._down: set[str] = set()

    @cached_property
    def pristine(self) -> Substrate:
        """The substrate with nothing booked and nothing broken."""
        return self._empty_substrate()

    def _empty_substrate(self) -> Substrate:
        return Substrate(Topology(self._ixps, tuple(self.pathlets.values())))

    def close(self, pathlet_id: str) -> None:
        """Put nothing new on it until it is replaced."""
        self._closed.add(Link(pathlet_id))
        self.substrate.set_usable(pathlet_id, False)

    def replace(self, pathlet_id: str, new: Pathlet | None) -> None:
        """Add, change or remove a pathlet on which nothing is booked."""
        link = Link(pathlet_id)
        self._closed.discard(link)
        vars(self).pop("pristine", None)
        if old := self.pathlets.pop(pathlet_id, None):
            self.substrate.remove_pathlet(pathlet_id)
            for risk in _risks(old):
                self._exposed[risk].discard(pathlet_id)
        if new is None:
            self._broken.discard(link)
            return
        self.pathlets[pathlet_id] = for_sale(new)
        self.substrate.add_pathlet(self.pathlets[pathlet_id])
        self.substrate.set_usable(pathlet_id, link not in self._broken)
        for risk in _risks(new):
            self._exposed[risk].add(pathlet_id)

    def set_link(self, link: Link, sound: bool) -> bool:
        """Return whether this is news, as do the other setters."""
        if not link.ixp:
            if link.id not in self.pathlets:
                return False
            self.substrate.set_usable(link.id, sound and link not in self._closed)
        if (link in self._broken) != sound:
            return False
        self._broken ^= {link}
        return True

    def set_reachable(self, ixp: str, reachable: bool) -> bool:
        return self._set_anchor(self._unreachable, ixp, reachable)

    def set_forwarding(self, ixp: str, forwarding: bool) -> bool:
        return self._set_anchor(self._down, ixp, forwarding)

    def _set_anchor(self, bad: set[str], ixp: str, good: bool) -> bool:
        if (ixp in bad) != good:
            return False
        bad ^= {ixp}
        self.substrate.set_anchor_usable(ixp, self.is_open(ixp))
        return True

    def is_open(self, ixp: str) -> bool:
        """Whether a new path may pass through this anchor."""
        return ixp not in self._unreachable and ixp not in self._down

    def in_service(self) -> Iterator[Pathlet]:
        barred = {link.id for link in self._broken | self._closed if not link.ixp}
        working = (pathlet for pathlet in self.pathlets.values() if pathlet.id not in barred)
        return (pathlet for pathlet in working if self.is_open(pathlet.a) and self.is_open(pathlet.b))

    def is_impaired(self) -> bool:
        return bool(self._broken or self._unreachable or self._down)

    def is_sound(self, circuit: Circuit | None) -> bool:
        """An anchor that is out of reach keeps its rules, so that alone harms no circuit."""
        if circuit is None or circuit.id in self.condemned:
            return False
        if self._broken and not self._broken.isdisjoint(circuit.links):
            return False
        return not self._down or self._down.isdisjoint(circuit.anchors)

    def can_lay(self, circuit: Circuit) -> bool:
        if self._closed and not self._closed.isdisjoint(circuit.links):
            return False
        return self.is_sound(circuit) and (not self._unreachable or self._unreachable.isdisjoint(circuit.anchors))

    def access(self, endpoint: str) -> tuple[Access, ...]:
        return tuple(way for way in self.endpoints[endpoint].access if Link(endpoint, way.ixp) not in self._broken)

    def risks_of(self, path: Path) -> set[Risk]:
        return {risk for pathlet in path.pathlets for risk in _risks(self.pathlets[pathlet])}

    def risk_load(self, paths: Iterable[Path]) -> Counter[Risk]:
        return Counter(risk for path in paths for risk in self.risks_of(path))

    def exposed_to(self, risks: Iterable[Risk]) -> set[str]:
        return {pathlet for risk in risks for pathlet in self._exposed[risk]}

    def suspects(self) -> set[str]:
        """Pathlets that share a risk with a broken one. Idle ones are probed too seldom to know better."""
        return self.exposed_to({r for link in self._broken if not link.ixp for r in _risks(self.pathlets[link.id])})

    def rebook(self, booking: Booking) -> bool:
        """Make the books match what `booking` holds, and return whether that freed anything.

        A hop is booked once however many of its circuits share it: its paths in service are disjoint, and a
        predecessor only carries what its successor does not.
        """
        wanted = frozenset(hop for circuit in booking.held() for hop in circuit.hops if hop.kind == "transit")
        freed = booking.booked - wanted
        for piece in self._pieces(freed):
            self.substrate.release(piece, booking.path_mbps)
        for piece in self._pieces(wanted - booking.booked):
            self.substrate.book(piece, booking.path_mbps)
        booking.booked = wanted
        return bool(freed)

    @contextmanager
    def without(self, booking: Booking) -> Iterator[None]:
        """Let the searches inside the block use what `booking` itself has booked."""
        pieces = self._pieces(booking.booked)
        for piece in pieces:
            self.substrate.release(piece, booking.path_mbps)
        try:
            yield
        finally:
            for piece in pieces:
                self.substrate.book(piece, booking.path_mbps)

    def has_room(self, circuit: Circuit, mbps: float) -> bool:
        transit = (hop for hop in circuit.hops if hop.kind == "transit")
        return all(hop.id in self.pathlets and self.substrate.free_mbps(hop.id, hop.ixp) >= mbps for hop in transit)

    def _pieces(self, hops: Iterable[Hop]) -> list[Path]:
        return [Path((hop.ixp, self.pathlets[hop.id].far_end(hop.ixp)), (hop.id,), 0.0) for hop in hops]
