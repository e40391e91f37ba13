"""How many addresses the first IXPs in greedy order reach."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from topologies.model import Topology
from topologies.scale import greedy_order, members_of


@dataclass(frozen=True)
class Step:
    """The reach of the first `ixps` IXPs, of which `ixp` is the last."""

    ixps: int
    ixp: str
    name: str
    members: int
    addresses: int
    addresses_with_customers: int | None


@dataclass(frozen=True)
class Coverage:
    total_addresses: int
    """Of every AS in the address table."""
    steps: tuple[Step, ...]


def coverage(topology: Topology, addresses: Mapping[int, int], customers: NDArray[np.int64] | None = None) -> Coverage:
    """`customers` has rows of a provider and its customer. Only a member's direct customers count."""
    isps = members_of(topology)
    members_at, customers_of = defaultdict(set), defaultdict(set)
    for isp in isps:
        for ixp in isp.ixps:
            members_at[ixp].add(isp.asn)
    for provider, customer in [] if customers is None else customers.tolist():
        customers_of[provider].add(customer)
    labels = {ixp.id: ixp.label for ixp in topology.ixps}
    members: set[int] = set()
    reached: set[int] = set()
    direct = indirect = 0
    steps = []
    for count, ixp in enumerate(greedy_order(labels, isps), 1):
        new_members = members_at[ixp] - members
        newly_reached = new_members.union(*(customers_of[asn] for asn in new_members)) - reached
        members |= new_members
        reached |= newly_reached
        direct += sum(addresses.get(asn, 0) for asn in new_members)
        indirect += sum(addresses.get(asn, 0) for asn in newly_reached)
        steps.append(Step(count, ixp, labels[ixp], len(members), direct, None if customers is None else indirect))
    return Coverage(sum(addresses.values()), tuple(steps))
