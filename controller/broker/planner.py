"""Choosing a request's routes. Nothing here books anything."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from controller.broker import disjoint, multicast
from controller.broker.inventory import Inventory
from controller.broker.multicast import Find
from controller.circuits import Route
from controller.embedding import Demand, OnlineAlgorithm, Path
from controller.requests import Request, Terms


class Planner:
    def __init__(self, inventory: Inventory, terms: Terms, algorithm: OnlineAlgorithm) -> None:
        self.inventory = inventory
        self.terms = terms
        self._algorithm = algorithm

    def demands(self, request: Request) -> list[Demand]:
        """What each of the request's paths has to offer, for each receiver."""
        sources, mbps = self.inventory.access(request.source), self.terms.path_mbps(request)
        allowance_ms = self.terms.allowance_ms(request)
        return [
            Demand(sources, self.inventory.access(receiver.endpoint), mbps, receiver.latency_ms - allowance_ms)
            for receiver in request.receivers
        ]

    def plan(self, request: Request) -> list[Route] | None:
        """A route for each of a new request's paths, the fastest first, so that parity takes the slowest."""
        if not request.can_lose:
            route = self.route(request, (), self._algorithm.find)
            return [route] if route else None
        paths = self.greedy(request, self._algorithm.find)
        if not paths:
            return None
        demand = self.demands(request)[0]
        short = len(paths) < request.path_count
        points = disjoint.single_points(request, paths)
        if short or not set(points) <= disjoint.crowded_ends(request, demand):
            solved = disjoint.solve(self.inventory, request, demand)
            if solved and (short or len(disjoint.single_points(request, solved)) < len(points)):
                paths = solved
        if len(paths) < request.path_count:
            return None
        return [(path,) for path in sorted(paths, key=lambda path: path.latency_ms)]

    def greedy(self, request: Request, first: Find, then: Find | None = None) -> list[Path]:
        """As many of a protected request's paths as can be found one after another."""
        paths: list[Path] = []
        while len(paths) < request.path_count:
            route = self.route(request, paths, (then or self._algorithm.reroute) if paths else first)
            if route is None:
                break
            paths += route
        return paths

    def route(self, request: Request, others: Sequence[Path], find: Find | None = None) -> Route | None:
        """One route that can stand beside the request's `others`."""
        find = find or self._algorithm.reroute
        inventory, substrate, demands = self.inventory, self.inventory.substrate, self.demands(request)
        if any(demand.latency_ms < 0 or not demand.sources or not demand.targets for demand in demands):
            return None
        if len(demands) == 1 and not others and not inventory.is_impaired():  # the common case, with nothing to avoid
            path = find(substrate, demands[0])
            return (path,) if path else None
        barred = disjoint.barred_pathlets(inventory, request, others)
        suspects = inventory.suspects() - barred
        for avoided in (barred | suspects, barred) if suspects else (barred,):
            with substrate.excluding(avoided):
                if len(demands) > 1:
                    route = multicast.tree(inventory, demands, find)
                else:
                    route = self._beside(request, demands[0], others, find)
            if route:
                return route
        return None

    def _beside(self, request: Request, demand: Demand, others: Sequence[Path], find: Find) -> Route | None:
        substrate = self.inventory.substrate
        for anchors in disjoint.anchors_to_avoid(request, demand, others):
            with substrate.excluding(ixps=anchors):
                found = [path for part in _not_again(demand, others) if (path := find(substrate, part))]
            if found:
                return (min(found, key=lambda path: (len(path.pathlets), path.latency_ms)),)
        return None


def _not_again(demand: Demand, others: Sequence[Path]) -> Iterator[Demand]:
    """Split `demand` so that no part is met by a path without pathlets that is among `others` already."""
    taken = {path.ixps[0] for path in others if not path.pathlets}
    parts = [replace(demand, sources=tuple(way for way in demand.sources if way.ixp not in taken))] + [
        replace(demand, sources=(way,), targets=tuple(out for out in demand.targets if out.ixp != way.ixp))
        for way in demand.sources
        if way.ixp in taken
    ]
    return (part for part in parts if part.sources and part.targets)
