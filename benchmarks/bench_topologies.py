"""The studies against NetworkX, and the memory that a large source takes.

The data is generated, since the real sets may not be passed on. To use those, name them in the environment:
CXP_BENCH_CAIDA (a folder with CAIDA's IXP data set), and CXP_BENCH_RELATIONSHIPS with CXP_BENCH_ADDRESSES.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from networkx.algorithms import flow

from analysis.studies.diversity import minimum_cuts
from analysis.studies.flows import FlowSolver
from analysis.studies.matrices import multiplicities
from analysis.studies.policies import AsGraph, as_graph, draw_pairs
from analysis.studies.policy_graphs import POINTY_PEAK, UNRESTRICTED, WIDE_PEAK, WITH_STEPS, Policy, product_graph
from benchmarks import Figure
from topologies.model import Topology
from topologies.sources import read_source
from topologies.sources.addresses import read_addresses
from topologies.sources.relationships import Relationships, read_relationships
from topologies.world import world_customers

PAIRS = 1000
_PEAK_MEMORY = """
import re, sys
from topologies.sources import load_topology
def peak_kb():
    return re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
topology = load_topology(sys.argv[1])
print(len(topology.pathlets), peak_kb())
from topologies.graphs import to_networkx
graph = to_networkx(topology)
print(peak_kb())
"""


def run() -> Iterator[Figure]:
    world = read_source()
    topology = world.topology()
    yield _all_pairs(topology)
    if "CXP_BENCH_RELATIONSHIPS" in os.environ:
        graph = as_graph(read_relationships(Path(os.environ["CXP_BENCH_RELATIONSHIPS"])), topology, seed=1)
        pairs = draw_pairs(graph, read_addresses(Path(os.environ["CXP_BENCH_ADDRESSES"])), PAIRS, seed=1)
    else:
        graph = as_graph(Relationships(world_customers(), np.empty((0, 2), np.int64)), topology, seed=1)
        pairs = draw_pairs(graph, world.addresses, PAIRS, seed=1)
    for policy in (POINTY_PEAK, WIDE_PEAK, WITH_STEPS, UNRESTRICTED):
        yield _policy(policy, graph, pairs)
    yield _memory()


def _all_pairs(topology: Topology) -> Figure:
    cuts, ours_s = _timed(lambda: minimum_cuts(multiplicities(topology)))
    random = np.random.default_rng(1)
    sample = [random.choice(len(cuts), 2, replace=False).tolist() for _ in range(20)]
    values, each_s = _networkx_flows(nx.from_numpy_array(multiplicities(topology), edge_attr="capacity"), sample)
    if values != [cuts[a, b] for a, b in sample]:
        raise AssertionError("the minimum cuts differ from NetworkX's")
    theirs_s = each_s * len(cuts) * (len(cuts) - 1) / 2
    what = f"Minimum cuts, all pairs of {len(cuts)} IXPs"
    return _speed(what, f"{ours_s:.2f} s", f"{theirs_s:,.0f} s", theirs_s / ours_s, 100)


def _policy(policy: Policy, graph: AsGraph, pairs: Any) -> Figure:
    """Our time includes building the product graph; NetworkX's does not."""
    peers = graph.peers_with(10)

    def ours(pairs: Any) -> Any:
        product = product_graph(policy, len(graph.asns), graph.customers, peers)
        return product, FlowSolver(product).disjoint_paths(pairs, np.full(len(pairs), len(graph.asns)))

    ours(pairs[:1])  # Numba compiles here.
    (product, counts), ours_s = _timed(lambda: ours(pairs))
    same = nx.empty_graph(product.nodes, nx.DiGraph)
    arcs = zip(product.tails.tolist(), product.heads.tolist(), product.capacities.tolist(), strict=True)
    same.add_weighted_edges_from(arcs, weight="capacity")
    values, each_s = _networkx_flows(same, (pairs[:4] * policy.states + (0, policy.states - 1)).tolist())
    # The plain product counts a With Steps peer link twice, so there its flow is only a bound.
    for value, (found, most) in zip(values, counts, strict=False):
        if not (most <= value if policy is WITH_STEPS else found == most == value):
            raise AssertionError(f"{policy.name} differs from NetworkX")
    what = f"{policy.name}, one pair of {len(graph.asns):,} ASes"
    ours_s /= len(pairs)
    return _speed(what, f"{1000 * ours_s:.2f} ms", f"{1000 * each_s:,.0f} ms", each_s / ours_s, 20)


def _networkx_flows(graph: Any, pairs: list[list[int]]) -> tuple[list[int], float]:
    """The flows, and the seconds for each: with its residual network reused, and the faster of two algorithms."""
    residual = flow.build_residual_network(graph, "capacity")

    def flows(algorithm: Any, pairs: list[list[int]]) -> tuple[list[int], float]:
        return _timed(lambda: [nx.maximum_flow_value(graph, *p, flow_func=algorithm, residual=residual) for p in pairs])

    fastest = min((flow.preflow_push, flow.edmonds_karp), key=lambda algorithm: flows(algorithm, pairs[:1])[1])
    values, seconds = flows(fastest, pairs)
    return values, seconds / len(pairs)


def _memory() -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        source = os.environ.get("CXP_BENCH_CAIDA") or _like_caida(Path(folder))
        printed = subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY, source], cwd=Path(__file__).parents[1])
    pathlets, ours_kb, theirs_kb = map(int, printed.split())
    sizes = f"{ours_kb / 1024:.0f} MiB", f"{theirs_kb / 1024:.0f} MiB with a NetworkX copy"
    met = ours_kb * 1024 < 1e9 and pathlets >= 400_000
    return Figure(f"Peak memory, loading {pathlets:,} pathlets", *sizes, f"{ours_kb / theirs_kb:.2f}", "< 1 GB", met)


def _like_caida(folder: Path) -> str:
    """Files in CAIDA's format and of the size of its 2019 set. Places come from a city, as many of its own do."""
    random = np.random.default_rng(1)
    ixs = ({"ix_id": n, "name": f"IX {n}", "city": "Frankfurt", "country": "DE"} for n in range(720))
    sizes = np.maximum(408 / np.arange(1, 15_000) ** 0.58, 1).astype(int).tolist()
    members = (
        {"asn": asn, "ix_id": ixp, "ipv4": ["192.0.2.1"], "ipv6": []}
        for asn, size in enumerate(sizes, 1)
        for ixp in random.choice(720, size, replace=False).tolist()
    )
    for name, rows in (("ixs.jsonl", ixs), ("ix-asns.jsonl", members)):
        (folder / name).write_text("\n".join(map(json.dumps, rows)))
    return str(folder)


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """In processor time, which other work on the machine disturbs least."""
    start = time.process_time()
    return work(), time.process_time() - start


def _speed(what: str, ours: str, theirs: str, ratio: float, target: int) -> Figure:
    return Figure(what, ours, theirs, f"{ratio:,.0f}×", f"≥ {target}×", ratio >= target)
