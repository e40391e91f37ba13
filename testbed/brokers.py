"""The broker for a set-up."""

from controller.broker import Broker
from controller.embedding import ONLINE, online_algorithm
from controller.requests import Terms
from controller.wiring import MOST_LANES
from testbed.scenario.model import Setup
from traffic.wire import HEADER_BYTES


def make_broker(setup: Setup, *, dataplane: bool = True) -> Broker:
    """An offline algorithm only chooses the first paths. Whatever comes later is left to `exact`."""
    online = setup.algorithm if setup.algorithm in ONLINE else "exact"
    return Broker(
        setup.topology,
        Terms(setup.margin_ms, HEADER_BYTES, drains=dataplane),
        online_algorithm(online, paths=setup.paths, seed=setup.seed),
        reconfigure=setup.reconfigure,
        most_lanes=MOST_LANES if dataplane else None,
    )
