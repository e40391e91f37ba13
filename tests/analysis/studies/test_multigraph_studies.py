"""Stats, coverage and diversity, against brute force and NetworkX on small graphs."""

from datetime import date
from itertools import combinations
from statistics import mean

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.studies.coverage import coverage
from analysis.studies.distribution import Distribution
from analysis.studies.diversity import detours, diversity, minimum_cuts
from analysis.studies.growth import date_in
from analysis.studies.matrices import multiplicities
from analysis.studies.stats import stats
from topologies.model import Isp, Ixp, Pathlet, Topology

NODES = "abcdefg"
PAIRS = list(combinations(NODES, 2))


def topology_of(links, nodes=NODES):
    pathlets = (Pathlet(str(n), a, b, n, latency_ms, 1) for n, ((a, b), latency_ms) in enumerate(links))
    return Topology(tuple(map(Ixp, nodes)), tuple(pathlets))


ENDS = st.sampled_from(PAIRS + [pair[::-1] for pair in PAIRS])
TOPOLOGIES = st.lists(st.tuples(ENDS, st.integers(1, 9)), min_size=1, max_size=25).map(topology_of)


@given(TOPOLOGIES)
def test_stats_are_networkx_s(topology):
    multi = nx.empty_graph(NODES, nx.MultiGraph)
    multi.add_edges_from((p.a, p.b) for p in topology.pathlets)
    simple = nx.Graph(multi)
    hops = [n for _, lengths in nx.all_pairs_shortest_path_length(simple) for n in lengths.values() if n]
    found = stats(topology)
    assert (found.components, found.diameter) == (nx.number_connected_components(simple), max(hops))
    assert found.mean_path_length == pytest.approx(mean(hops))
    assert found.clustering == pytest.approx(nx.average_clustering(simple))
    assert found.mean_degree == pytest.approx(mean(degree for _, degree in multi.degree))
    assert found.mean_multiplicity == pytest.approx(multi.number_of_edges() / simple.number_of_edges())


@given(TOPOLOGIES)
def test_minimum_cuts_are_the_least_of_all_cuts(topology):
    sides = [set(side) for size in range(1, len(NODES)) for side in combinations(NODES, size)]
    cuts = [(side, sum((p.a in side) != (p.b in side) for p in topology.pathlets)) for side in sides]
    least = [[min((n for side, n in cuts if a in side and b not in side), default=0) for b in NODES] for a in NODES]
    assert minimum_cuts(multiplicities(topology)).tolist() == least


@given(TOPOLOGIES)
def test_detours_against_every_two_pathlets(topology):
    def detour_ms(ends):
        pairs = combinations(topology.pathlets, 2)
        return min((p.latency_ms + q.latency_ms for p, q in pairs if {p.a, p.b} ^ {q.a, q.b} == ends), default=99)

    direct = {}
    for pathlet in topology.pathlets:
        direct.setdefault(frozenset((pathlet.a, pathlet.b)), []).append(pathlet.latency_ms)
    gains = [min(latencies) - detour_ms(ends) for ends, latencies in direct.items()]
    found = detours(topology)
    assert found.pairs_beaten == pytest.approx(mean(gain > 0 for gain in gains))
    assert found.median_gain_ms == np.median([gain for gain in gains if gain > 0] or 0)
    beaten = [latency > detour_ms(ends) for ends, latencies in direct.items() for latency in latencies]
    assert found.pathlets_beaten == pytest.approx(mean(beaten))


def test_diversity_of_a_triangle_with_a_doubled_side_and_an_island():
    found = diversity(topology_of([("ab", 0.3), ("ab", 5), ("bc", 0.1), ("ca", 0.2)], "abcd"))
    assert found.multiplicity.ccdf == ((1, 1), (2, 1 / 3))
    assert found.min_cut.ccdf == ((0, 1), (2, 3 / 6), (3, 1 / 6))
    assert (found.median_ratio, found.detours.pairs_beaten, found.detours.pathlets_beaten) == (2, 0, 1 / 4)


def test_one_ixp_alone():
    alone = topology_of([], "a")
    assert (stats(alone).diameter, stats(alone).mean_multiplicity) == (0, 0)
    assert diversity(alone).min_cut == Distribution(0, 0, 0, 0, 0, ())


@given(
    st.dictionaries(st.integers(0, 5), st.sets(st.sampled_from(NODES), min_size=1)),
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), max_size=12),
)
def test_coverage_counts_each_as_once_and_only_direct_customers(members, customers):
    addresses = {asn: 2**asn for asn in range(10)}
    isps = tuple(Isp(asn, tuple(ixps), addresses[asn]) for asn, ixps in members.items())
    found = coverage(Topology(tuple(map(Ixp, NODES)), (), isps=isps), addresses, np.array(customers).reshape(-1, 2))
    assert (found.total_addresses, len(found.steps)) == (1023, len(NODES))

    def reach(first, links=()):
        direct = {asn for asn, ixps in members.items() if ixps & set(first)}
        return sum(2**asn for asn in direct | {customer for provider, customer in links if provider in direct})

    for n, step in enumerate(found.steps):
        first = [earlier.ixp for earlier in found.steps[: n + 1]]
        assert step.addresses == reach(first) == max(reach([*first[:n], ixp]) for ixp in NODES)
        assert step.addresses_with_customers == reach(first, customers)
        before = found.order_for_customers[:n]
        assert step.addresses_if_chosen_for_customers == max(reach([*before, ixp], customers) for ixp in NODES)


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("peeringdb_2_dump_2019_10_02.json", date(2019, 10, 2)),
        ("ixs_201910.jsonl", date(2019, 10, 1)),
        ("pch-2016-05", date(2016, 5, 1)),
        ("Geant2012", date(2012, 1, 1)),
        ("as120160", None),
    ],
)
def test_the_date_in_a_name(name, day):
    assert date_in(name) == day
