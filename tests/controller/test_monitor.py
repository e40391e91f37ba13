import pytest

from controller.circuits import Circuit, Hop, Link
from controller.embedding import Path
from controller.monitor import Finding, Monitor, Report, probe_mbps
from controller.placement import control_delays, rank_sites
from controller.requests import Receiver, Request
from topologies.model import Access, Endpoint, Ixp, Pathlet, Topology

TOPOLOGY = Topology(
    (Ixp("a", lat=0, lon=0), Ixp("b", lat=0, lon=40), Ixp("c", lat=0, lon=90), Ixp("nowhere")),
    (Pathlet("thin", "b", "c", 1, 5, 0.1), *(Pathlet(f"p{n}", "a", "b", 1, 10, 100, (), 99) for n in range(50))),
    (Endpoint("s", (Access("a", 1),)), Endpoint("t", (Access("c", 2),))),
)
HOP = Hop("transit", "p0", "a")
CLEAN, SILENT = Report(4, 0, 0, 0, 40, 10), Report(0, 0, 0, 3, 0, 0)


@pytest.fixture
def monitor():
    return Monitor(TOPOLOGY, 1)


def circuit(protection):
    return Circuit(
        1, Request("r", "s", (Receiver("t", 99),), 1, protection), (Path(("a", "b", "c"), ("p0", "thin"), 18),)
    )


def clean_probes_until_trusted(monitor, now):
    return next(4 * n for n in range(1, 9999) if monitor.report(HOP, CLEAN, now))


@pytest.mark.parametrize(("protection", "interval_ms"), [("none", 10), ("standby", 10), ("duplicate", 50)])
def test_what_is_in_use_is_probed_fast_within_its_share_and_against_the_advertised_latency(
    monitor, protection, interval_ms
):
    monitor.watch(circuit(protection))
    orders = {order.hop.id: (order.deadline_ms, order.interval_ms) for order in monitor.orders()}
    assert orders == {"p0": (11, interval_ms), "thin": (6, 96), "t": (3, interval_ms)}
    assert pytest.approx(probe_mbps(0.1)) == 60 * 8 / 96 / 1000
    monitor.unwatch(circuit(protection))
    assert monitor.orders() == []


def test_the_rotation_comes_to_every_pathlet_in_both_directions(monitor):
    seen = set()
    for _ in range(3):
        monitor.rotate()
        seen |= {order.hop for order in monitor.orders() if order.interval_ms == 1000}
    assert len(seen) == 2 * 51


def test_a_pathlet_into_a_silent_anchor_is_probed_the_other_way(monitor):
    monitor.watch(circuit("none"))
    assert Hop("transit", "p0", "b") in {order.hop for order in monitor.orders({"b"})} - {
        o.hop for o in monitor.orders()
    }


def test_a_stray_late_or_lost_probe_raises_no_alarm_but_a_habit_does(monitor):
    assert not any(monitor.report(HOP, Report(2000, 1, 1, 2, 0, 0), 0) for _ in range(50))
    assert [monitor.report(HOP, Report(99, 0, 1, 0, 0, 0), 0) for _ in range(2)][-1] == Finding(Link("p0"), "lossy")
    assert monitor.report(HOP._replace(id="p1"), Report(20, 5, 0, 0, 0, 0), 0) == Finding(Link("p1"), "late")


def test_a_flapping_pathlet_waits_twice_as_long_each_time_until_it_is_forgiven(monitor):
    waits = []
    for now in (0, 5, 10, 15, 200):
        assert monitor.report(HOP, SILENT, now) == Finding(Link("p0"), "overdue")
        waits.append(clean_probes_until_trusted(monitor, now))
    assert waits == [20, 40, 80, 160, 20]


def test_trust_takes_an_unbroken_run_in_both_directions(monitor):
    back = HOP._replace(ixp="b")
    assert [bool(monitor.report(hop, SILENT, 0)) for hop in (HOP, back)] == [True, False]
    assert not any(monitor.report(HOP, report, 0) for report in [CLEAN] * 4 + [SILENT] + [CLEAN] * 9)
    assert [monitor.report(back, CLEAN, 0) for _ in range(5)] == [None] * 4 + [Finding(Link("p0"), None)]


def test_the_best_site_is_closest_to_its_farthest_anchor():
    best, *others = rank_sites(TOPOLOGY)
    assert [site.ixp.id for site in (best, *others)] == ["b", "a", "c"]
    assert best.worst_ms == pytest.approx((0.016 * 111.195 * 50 + 26) / 2, abs=0.01)
    delays = control_delays(TOPOLOGY, 0, 40, "b")
    assert (delays.anchors_ms["b"], delays.anchors_ms["nowhere"]) == (0.1, best.worst_ms)
    assert delays.endpoints_ms["t"] == best.worst_ms + 2
