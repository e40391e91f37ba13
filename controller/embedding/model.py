"""What an embedding algorithm is asked, and what it answers."""

from dataclasses import dataclass

from topologies.model import Access


@dataclass(frozen=True, slots=True)
class Demand:
    """One direction of traffic, which may enter at any of `sources` and leave at any of `targets`."""

    sources: tuple[Access, ...]
    targets: tuple[Access, ...]
    bandwidth_mbps: float
    latency_ms: float
    """The bound, one-way, access pathlets included."""


@dataclass(frozen=True, slots=True)
class Path:
    """`pathlets[i]` leads from `ixps[i]` to `ixps[i + 1]`. Ends that meet at an IXP need one IXP and no pathlet."""

    ixps: tuple[str, ...]
    pathlets: tuple[str, ...]
    latency_ms: float
    """Access pathlets included."""
