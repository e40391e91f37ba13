"""`priced`: take the path that costs future requests the least, and refuse if that is more than one request.

A pathlet's price is the chance that its pair of IXPs runs full, times what the request that then misses it is worth.
The chance comes from odds: the traffic that the pair has drawn so far, against the room that it has left. That
assumes only that the future resembles the past and lasts about as long, and longer while the network is nearly empty.

Prices depend on the books alone. So the algorithm has no memory, asking twice changes nothing, and prices fall again
when requests leave. docs/algorithms.md has the formula and how the constants were fitted.
"""

import math

import numpy as np

from controller.embedding.cheapest import Prices, cheapest
from controller.embedding.jit import jit
from controller.embedding.model import Demand, Path
from controller.embedding.online import OnlineAlgorithm
from controller.embedding.search import HOPS
from controller.embedding.substrate import Substrate
from controller.embedding.units import to_bps
from controller.embedding.view import Floats, Ints

HORIZON = 1.0
"""The future's length as a multiple of the past's, in a full network."""
EARLY_UTILIZATION = 0.05
"""The horizon grows in inverse proportion to the network's utilization plus this."""
PRIOR_REQUESTS = 10.0
"""A pair's own count outweighs the estimate from its two IXPs' counts once it should have drawn this many."""
DETOUR_ODDS = 0.45
"""Scales the odds that paths of several hops fill a pair. They have other pairs to turn to."""
HOP_PRICE = 0.25
"""Favours short paths. It counts in the choice of a path, but not in refusing one."""
LIGHT_UTILIZATION = 0.25
"""Below this, the price that a request may cost rises in inverse proportion: an idle network refuses nothing."""

_NO_PRICES, _NO_PLACES = np.zeros(0), np.zeros(0, np.int64)


class Priced(OnlineAlgorithm):
    def find(self, substrate: Substrate, demand: Demand) -> Path | None:
        path, affordable = _quote(substrate, demand)
        return path if affordable else None

    def reroute(self, substrate: Substrate, demand: Demand) -> Path | None:
        return _quote(substrate, demand)[0]


def _quote(substrate: Substrate, demand: Demand) -> tuple[Path | None, bool]:
    """The cheapest path, and whether it is worth its price."""
    found = substrate.search(demand)
    if found is None:
        return None, False
    if not found.route[HOPS]:
        return substrate.path_of(found.route), True
    usage = substrate.usage
    prices, utilization, typical_bps = _prices(
        usage.capacity_bps, usage.booked_bps, usage.direct, usage.longer_paths, usage.longer_hops, found.arcs.width
    )
    price = cheapest(found, Prices(prices, _NO_PRICES, _NO_PLACES), math.inf, found.route)
    displaced = (price - found.route[HOPS] * HOP_PRICE) * to_bps(demand.bandwidth_mbps) / typical_bps
    return substrate.path_of(found.route), displaced * min(utilization / LIGHT_UTILIZATION, 1) <= 1


@jit
def _prices(
    capacity_bps: Floats, booked_bps: Floats, direct: Floats, longer_paths: int, longer_hops: int, width: Ints
) -> tuple[Floats, float, float]:
    """`[v, u]`: the price of one typical request from `u` to `v`. Also the utilization, and that request's size."""
    size = len(direct)
    leaving, arriving = direct.sum(axis=1), direct.sum(axis=0)
    directs, all_booked_bps = leaving.sum(), booked_bps.sum()
    utilization = all_booked_bps / max(capacity_bps.sum(), 1.0)
    typical_bps = max(all_booked_bps, 1.0) / max(directs + longer_hops, 1.0)
    horizon = HORIZON * (1 + EARLY_UTILIZATION) / (utilization + EARLY_UTILIZATION)

    # Few requests have crossed any one pair, so lean on how many left the one IXP and reached the other.
    expected = leaving.reshape(size, 1) * arriving / max(directs, 1.0)
    drawn_bps = expected * (direct + PRIOR_REQUESTS) / (expected + PRIOR_REQUESTS) * typical_bps
    free_bps = np.maximum(capacity_bps - booked_bps, 1.0)
    by_direct = horizon * drawn_bps / (horizon * drawn_bps + free_bps)
    by_any = horizon * DETOUR_ODDS * booked_bps / (horizon * DETOUR_ODDS * booked_bps + free_bps)
    # A hop is worth a whole request to a direct path, and its share of one to a longer path.
    share = (longer_paths + 0.5) / (longer_hops + 2)
    prices = np.where(width.reshape(size, size) > 0, HOP_PRICE + by_direct + (1 - by_direct) * by_any * share, np.inf)
    return np.ascontiguousarray(prices.T), utilization, typical_bps
