"""What an embedding algorithm is asked, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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


@dataclass(frozen=True, slots=True)
class Plan(Sequence[Path | None]):
    """An offline algorithm's answer. It reads as a sequence with a path, or None, for each demand."""

    paths: tuple[Path | None, ...]
    bound: int
    """The solver's proof that its program admits no more. For HeurPaths this speaks only of the sampled paths."""

    @property
    def admitted(self) -> int:
        return sum(path is not None for path in self.paths)

    @property
    def gap(self) -> int:
        """How many more requests a longer solve might admit. Zero means proven optimal."""
        return self.bound - self.admitted

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, index: Any) -> Any:
        return self.paths[index]
