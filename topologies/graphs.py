"""A topology as a NetworkX multigraph, and back. Attributes have the names of the topology file's keys."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import networkx as nx

from topologies import draws
from topologies.errors import InputError, Warn, ignore
from topologies.files import TopologyFile, build_topology, file_data
from topologies.membership import DEFAULT_BANDWIDTH_MBPS, drawn_latencies_ms
from topologies.model import Topology
from topologies.places import place_ixps
from topologies.reading import Document
from topologies.reading.fields import parse_number
from topologies.reading.names import key_form, natural_order
from topologies.reading.strict import Location
from topologies.reading.syntax import parse_json
from topologies.world import FIRST_ASN

_GRAPH_KEYS = {"format": "cxp_format", "name": "name label", "generated": "generated", "isps": "isps"}
_GRAPH_KEYS["endpoints"] = "endpoints"
_NODE_KEYS = {"name": "name label", "lat": "lat latitude", "lon": "lon longitude", "city": "city", "country": "country"}
_EDGE_KEYS = {key: key for key in ("latency_ms", "bandwidth_mbps", "risk_groups", "actual_latency_ms")}
_EDGE_KEYS |= {"id": "pathlet", "isp": "isp asn", "from": "from", "index": "index", "bits_per_s": "LinkSpeedRaw"}


def to_networkx(topology: Topology) -> "nx.MultiGraph":
    """IXP ids are the nodes and pathlet ids the edge keys."""
    data = file_data(topology)
    graph = nx.MultiGraph()
    for ixp in data.pop("ixps"):
        graph.add_node(ixp.pop("id"), **ixp)
    for index, pathlet in enumerate(data.pop("pathlets", [])):
        name, far_end = pathlet.pop("id"), pathlet.pop("to")
        graph.add_edge(pathlet["from"], far_end, name, pathlet=name, index=index, **pathlet)
    graph.graph.update(cxp_format=data.pop("format"), **data)
    return graph


def from_networkx(
    graph: "nx.Graph",
    *,
    seed: int = 1,
    bandwidth_mbps: float = DEFAULT_BANDWIDTH_MBPS,
    warn: Warn = ignore,
) -> Topology:
    """Any NetworkX graph. Where an edge does not say, it gets the model's latency, `bandwidth_mbps` and its own ISP."""
    return topology_of(graph, Path("graph"), seed, bandwidth_mbps, warn)


def topology_of(graph: "nx.Graph", origin: Path, seed: int, bandwidth_mbps: float, warn: Warn) -> Topology:
    """Errors name `origin`."""
    data = _picked(graph.graph, _GRAPH_KEYS, origin)
    node_default, edge_default = graph.graph.get("node_default", {}), graph.graph.get("edge_default", {})
    data["ixps"] = [
        {"id": str(node), **_picked(node_default | given, _NODE_KEYS, origin)} for node, given in graph.nodes(data=True)
    ]
    _forget_removed_nodes(data)
    data["pathlets"], modelled = [], set()
    parallels: Counter[tuple[str, str]] = Counter()
    for number, (a, b, edge) in enumerate(_edges(graph, edge_default, origin, warn)):
        parallels[a, b] += 1
        if "isp" not in edge:
            data["generated"] = True
        bits_per_s = _number_or(edge.pop("bits_per_s", None), 0)
        assumed = {"id": f"{a}:{b}:{parallels[a, b]}", "isp": FIRST_ASN + number, "latency_ms": 0}
        entry = assumed | {"bandwidth_mbps": bits_per_s / 1e6 or bandwidth_mbps} | edge | {"from": a, "to": b}
        data["pathlets"].append(entry)
        if "latency_ms" not in edge:
            modelled.add(str(entry["id"]).strip())
    document = _GraphDocument(origin, data)
    topology = build_topology(document.validate(TopologyFile), document)
    return _with_latencies(topology, modelled, seed, warn) if modelled else topology


