import pytest

from controller.embedding import Path, violations

GOOD = Path(("a", "b", "c"), ("p0", "p1"), 30)


@pytest.mark.parametrize(
    ("paths", "latency_ms", "fault"),
    [
        ([GOOD, GOOD], 30, "p1 carries 2 Mbit/s from b, but has 1"),
        ([GOOD], 29.99, "over the bound"),
        ([Path(GOOD.ixps, GOOD.pathlets, 29)], 30, "not the 29 that it states"),
        ([Path(GOOD.ixps, ("p1", "p0"), 30)], 30, "no pathlet p1 joins a and b"),
        ([Path(GOOD.ixps, ("p0", "p9"), 30)], 30, "no pathlet p9"),
        ([Path(("b", "c"), ("p1",), 20)], 30, "no access to b"),
        ([Path(("a", "b"), ("p0",), 10)], 30, "no access to b"),
        ([Path(("a", "c"), (), 0)], 30, "cannot join"),
        ([Path(tuple("ababc"), ("p0", "p0", "p0", "p1"), 50)], 50, "twice"),
    ],
)
def test_each_fault_is_found(make, paths, latency_ms, fault):
    topology = make.graph(("a", "b", 10, 5), ("b", "c", 20, 1))
    assert violations(topology, [(make.demand("a", "c", 1, 30), GOOD), (make.demand("a", "c"), None)]) == []
    (found,) = violations(topology, [(make.demand("a", "c", 1, latency_ms), path) for path in paths])
    assert fault in found
