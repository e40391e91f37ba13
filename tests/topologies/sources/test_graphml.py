import pytest

from topologies.errors import InputError
from topologies.sources import load_topology

GRAPH = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="n" for="node" attr.name="label" attr.type="string"/>
<key id="y" for="node" attr.name="Latitude" attr.type="double"/>
<key id="x" for="node" attr.name="Longitude" attr.type="double"/>
<key id="s" for="edge" attr.name="LinkSpeedRaw" attr.type="double"/>
<key id="l" for="edge" attr.name="latency_ms" attr.type="double"/>
<graph edgedefault="undirected">
<node id="a"><data key="y">52,37</data><data key="x">4,89</data></node>
<node id="b"><data key="n">Zürich</data></node>
<edge source="a" target="b"><data key="s">2500000000.0</data></edge>
<edge source="b" target="a"><data key="l">7.5</data></edge>
<edge source="b" target="b"/>
</graph></graphml>
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_parallel_edges_speeds_and_places(write, encoding):
    warnings = []
    topology = load_topology(write("g", GRAPH.encode(encoding)), warn=warnings.append)
    assert [(ixp.label, round(ixp.lat, 1)) for ixp in topology.ixps] == [("a", 52.4), ("Zürich", 47.4)]
    assert [(p.id, p.bandwidth_mbps) for p in topology.pathlets] == [("a:b:1", 2500), ("a:b:2", 100)]
    assert topology.pathlets[0].latency_ms > 3
    assert topology.pathlets[1].latency_ms == 7.5
    assert "skipped 1 edges from a node to itself" in warnings[0]


@pytest.mark.parametrize(("name", "ixps", "pathlets"), [("Abilene", 11, 14), ("Geant2012", 40, 61)])
def test_the_topology_zoo(shared, name, ixps, pathlets):
    topology = load_topology(shared / f"data/formats/topology-zoo/{name}.graphml")
    assert (len(topology.ixps), len(topology.pathlets)) == (ixps, pathlets)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</graph>", "", "line 14: not valid XML"),
        ("7.5", "slow", r"edge 'a' to 'b' \(latency_ms\): expected a finite number"),
        ("52,37", "99", r"node 'a' \(lat\)"),
        ('target="a"', 'target="c"', "an edge ends at 'c'"),
        ('key="l"', 'key="q"', "not valid GraphML"),
        ("<graphml", '<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml', "line 2: XML entities are not read"),
        ("graphdrawing.org", "example.org", "holds 0 GraphML graphs"),
    ],
)
def test_a_fault_is_named(write, old, new, message):
    with pytest.raises(InputError, match=message):
        load_topology(write("g", GRAPH.replace(old, new)))
