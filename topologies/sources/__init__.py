"""From a SOURCE to a Topology."""

from pathlib import Path

from topologies.files import TopologyFile, build_topology
from topologies.membership import Warn, multigraph
from topologies.model import Topology
from topologies.reading import Asn, Count, StrictModel, read_document, read_table
from topologies.scale import scale_down
from topologies.sources.folder import read_membership
from topologies.world import world_membership

__all__ = ["load_topology"]


class _AddressRow(StrictModel):
    asn: Asn
    address_count: Count


def load_topology(
    source: Path | None = None,
    *,
    ixps: int | None = None,
    sdf: int | None = None,
    seed: int = 1,
    addresses: Path | None = None,
    warn: Warn = lambda text: None,
) -> Topology:
    """Read a topology file or a membership folder; with no `source`, make the built-in world."""
    if source is None:
        membership = world_membership()
    elif source.is_dir():
        membership = read_membership(source.resolve().name, source / "ixps.csv", source / "members.csv")
        if addresses is None and (source / "addresses.csv").exists():
            addresses = source / "addresses.csv"
    else:
        document = read_document(source)
        return scale_down(build_topology(document.validate(TopologyFile), document), ixps=ixps, sdf=sdf)
    if addresses is not None:
        membership.addresses = {row.asn: row.address_count for _, row in read_table(addresses, _AddressRow).records()}
    return multigraph(membership, ixps=ixps, sdf=sdf, seed=seed, warn=warn)
