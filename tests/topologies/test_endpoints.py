from collections import Counter

import numpy as np
import pytest

from topologies.endpoints import MEAN_KM_FROM_IXP, draw_endpoints
from topologies.errors import InputError
from topologies.latency import FIBRE_KM_PER_MS, distance_km
from topologies.model import Isp, Ixp, Pathlet, Topology

AMS, SYD = Ixp("ams", lat=52.4, lon=4.9), Ixp("syd", lat=-33.9, lon=151.2)
ISPS = (Isp(1, ("ams",), 300), Isp(2, ("ams", "syd"), 100), Isp(3, ("syd",), 0), Isp(4, ("gone",), 900))
WORLD = Topology((AMS, SYD), (), isps=ISPS)


def homes(endpoints):
    return Counter(tuple(access.ixp for access in endpoint.access) for endpoint in endpoints)


def test_isps_are_drawn_by_addresses_and_reach_all_their_ixps():
    assert homes(draw_endpoints(WORLD, 4000, 1)) == pytest.approx({("ams",): 3000, ("ams", "syd"): 1000}, rel=0.07)


def test_homing_narrows_the_draw():
    assert homes(draw_endpoints(WORLD, 20, 1, homing="single")) == {("ams",): 20}
    assert homes(draw_endpoints(WORLD, 20, 1, homing="multi")) == {("ams", "syd"): 20}
    with pytest.raises(InputError, match="no ISP is at several IXPs"):
        draw_endpoints(Topology((AMS,), ()), 1, 1, homing="multi")


def test_the_seed_decides():
    assert draw_endpoints(WORLD, 9, 1) == draw_endpoints(WORLD, 9, 1) != draw_endpoints(WORLD, 9, 2)


@pytest.mark.parametrize("ixp", [AMS, Ixp("pole", lat=89.9, lon=179.9)])
def test_endpoints_lie_near_an_ixp_and_never_beat_light(ixp):
    endpoints = draw_endpoints(Topology((ixp,), ()), 2000, 1)
    km = np.array([distance_km(endpoint.lat, endpoint.lon, ixp.lat, ixp.lon) for endpoint in endpoints])
    assert km.mean() == pytest.approx(MEAN_KM_FROM_IXP, rel=0.07)
    assert all(abs(endpoint.lat) <= 90 and abs(endpoint.lon) <= 180 for endpoint in endpoints)
    assert all(e.access[0].latency_ms >= d / FIBRE_KM_PER_MS - 0.001 for e, d in zip(endpoints, km, strict=True))


def test_a_bare_graph_has_endpoints_too():
    endpoints = draw_endpoints(Topology((Ixp("a"), Ixp("b")), (Pathlet("p", "a", "b", 7, 1, 1),)), 60, 1)
    assert set(homes(endpoints)) == {("a",), ("b",), ("a", "b")}
    assert all(endpoint.lat is None and endpoint.access[0].latency_ms > 0 for endpoint in endpoints)
