"""Small random multigraphs, and brute force over them, which shares nothing with the algorithms."""

from collections import Counter
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from controller.embedding import Demand
from topologies.model import Access, Ixp, Pathlet, Topology


def random_instance(seed, *, ixps=5, pathlets=9, requests=6, unit=False):
    """Latencies are few whole numbers, zero among them, so that ties and exactly met bounds are common."""
    rng = np.random.default_rng(seed)
    names = [f"x{number}" for number in range(ixps)]
    pairs = list(combinations(names, 2))

    def rate(most):
        return 1 if unit else int(rng.integers(1, most + 1))

    def end():
        return tuple(Access(str(ixp), int(rng.integers(4))) for ixp in rng.choice(names, rng.choice([1, 1, 1, 2])))

    links = tuple(
        Pathlet(f"p{number}", *pairs[rng.integers(len(pairs))], 1, int(rng.integers(8)), rate(4))
        for number in range(pathlets)
    )
    demands = [Demand(end(), end(), rate(3), int(rng.integers(4, 22))) for _ in range(requests)]
    return Topology(tuple(map(Ixp, names)), links), demands


def all_paths(topology, demand, used=None):
    """Every simple path with room, as (latency, hops), where a hop is a pathlet's id and the IXP that it leaves."""
    used = used or Counter()

    def extend(visited, hops, latency_ms):
        yield from ((latency_ms + end.latency_ms, hops) for end in demand.targets if end.ixp == visited[-1])
        for pathlet in topology.pathlets:
            hop, there = (pathlet.id, visited[-1]), pathlet.far_end(visited[-1])
            fits = used[hop] + demand.bandwidth_mbps <= pathlet.bandwidth_mbps
            if visited[-1] in (pathlet.a, pathlet.b) and there not in visited and fits:
                yield from extend([*visited, there], (*hops, hop), latency_ms + pathlet.latency_ms)

    return [path for end in demand.sources for path in extend([end.ixp], (), end.latency_ms)]


def feasible_paths(topology, demand, used=None):
    return [path for path in all_paths(topology, demand, used) if path[0] <= demand.latency_ms]


def most_admitted(topology, demands, used=None):
    if not demands:
        return 0
    used = used or Counter()
    first, *rest = demands
    best = 0
    for hops in {hops for _, hops in feasible_paths(topology, first, used)}:
        best = max(best, 1 + most_admitted(topology, rest, used + Counter(dict.fromkeys(hops, first.bandwidth_mbps))))
        if best == len(demands):
            return best
    return max(best, most_admitted(topology, rest, used))


def load_of(embedded):
    used = Counter()
    for demand, path in embedded:
        if path:
            used.update(dict.fromkeys(zip(path.pathlets, path.ixps, strict=False), demand.bandwidth_mbps))
    return used


def graph(*links):
    """From links such as ("a", "b", latency_ms, bandwidth_mbps). The pathlets are p0, p1, ..."""
    names = sorted({name for link in links for name in link[:2]})
    pathlets = tuple(Pathlet(f"p{number}", a, b, 1, *rest) for number, (a, b, *rest) in enumerate(links))
    return Topology(tuple(map(Ixp, names)), pathlets)


def between(source, target, bandwidth_mbps=1, latency_ms=1000):
    return Demand((Access(source, 0),), (Access(target, 0),), bandwidth_mbps, latency_ms)


@pytest.fixture(scope="session")
def brute():
    return SimpleNamespace(
        instance=random_instance,
        all_paths=all_paths,
        feasible_paths=feasible_paths,
        most_admitted=most_admitted,
        load_of=load_of,
    )


@pytest.fixture(scope="session")
def make():
    return SimpleNamespace(graph=graph, demand=between)
