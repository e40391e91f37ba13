import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.embedding import ONLINE, Path, Substrate, defragment, online_algorithm, reconfigure, violations


def booked(topology, movable):
    substrate = Substrate(topology)
    for demand, path in movable.values():
        substrate.book(path, demand.bandwidth_mbps)
    return substrate


def moved(movable, moves):
    return {key: (demand, moves.get(key, path)) for key, (demand, path) in movable.items()}


@pytest.mark.parametrize("algorithm", ONLINE)
def test_a_patient_request_gives_way_to_an_urgent_one(make, algorithm):
    topology = make.graph(("a", "b", 10, 1), ("a", "b", 50, 1))
    fast, slow = Path(("a", "b"), ("p0",), 10), Path(("a", "b"), ("p1",), 50)
    movable, urgent = {"patient": (make.demand("a", "b"), fast)}, make.demand("a", "b", latency_ms=20)
    substrate = booked(topology, movable)
    assert reconfigure(substrate, urgent, movable, algorithm=algorithm) == (fast, {"patient": slow})
    assert reconfigure(substrate, urgent, {}, algorithm=algorithm) is None
    with substrate.excluding(["p1"]):
        assert reconfigure(substrate, urgent, movable, algorithm=algorithm) is None
    assert (substrate.free_mbps("p0", "a"), substrate.free_mbps("p1", "a")) == (0, 1)


def test_only_as_many_move_as_must(make):
    topology = make.graph(("a", "b", 10, 3), ("a", "b", 50, 3))
    movable = {key: (make.demand("a", "b"), Path(("a", "b"), ("p0",), 10)) for key in "xyz"}
    _, moves = reconfigure(booked(topology, movable), make.demand("a", "b", 2, 20), movable)
    assert len(moves) == 2


def test_defragmenting_swaps_what_cannot_move_alone(make):
    topology = make.graph(("a", "b", 10, 2), ("a", "c", 10, 2), ("c", "b", 10, 2))
    direct, detour = Path(("a", "b"), ("p0",), 10), Path(("a", "c", "b"), ("p1", "p2"), 20)
    movable = {"small": (make.demand("a", "b", 1), direct), "large": (make.demand("a", "b", 2), detour)}
    substrate = booked(topology, movable)
    assert defragment(substrate, movable, algorithm="pd") == {"small": detour, "large": direct}
    tidy = moved(movable, {"small": detour, "large": direct})
    assert defragment(booked(topology, tidy), tidy) == {}
    assert defragment(Substrate(topology), {}) == {}


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), unit=st.booleans())
def test_moves_keep_every_promise(brute, seed, unit):
    topology, demands = brute.instance(seed, pathlets=12, requests=20, unit=unit)
    algorithm, movable = online_algorithm("gw", paths=1, seed=seed), {}
    for number, demand in enumerate(demands):
        substrate = booked(topology, movable)
        path = algorithm.find(substrate, demand)
        if found := (path, {}) if path else reconfigure(substrate, demand, movable, seed=seed):
            movable = moved(movable, found[1]) | {str(number): (demand, found[0])}
            assert violations(topology, movable.values()) == []
    substrate = booked(topology, movable)
    before = substrate.utilization()
    moves = defragment(substrate, movable)
    assert substrate.utilization() == before
    assert violations(topology, moved(movable, moves).values()) == []
    assert (booked(topology, moved(movable, moves)).utilization() < before) == bool(moves)
