import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.embedding import ONLINE, Demand, Path, Substrate, online_algorithm
from topologies.model import Access, Ixp, Pathlet, Topology

THERE, BACK = Path(("a", "b"), ("p0",), 10), Path(("b", "a"), ("p0",), 10)


def test_each_direction_has_its_own_capacity(make):
    substrate = Substrate(make.graph(("a", "b", 10, 100)))
    substrate.book(THERE, 80)
    assert (substrate.free_mbps("p0", "a"), substrate.free_mbps("p0", "b")) == (20, 100)
    assert substrate.utilization() == 0.4


def test_a_booking_that_does_not_fit_changes_nothing(make):
    substrate = Substrate(make.graph(("a", "b", 10, 100), ("b", "c", 10, 5)))
    with pytest.raises(ValueError, match=r"p1 has 5\.0 Mbit/s free"):
        substrate.book(Path(("a", "b", "c"), ("p0", "p1"), 20), 6)
    with pytest.raises(ValueError, match="less than 1 Mbit/s booked"):
        substrate.release(BACK, 1)
    for rate in (-1, math.nan):
        with pytest.raises(ValueError, match="cannot be"):
            substrate.book(THERE, rate)
    with pytest.raises(KeyError):
        substrate.book(Path(("a", "c"), ("p0",), 10), 1)
    assert substrate.utilization() == 0


@pytest.mark.parametrize(("parts", "capacity_mbps"), [(10, 1), (3, 2), (3, 0.3), (7, 10_000)])
def test_equal_parts_fill_a_pathlet_and_leave_no_drift(make, parts, capacity_mbps):
    substrate = Substrate(make.graph(("a", "b", 10, capacity_mbps)))
    for _ in range(200):
        for change in (substrate.book, substrate.release):
            for _ in range(parts):
                change(THERE, capacity_mbps / parts)
    assert substrate.free_mbps("p0", "a") == capacity_mbps


def test_a_bound_that_is_met_exactly_is_met(make):
    substrate = Substrate(make.graph(("a", "b", 0.1, 1), ("b", "c", 0.2, 1)))
    assert substrate.fewest_hops(make.demand("a", "c", latency_ms=0.3)).latency_ms == 0.3
    assert substrate.fewest_hops(make.demand("a", "c", latency_ms=0.29999)) is None
    assert substrate.fewest_hops(make.demand("a", "c", latency_ms=math.inf))


def test_what_an_isp_really_delivers_is_not_read(make):
    topology = Topology((Ixp("a"), Ixp("b")), (Pathlet("p0", "a", "b", 1, 10, 1, actual_latency_ms=70),))
    assert Substrate(topology).fastest(make.demand("a", "b")) == THERE


def test_exclusions_nest_and_outlast_other_changes(make):
    substrate, demand = Substrate(make.graph(("a", "b", 10, 2))), make.demand("a", "b")
    with substrate.excluding(["p0", "unknown"]):
        with substrate.excluding(["p0"], ["a"]):
            substrate.set_usable("p0", False)
            substrate.book(THERE, 1)
        substrate.set_usable("p0", True)
        assert substrate.fastest(demand) is None
    assert substrate.widest_mbps(demand) == 1
    with pytest.raises(RuntimeError), substrate.excluding(ixps=["b", "b"]):
        raise RuntimeError
    assert substrate.fastest(demand) == THERE


def test_a_booked_pathlet_cannot_be_removed_nor_an_id_used_twice(make):
    topology = make.graph(("a", "b", 10, 2))
    substrate = Substrate(topology)
    substrate.book(BACK, 1)
    with pytest.raises(ValueError, match="still booked"):
        substrate.remove_pathlet("p0")
    with pytest.raises(ValueError, match="already"):
        substrate.add_pathlet(topology.pathlets[0])
    assert substrate.free_mbps("p0", "b") == 1


@pytest.mark.parametrize("name", ONLINE)
def test_ends_that_meet_need_no_pathlet(name):
    substrate = Substrate(Topology((Ixp("a"),), ()))
    demand = Demand((Access("a", 2),), (Access("a", 3),), 10**9, 5)
    assert online_algorithm(name).find(substrate, demand) == Path(("a",), (), 5)
    assert substrate.widest_mbps(demand) == math.inf
    assert online_algorithm(name).find(substrate, replace(demand, sources=())) is None


@given(seed=st.integers(0, 10**6), steps=st.lists(st.tuples(st.integers(0, 4), st.integers(0, 99)), min_size=12))
def test_searches_match_brute_force_through_any_changes(brute, seed, steps):
    topology, demands = brute.instance(seed, pathlets=10)
    substrate, algorithms = Substrate(topology), [online_algorithm(name, paths=3) for name in ONLINE]
    embedded, removed, down, dark = [], set(), set(), set()
    for action, number in steps:
        pathlet, ixp, demand = topology.pathlets[number % 10], topology.ixps[number % 5].id, demands[number % 6]
        if action == 0 and pathlet.id not in removed:
            substrate.set_usable(pathlet.id, pathlet.id in down)
            down ^= {pathlet.id}
        elif action == 1:
            substrate.set_anchor_usable(ixp, ixp in dark)
            dark ^= {ixp}
        elif action == 2 and not any(pathlet.id in path.pathlets for _, path in embedded):
            substrate.add_pathlet(pathlet) if pathlet.id in removed else substrate.remove_pathlet(pathlet.id)
            removed ^= {pathlet.id}
            down -= {pathlet.id}
        elif action == 3 and embedded:
            released, path = embedded.pop(number % len(embedded))
            substrate.release(path, released.bandwidth_mbps)

        left = tuple(p for p in topology.pathlets if p.id not in removed | down and not {p.a, p.b} & dark)
        visible, used = replace(topology, pathlets=left), brute.load_of(embedded)
        seen = replace(demand, sources=tuple(end for end in demand.sources if end.ixp not in dark))
        fastest = substrate.fastest(demand)
        assert (fastest and fastest.latency_ms) == min(brute.all_paths(visible, seen, used), default=[None])[0]
        fits = [
            w for w in (1, 2, 3, 4, math.inf) if brute.feasible_paths(visible, replace(seen, bandwidth_mbps=w), used)
        ]
        assert substrate.widest_mbps(demand) == max(fits, default=0)
        feasible = brute.feasible_paths(visible, seen, used)
        path = algorithms[number % len(algorithms)].reroute(substrate, demand)
        assert bool(path) == bool(feasible)
        if path:
            assert (path.latency_ms, tuple(zip(path.pathlets, path.ixps, strict=False))) in feasible
            substrate.book(path, demand.bandwidth_mbps)
            embedded.append((demand, path))
