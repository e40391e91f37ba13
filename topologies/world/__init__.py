"""The built-in world: real IXPs with generated ISPs, fitted to the paper's table (see `fit`).

`ixps.csv` lists the IXPs from the most addresses to the fewest; its coordinates are from GeoNames (CC BY 4.0). Each
AS has a home IXP and a heavy-tailed reach. It joins another IXP with a chance that grows with its reach and the IXP's
pull, and falls with distance. Every IXP also has one large local ISP, as most countries do. Membership is the same
for every seed.
"""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from topologies import draws
from topologies.latency import distance_km
from topologies.membership import Membership
from topologies.model import Ixp

__all__ = ["world_membership"]

AS_COUNT = 6122
"""As in the paper's data."""
ROAMING_COUNT = 1500
"""The ASes that may join more than one IXP."""
FIRST_ASN = 4_200_000_000
"""The start of the private 32-bit range, RFC 6996."""
ANNOUNCED_ADDRESSES = 2_700_000_000
"""The whole generated Internet, about the size of the real one in 2014."""
TIER_ENDS = (7, 14, 28, 57, 115, 229)


@dataclass(frozen=True)
class Parameters:
    pull: tuple[float, ...]
    """Of the IXPs in each tier."""
    pull_spread: float
    """Of the logarithm of the pull, within each tier but the first."""
    reach_exponent: float
    reach_offset: float
    """Flattens the reach of the very largest ASes."""
    near_km: float
    far_share: float
    """The pull that is left at any distance."""


FITTED = Parameters((1.55, 1.43, 0.0658, 0.583, 0.211, 0.0762), 1.9, 0.503, 8.35, 1410.0, 0.492)


def world_membership(parameters: Parameters = FITTED) -> Membership:
    ixps = _ixps()
    ranks, ases = np.arange(len(ixps)), np.arange(AS_COUNT)
    tiers = np.searchsorted(TIER_ENDS, ranks, side="right")
    spread = np.where(tiers == 0, 0.0, parameters.pull_spread)
    pull = np.array(parameters.pull)[tiers] * np.exp(spread * draws.normal("pull", ranks) - spread**2 / 2)

    size = np.cumsum((ranks + 3.0) ** -0.8)
    home = np.searchsorted(size / size[-1], draws.uniform("home", ases))
    home[-len(ixps) :] = ranks

    lat, lon = np.array([(ixp.lat, ixp.lon) for ixp in ixps]).T
    km = distance_km(lat[:, None], lon[:, None], lat, lon)
    appeal = pull * (parameters.far_share + np.exp(-km / parameters.near_km))
    roaming = ases[:ROAMING_COUNT]
    reach = (1 + roaming / parameters.reach_offset) ** -parameters.reach_exponent
    odds = reach[:, None] * appeal[home[roaming]]
    joins = draws.uniform("joins", roaming[:, None], ranks) < odds / (1 + odds)
    # Each IXP shares a member with the first tier, so that none is cut off at any scale.
    for rank in ranks[TIER_ENDS[0] :]:
        if not (joins[:, rank] & joins[:, : TIER_ENDS[0]].any(axis=1)).any():
            joins[np.argmax(odds[:, rank] * joins[:, : TIER_ENDS[0]].any(axis=1)), rank] = True

    addresses = 4e6 * (1 + ases / 20) ** -1.3
    addresses[-len(ixps) :] = 3.4e8 * (1 + ranks) ** -0.45 / (1 + (ranks / 4.5) ** 2.2) + 3e7 / (1 + ranks)
    counts = (np.ceil(addresses / 256).astype(np.int64) * 256).tolist()

    membership = Membership("built-in world", {ixp.id: ixp for ixp in ixps}, generated=True)
    membership.addresses = dict(enumerate(counts, FIRST_ASN))
    membership.ports_mbps = {asn: {ixps[rank].id: 0.0} for asn, rank in enumerate(home.tolist(), FIRST_ASN)}
    for index, rank in np.argwhere(joins).tolist():
        membership.join(ixps[rank].id, FIRST_ASN + index)
    return membership


@cache
def _ixps() -> tuple[Ixp, ...]:
    with Path(__file__).with_name("ixps.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    return tuple(Ixp(r["ixp_id"], r["name"], float(r["lat"]), float(r["lon"]), r["city"], r["country"]) for r in rows)
