"""Online algorithms: each request is answered as it comes, and never revisited."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from controller.embedding.model import Demand, Path
from controller.embedding.substrate import Substrate
from topologies.errors import InputError


class OnlineAlgorithm(ABC):
    """Chooses paths. It books nothing: that is for the caller."""

    @abstractmethod
    def find(self, substrate: Substrate, demand: Demand) -> Path | None:
        """A path for a new request, or None to refuse it."""

    def reroute(self, substrate: Substrate, demand: Demand) -> Path | None:
        """A path for a request that is admitted already, as in a repair. None only if there is no path."""
        return self.find(substrate, demand) or substrate.fewest_hops(demand)


class Exact(OnlineAlgorithm):
    """The fewest hops within the bound, then the least latency."""

    def find(self, substrate: Substrate, demand: Demand) -> Path | None:
        return substrate.fewest_hops(demand)


ONLINE: dict[str, Callable[[int, int], OnlineAlgorithm]] = {
    "exact": lambda paths, seed: Exact(),
}


def online_algorithm(name: str, *, paths: int = 20, seed: int = 1) -> OnlineAlgorithm:
    """The algorithm called `name`. A sampler draws up to `paths` candidates for each request."""
    if name not in ONLINE:
        raise InputError(f"there is no online algorithm {name!r}; choose from {', '.join(ONLINE)}")
    return ONLINE[name](paths, seed)
