"""The topology file, written and read, and the same topology as a NetworkX graph."""

import networkx as nx
import pytest

from topologies import InputError, from_networkx, load_topology, to_networkx, write_topology
from topologies.model import Access, Endpoint, Isp, Ixp, Pathlet, Topology
from topologies.scale import restrict
from topologies.writing import write_atomically

ATLANTIC = """\
format: 1
ixps:
  - {id: ams, name: AMS-IX, lat: 52.37, lon: 4.89}
  - {id: no}
pathlets:
  - {id: 007, from: ams, to: no, isp: AS64512, latency_ms: 40, bandwidth_mbps: 100, risk_groups: [cable-a]}
  - {id: p2, from: NO, to: ams, isp: 64513, latency_ms: 42, bandwidth_mbps: 0.5, actual_latency_ms: 70}
endpoints:
  - {id: surgeon, access: [{ixp: ams, latency_ms: 2}]}
"""
AWKWARD = Topology(
    (Ixp("null", 'a "b": <c> & 😀\u2028, #d', 0.00001, -12.345, "São Paulo", "NO"), Ixp("007"), Ixp("1.10")),
    (
        Pathlet("z", "007", "null", 1, 12.345, 1e-3, ("a,b", "on"), 0.0),
        Pathlet("1", "null", "007", 2, 0.0, 1e8),
        Pathlet("01", "1.10", "null", 2, 1.0, 1.0),
    ),
    (Endpoint("~", (Access("007", 1.5), Access("null", 0.0)), 1.0, 2.0),),
    (Isp(1, ("007", "null"), 5), Isp(9, ("1.10",))),
    "odd: one",
    generated=True,
)


def test_a_topology_file(write):
    assert load_topology(write("atlantic.yaml", ATLANTIC)) == Topology(
        (Ixp("ams", "AMS-IX", 52.37, 4.89), Ixp("no")),
        (Pathlet("007", "ams", "no", 64512, 40, 100, ("cable-a",)), Pathlet("p2", "no", "ams", 64513, 42, 0.5, (), 70)),
        (Endpoint("surgeon", (Access("ams", 2),)),),
        name="atlantic",
    )


def test_a_repeated_entry_counts_once(write):
    repeated = "".join(line * (1 + line.startswith("  -")) for line in ATLANTIC.splitlines(keepends=True))
    assert load_topology(write("a.yaml", repeated)) == load_topology(write("a.yml", ATLANTIC))


def test_a_risk_group_in_another_case_is_the_same_cable(write):
    topology = load_topology(write("a.yaml", ATLANTIC.replace("actual_latency_ms: 70", "risk_groups: [Cable-A]")))
    assert [pathlet.risk_groups for pathlet in topology.pathlets] == [("cable-a",)] * 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("to: ams", "to: amz", "line 7 (pathlets[1].to): there is no IXP 'amz'; did you mean 'ams'?"),
        ("to: ams", "to: no", "line 7 (pathlets[1].to): a pathlet joins two IXPs"),
        ("id: p2", "id: 007", "line 7 (pathlets[1].id): '007' is listed twice"),
        ("ixp: ams", "ixp: lon", "line 9 (endpoints[0].access[0].ixp): there is no IXP 'lon'"),
        ("latency_ms: 42", "latency_ms: -1", "line 7 (pathlets[1].latency_ms): should be greater than or equal to 0"),
        ("0.5", "0", "line 7 (pathlets[1].bandwidth_mbps): should be greater than 0"),
        (", lon: 4.89", "", "line 3 (ixps[0]): give both"),
        ("52.37", "152.37", "line 3 (ixps[0].lat): should be less than or equal to 90"),
        ("format: 1", "format: 2", "line 1 (format): should be 1, found 2"),
        ("pathlets:", "pathlet:", "line 5 (pathlet): unknown key 'pathlet'; did you mean 'pathlets'?"),
        ("[{ixp: ams, latency_ms: 2}]", "[]", "line 9 (endpoints[0].access): needs at least 1"),
    ],
)
def test_a_fault_is_named(write, old, new, message):
    with pytest.raises(InputError) as caught:
        load_topology(write("a.yaml", ATLANTIC.replace(old, new)))
    assert message in str(caught.value)


@pytest.mark.parametrize("name", ["t.yaml", "t.json", "t.graphml", "T.JSON.gz"])
def test_what_is_written_is_read_back(tmp_path, name):
    write_topology(AWKWARD, tmp_path / name)
    assert load_topology(tmp_path / name) == AWKWARD


def test_networkx_and_back():
    graph = to_networkx(AWKWARD)
    assert graph.edges["null", "007", "z"]["latency_ms"] == 12.345
    assert graph.number_of_edges("null", "007") == 2
    assert from_networkx(graph) == AWKWARD


@pytest.mark.parametrize("kept", [["null", "007"], ["null", "1.10"], ["1.10"]])
def test_a_subgraph_keeps_only_its_own_members_and_endpoints(kept):
    assert from_networkx(to_networkx(AWKWARD).subgraph(kept)) == restrict(AWKWARD, kept)


def test_a_bare_graph_gets_modelled_pathlets_and_a_directed_one_no_doubles():
    warnings = []
    topology = from_networkx(nx.cycle_graph(4), warn=warnings.append)
    assert [(p.a, p.b) for p in topology.pathlets] == [("0", "1"), ("0", "3"), ("1", "2"), ("2", "3")]
    assert len({p.isp for p in topology.pathlets}) == len({p.latency_ms for p in topology.pathlets}) == 4
    assert topology.generated
    assert warnings == ["no place is known, so latencies assume a typical distance: 0, 1, 2, 3"]
    assert from_networkx(nx.cycle_graph(4).to_directed()) == topology


def test_a_failed_write_leaves_the_old_file_and_no_draft(write, monkeypatch):
    def full(self, target):
        raise OSError(28, "No space left on device")

    path = write("t.json", "old")
    monkeypatch.setattr(type(path), "replace", full)
    with pytest.raises(InputError, match="cannot be written: No space left"):
        write_atomically(path, b"new")
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
