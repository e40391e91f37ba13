from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from topologies.errors import InputError
from topologies.latency import FIBRE_KM_PER_MS, distance_km
from topologies.membership import Membership, drawn_latencies_ms, multigraph
from topologies.model import Access, Endpoint, Isp, Ixp, Pathlet, Topology
from topologies.scale import greedy_order, kept_count, largest_component, scale_down

IXPS = [str(n) for n in range(7, 13)]
ISPS = st.lists(st.tuples(st.sets(st.sampled_from(IXPS), min_size=1), st.integers(0, 4)), max_size=8).map(
    lambda rows: [Isp(asn, tuple(sorted(ixps)), count) for asn, (ixps, count) in enumerate(rows)]
)


@given(ISPS)
def test_greedy_order_follows_the_rule_as_written(isps):
    order = []

    def merit(ixp):
        members = [isp for isp in isps if ixp in isp.ixps]
        return sum(isp.address_count for isp in members if not set(isp.ixps) & set(order)), len(members), -int(ixp)

    while left := set(IXPS) - set(order):
        order.append(max(left, key=merit))
    assert greedy_order(IXPS, isps) == order


@given(ISPS)
def test_the_largest_component_is_networkx_s(isps):
    graph = nx.empty_graph(IXPS)
    graph.add_edges_from(pair for isp in isps for pair in combinations(isp.ixps, 2))
    assert largest_component(IXPS, [isp.ixps for isp in isps]) == max(nx.connected_components(graph), key=len)


def test_the_papers_factors_give_its_sizes():
    assert [kept_count(229, None, sdf) for sdf in (1, 2, 4, 8, 16, 32)] == [229, 115, 57, 28, 14, 7]
    assert kept_count(3, 7, None) == 3


@pytest.mark.parametrize(("ixps", "sdf", "cause"), [(2, 2, "not both"), (0, None, "at least 1"), (None, 9, "none")])
def test_an_impossible_scale_is_refused(ixps, sdf, cause):
    with pytest.raises(InputError, match=cause):
        kept_count(5, ixps, sdf)


def test_a_written_topology_keeps_the_endpoints_that_still_have_access():
    links = [("a", "b", 1), ("b", "c", 2), ("b", "c", 3)]
    topology = Topology(
        tuple(map(Ixp, "abcz")),
        tuple(Pathlet(f"p{isp}", a, b, isp, 1, 1) for a, b, isp in links),
        (Endpoint("both", (Access("a", 1), Access("c", 2))), Endpoint("gone", (Access("a", 1),))),
    )
    assert scale_down(topology, ixps=7) == topology
    small = scale_down(topology, ixps=2)
    assert small == Topology((Ixp("b"), Ixp("c")), topology.pathlets[1:], (Endpoint("both", (Access("c", 2),)),))


def test_pathlet_ids_are_distinct_whatever_the_ixps_are_called():
    membership = Membership("m", {name: Ixp(name, lat=1, lon=1) for name in ("a", "a:b", "b:c", "c", "a%3Ab")})
    for ixp in membership.ixps:
        membership.join(ixp, 1)
    assert len({pathlet.id for pathlet in multigraph(membership).pathlets}) == 10


def test_latencies_have_the_models_mean_and_scatter_and_its_floor():
    ixps = [Ixp("a", lat=0, lon=1), Ixp("near", lat=0, lon=11), Ixp("far", lat=0, lon=151)]
    count = 20_000
    far = drawn_latencies_ms(ixps, [0] * count, [2] * count, range(count), seed=1)
    km = float(distance_km(0, 1, 0, 151))
    assert far.mean() == pytest.approx((0.016 * km + 26) / 2, abs=0.2)
    assert far.std() == pytest.approx(7, abs=0.15)
    near = drawn_latencies_ms(ixps, [0] * count, [1] * count, range(count), seed=1)
    assert 0 <= near.min() - distance_km(0, 1, 0, 11) / FIBRE_KM_PER_MS < 0.01
    other_seed = drawn_latencies_ms(ixps, [0] * count, [2] * count, range(count), seed=2)
    assert abs(np.corrcoef(far, other_seed)[0, 1]) < 0.03
