"""Checks embeddings against the topology's own values. It shares no code with the algorithms or the substrate."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from controller.embedding.model import Demand, Path
from topologies.model import Pathlet, Topology

# The algorithms count in whole nanoseconds and whole bits per second.
_MS_PER_HOP = 1e-6
_MBPS_PER_PATH = 1e-6


def violations(topology: Topology, embedded: Iterable[tuple[Demand, Path | None]]) -> list[str]:
    """What is wrong with carrying all of these at once, in words. Empty if nothing is."""
    pathlets = {pathlet.id: pathlet for pathlet in topology.pathlets}
    loads: dict[tuple[str, str], list[float]] = defaultdict(list)
    found = []
    for number, (demand, path) in enumerate(embedded, 1):
        if path is None:
            continue
        faults = list(_faults(demand, path, pathlets))
        found += [f"request {number}: {fault}" for fault in faults]
        for pathlet_id, ixp in zip(path.pathlets, path.ixps, strict=False):
            if pathlet_id in pathlets:
                loads[pathlet_id, ixp].append(demand.bandwidth_mbps)
    for (pathlet_id, ixp), rates in loads.items():
        capacity_mbps = pathlets[pathlet_id].bandwidth_mbps
        if sum(rates) > capacity_mbps + _MBPS_PER_PATH * len(rates):
            found.append(f"pathlet {pathlet_id} carries {sum(rates):g} Mbit/s from {ixp}, but has {capacity_mbps:g}")
    return found


def _faults(demand: Demand, path: Path, pathlets: dict[str, Pathlet]) -> Iterator[str]:
    if len(path.ixps) != len(path.pathlets) + 1:
        yield f"{len(path.pathlets)} pathlets cannot join {len(path.ixps)} IXPs"
        return
    if len(set(path.ixps)) < len(path.ixps):
        yield "the path visits an IXP twice"
    latency_ms = 0.0
    for end, ixp in ((demand.sources, path.ixps[0]), (demand.targets, path.ixps[-1])):
        access_ms = [access.latency_ms for access in end if access.ixp == ixp]
        if not access_ms:
            yield f"its endpoint has no access to {ixp}"
            return
        latency_ms += min(access_ms)
    for pathlet_id, (here, there) in zip(path.pathlets, pairwise(path.ixps), strict=True):
        pathlet = pathlets.get(pathlet_id)
        if pathlet is None or {pathlet.a, pathlet.b} != {here, there}:
            yield f"no pathlet {pathlet_id} joins {here} and {there}"
            return
        latency_ms += pathlet.latency_ms
    rounding_ms = _MS_PER_HOP * (len(path.ixps) + 1)
    if latency_ms > demand.latency_ms + rounding_ms:
        yield f"the path takes {latency_ms:g} ms, over the bound of {demand.latency_ms:g}"
    if abs(latency_ms - path.latency_ms) > rounding_ms:
        yield f"the path takes {latency_ms:g} ms, not the {path.latency_ms:g} that it states"
