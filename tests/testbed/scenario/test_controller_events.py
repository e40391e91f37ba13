import pytest

from testbed.scenario.loading import Overrides, load_scenario
from testbed.scenario.model import Event
from topologies.errors import InputError

BASE = """
topology:
  ixps: [{id: a, lat: 1, lon: 1}, {id: b, lat: 5, lon: 5}]
  pathlets: [{id: p, from: a, to: b, isp: 1, latency_ms: 9, bandwidth_mbps: 10}]
  endpoints: [{id: x, access: [{ixp: a, latency_ms: 1}]}, {id: y, access: [{ixp: b, latency_ms: 1}]}]
requests: [{id: r, from: x, to: y, bandwidth_mbps: 1, latency_ms: 50}]
"""


@pytest.fixture
def load(tmp_path):
    def load(more):
        (tmp_path / "s.yaml").write_text(BASE + more)
        return load_scenario(tmp_path / "s.yaml", Overrides(), print)

    return load


def test_the_controller_is_killed_and_restored(load):
    scenario = load("events: [{at_s: 1, kill: controller}, {at_s: 2, restore: controller}]")
    assert scenario.events == (Event(1, "kill"), Event(2, "restart"))
    assert not scenario.setup.standby


@pytest.mark.parametrize(("place", "is_placed"), [("", False), (", ixp: a", True), (", lat: 0, lon: 0", True)])
def test_a_standby_needs_no_place(load, place, is_placed):
    setup = load(f"controller: {{standby: true{place}}}").setup
    assert setup.standby
    assert (setup.control_delays is not None) == is_placed


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ("events: [{at_s: 1, kill: a}]", "kill"),
        ("events: [{at_s: 1, restore: broker}]", "restore"),
        ("events: [{at_s: 1, kill: controller, restore: controller}]", "exactly one"),
        ("controller: {standby: true, lat: 1}", "'lat' and 'lon'"),
    ],
)
def test_mistakes_are_named(load, more, named):
    with pytest.raises(InputError, match=named):
        load(more)
