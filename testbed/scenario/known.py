"""Checking the names that a person gives against a topology."""

from testbed.scenario.model import Target, TargetKind
from topologies.errors import InputError
from topologies.model import Topology
from topologies.reading import Names
from topologies.reading.fields import parse_asn


class Known:
    def __init__(self, topology: Topology) -> None:
        self.names = {
            "endpoint": Names("endpoint", (endpoint.id for endpoint in topology.endpoints)),
            "anchor": Names("IXP", (ixp.id for ixp in topology.ixps)),
            "pathlet": Names("pathlet", (pathlet.id for pathlet in topology.pathlets)),
            "risk_group": Names("risk group", (group for p in topology.pathlets for group in p.risk_groups)),
        }
        self._isps = {pathlet.isp for pathlet in topology.pathlets}

    def find(self, kind: str, name: str) -> str:
        found = self.names[kind].find(name)
        if found is None:
            raise InputError(self.names[kind].unknown(name))
        return found

    def target(self, kind: TargetKind, name: str | int) -> Target:
        if kind != "isp":
            return Target(kind, self.find(kind, str(name)))
        try:
            asn = parse_asn(name)
        except ValueError as error:
            raise InputError(str(error)) from None
        if asn not in self._isps:
            raise InputError(f"AS{asn} has no pathlet in this topology")
        return Target(kind, asn)
