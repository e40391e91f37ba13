import pytest

from controller.embedding import Path, Substrate, online_algorithm

FIRST, SECOND = Path(("a", "b"), ("p0",), 1), Path(("b", "c"), ("p1",), 1)
BOTH = Path(("a", "b", "c"), ("p0", "p1"), 2)


@pytest.fixture
def line(make):
    return Substrate(make.graph(("a", "b", 1, 20), ("b", "c", 1, 20)))


def fill(substrate, paths, times, change=Substrate.book):
    for path in paths * times:
        change(substrate, path, 1)


def test_a_long_path_is_refused_only_while_short_ones_are_about_to_need_the_room(line, make):
    priced, long = online_algorithm("priced"), make.demand("a", "c")
    fill(line, [FIRST, SECOND], 3)
    assert priced.find(line, long) == BOTH
    fill(line, [FIRST, SECOND], 14)
    assert [priced.find(line, long) for _ in range(3)] == [None] * 3
    assert priced.reroute(line, long) == BOTH
    assert priced.find(line, make.demand("a", "b")) == FIRST
    fill(line, [FIRST, SECOND], 14, Substrate.release)
    assert priced.find(line, long) == BOTH


@pytest.mark.parametrize("ends", ["ab", "ac"])
@pytest.mark.parametrize("mbps", [1, 0.1])
def test_equal_requests_fill_a_path_to_the_brim(line, make, ends, mbps):
    priced, admitted = online_algorithm("priced"), 0
    while path := priced.find(line, make.demand(*ends, mbps)):
        line.book(path, mbps)
        admitted += 1
    assert admitted == round(20 / mbps)


def test_a_large_request_may_not_take_the_last_room_of_many_small_ones(line, make):
    assert online_algorithm("priced").find(line, make.demand("a", "c", 20)) == BOTH
    fill(line, [FIRST, SECOND], 15)
    assert online_algorithm("priced").find(line, make.demand("a", "b", 5)) is None


def test_a_path_avoids_the_pair_in_demand(make):
    substrate = Substrate(make.graph(("a", "b", 1, 9), ("b", "c", 1, 9), ("a", "d", 5, 9), ("d", "c", 5, 9)))
    fill(substrate, [FIRST], 4)
    assert online_algorithm("priced").find(substrate, make.demand("a", "c")).ixps == ("a", "d", "c")


def test_fast_pathlets_are_left_to_those_that_need_them(make):
    substrate = Substrate(make.graph(*(("a", "b", latency_ms, 1) for latency_ms in (10, 20, 30))))
    assert online_algorithm("priced").find(substrate, make.demand("a", "b", latency_ms=25)).pathlets == ("p1",)