def _forget_removed_nodes(data: dict[str, Any]) -> None:
    """Membership and access are attributes of the graph, which taking a node out of it does not update."""
    nodes = {ixp["id"] for ixp in data["ixps"]}
    with suppress(TypeError, KeyError):  # Validation says what is wrong with them.
        isps = [isp | {"ixps": [x for x in isp["ixps"] if str(x) in nodes]} for isp in data.get("isps", ())]
        hosts = [e | {"access": [a for a in e["access"] if str(a["ixp"]) in nodes]} for e in data.get("endpoints", ())]
        data |= {"isps": [isp for isp in isps if isp["ixps"]], "endpoints": [e for e in hosts if e["access"]]}


def _edges(graph: "nx.Graph", default: Any, origin: Path, warn: Warn) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """A pathlet serves both directions, so in a directed graph an edge and its opposite are one."""
    edges = [(str(a), str(b), _picked(default | given, _EDGE_KEYS, origin)) for a, b, given in graph.edges(data=True)]
    if loops := sum(a == b for a, b, _ in edges):
        warn(f"{origin}: skipped {loops} edges from a node to itself")
    unanswered: Counter[tuple[str, str, str]] = Counter()
    for a, b, edge in sorted(edges, key=lambda edge: _number_or(edge[2].pop("index", None), len(edges))):
        isp = str(edge.get("isp"))
        if graph.is_directed() and unanswered[b, a, isp]:
            unanswered[b, a, isp] -= 1
        elif a != b:
            unanswered[a, b, isp] += 1
            first = edge["from"] if edge.get("from") in (a, b) else min(a, b, key=natural_order)
            yield (a, b, edge) if first == a else (b, a, edge)


def _picked(attributes: Mapping[Any, Any], keys: dict[str, str], origin: Path) -> dict[str, Any]:
    """The attributes that `keys` lists, each under the first of its names that has a value."""
    given = {key_form(name): value for name, value in attributes.items() if value is not None and value != ""}
    picked = {}
    for key, names in keys.items():
        value = next((given[form] for form in map(key_form, names.split()) if form in given), None)
        if key in ("risk_groups", "isps", "endpoints") and isinstance(value, str):
            value = parse_json(value, origin) if value.startswith("[") else value.split(",")
        if value is not None:
            picked[key] = value.item() if hasattr(value, "item") else value
    return picked


def _number_or(value: object, default: float) -> float:
    try:
        return parse_number(value)
    except ValueError:
        return default


def _with_latencies(topology: Topology, modelled: set[str], seed: int, warn: Warn) -> Topology:
    placed = place_ixps([replace(ixp, city=ixp.city or ixp.label) for ixp in topology.ixps], warn)
    ixps = tuple(replace(new, city=old.city) for old, new in zip(topology.ixps, placed, strict=True))
    index = {ixp.id: i for i, ixp in enumerate(ixps)}
    ends_a, ends_b = [index[p.a] for p in topology.pathlets], [index[p.b] for p in topology.pathlets]
    latencies = drawn_latencies_ms(ixps, ends_a, ends_b, [draws.key_of(p.id) for p in topology.pathlets], seed)
    pathlets = (
        replace(pathlet, latency_ms=latency_ms) if pathlet.id in modelled else pathlet
        for pathlet, latency_ms in zip(topology.pathlets, latencies.tolist(), strict=True)
    )
    return replace(topology, ixps=ixps, pathlets=tuple(pathlets))


@dataclass(frozen=True)
class _GraphDocument(Document):
    """A graph has no lines, so its errors name the node or edge."""

    def error(self, location: Location, cause: str) -> InputError:
        if len(location) < 2 or location[0] not in ("ixps", "pathlets"):
            return super().error(location, cause.replace("needs at least 1,", "needs at least one node,"))
        entry = self.data[location[0]][location[1]]
        place = f"node {entry['id']!r}" if location[0] == "ixps" else f"edge {entry['from']!r} to {entry['to']!r}"
        return InputError(cause, self.path, f"{place} ({location[2]})" if location[2:] else place)
