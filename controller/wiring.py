"""How the multigraph is laid out on switches: datapath ids, ports, labels and addresses."""

from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address

from controller.circuits import Hop
from controller.requests import Request

PROBE_MAC = "0a:00:00:00:00:01"
FIRST_LANE_PORT = 9000
FIRST_STREAM_PORT = 10_000
MOST_LANES = 20_000
"""In all requests together. Their ports then stay below those that Linux hands out by itself."""
_FIRST_GROUP = IPv4Address("239.1.0.0")


@dataclass(frozen=True, slots=True)
class Switch:
    dpid: int
    trunk_port: int
    probe_port: int | None = None
    agent: tuple[str, int] | None = None
    """Where its probe agent takes orders."""


@dataclass(frozen=True, slots=True)
class Attachment:
    """Where an endpoint is plugged in."""

    edge: Switch
    port: int
    address: str
    mac: str


@dataclass(frozen=True)
class Wiring:
    anchors: Mapping[str, Switch]
    endpoints: Mapping[str, Attachment]
    labels: Mapping[Hop, int]

    @property
    def edges(self) -> list[Switch]:
        return list(dict.fromkeys(attachment.edge for attachment in self.endpoints.values()))

    def destination(self, request: Request, numbers: tuple[int, ...]) -> tuple[str, int]:
        """The address and UDP port that an admitted request's stream is sent to."""
        if len(request.receivers) > 1:
            return str(_FIRST_GROUP + numbers[0]), FIRST_STREAM_PORT + numbers[0]
        return self.endpoints[request.receivers[0].endpoint].address, FIRST_STREAM_PORT + numbers[0]
