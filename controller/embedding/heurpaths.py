"""HeurPaths: sample paths for every request on the graph as it stands, and let an integer program choose."""

from collections.abc import Sequence

from controller.embedding.model import Demand, Plan
from controller.embedding.sampler import Sampler
from controller.embedding.selection import Options, first_fit, select_paths
from controller.embedding.substrate import Substrate
from controller.embedding.units import to_bps


def heurpaths(substrate: Substrate, demands: Sequence[Demand], sampler: Sampler, time_limit_s: float) -> Plan:
    sampled = [sampler.candidates(substrate, demand) for demand in demands]
    requests = [
        Options(to_bps(demand.bandwidth_mbps), list(paths), [1] * len(paths))
        for demand, paths in zip(demands, sampled, strict=True)
    ]
    room_bps = substrate.room_bps.tolist().__getitem__
    start = first_fit(requests, room_bps)
    choice, solution = select_paths(requests, room_bps, time_limit_s, admit_all=False, start=start)
    assert choice is not None, "the start is a solution"
    paths = tuple(
        found[requests[index].paths[choice[index]]] if index in choice else None for index, found in enumerate(sampled)
    )
    return Plan(paths, int(min(solution.bound, sum(map(bool, sampled)))))
