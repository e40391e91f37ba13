import json

import pytest
from typer.testing import CliRunner

from controller.embedding import OFFLINE, ONLINE
from testbed.cli.main import app
from topologies.errors import InputError

TOPOLOGY = """
ixps: [{id: fra, name: "[red]Frankfurt"}, {id: lis}, {id: gru}, {id: island}]
pathlets:
  - {id: near, from: fra, to: lis, isp: 1, latency_ms: 10, bandwidth_mbps: 3}
  - {id: far, from: lis, to: gru, isp: 2, latency_ms: 15, bandwidth_mbps: 3}
endpoints:
  - {id: studio, access: [{ixp: fra, latency_ms: 1}]}
  - {id: stage, access: [{ixp: gru, latency_ms: 1}]}
"""
REQUESTS = """id,from,to,bandwidth_mbps,latency_ms
too-fast,studio,stage,1,26
fits,studio,stage,2,27
no-room,studio,stage,2,40
way-back,gru,fra,3,40
cut-off,studio,island,1,99
"""


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.yaml").write_text(TOPOLOGY)
    (tmp_path / "r.csv").write_text(REQUESTS)

    def run(command):
        result = CliRunner().invoke(app, [*command.split(), "--topology", "t.yaml"], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return run


def test_embed_gives_paths_and_reasons(invoke):
    too_fast, fits, no_room, way_back, cut_off = json.loads(invoke("embed r.csv --json"))["requests"]
    path = {"ixps": ["fra", "lis", "gru"], "pathlets": ["near", "far"], "planned_latency_ms": 27}
    assert fits == {"id": "fits", "admitted": True, "reason": None, "paths": [path]}
    assert way_back["paths"][0]["planned_latency_ms"] == 25
    assert "the best possible is 27 ms one-way" in too_fast["reason"]
    assert no_room["reason"] == "bandwidth: within 40 ms the widest path has 1 Mbit/s free, not 2"
    assert (cut_off["admitted"], cut_off["paths"], cut_off["reason"][:7]) == (False, [], "no path")


@pytest.mark.parametrize("algorithm", [*ONLINE, *OFFLINE])
def test_embed_prints_a_table_for_every_algorithm(invoke, algorithm):
    printed = invoke(f"embed r.csv --algorithm {algorithm} --bound")
    assert "[red]Frankfurt -[near]-> lis -[far]-> gru" in printed
    assert "2 of 5 admitted" in printed
    assert "No algorithm can admit more than 2" in printed


@pytest.mark.parametrize("algorithm", ["pd", "heurpaths-gw", "optflow"])
def test_an_empty_list_is_no_error(invoke, tmp_path, algorithm):
    (tmp_path / "r.csv").write_text(REQUESTS.splitlines()[0])
    assert json.loads(invoke(f"embed r.csv --algorithm {algorithm} --bound --json"))["requests"] == []


def test_simulate_reports_acceptance_and_its_distance_from_the_bound(invoke):
    result = json.loads(invoke("simulate --requests 50 --bound --json"))
    expected = {"requests": 50, "acceptance_ratio": 0.04, "utilization": 1, "points_below_bound": 0}
    assert {key: result[key] for key in expected} == expected
    assert result["seconds_per_request"] > 0
    assert "6 of 50 requests" in invoke("simulate --requests 50 --bandwidth 1 --algorithm optflow")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--latency 250:200", "--latency: expected LOW:HIGH"),
        ("--latency 1:inf", "--latency: expected LOW:HIGH"),
        ("--bandwidth fast", "--bandwidth: expected LOW:HIGH"),
        ("--algorithm pricd", "did you mean 'priced'"),
        ("--algorithm optflow --load 5", "optflow is offline"),
        ("--load nan", "--load: must be a number above 0"),
        ("--paths 99999999", "from 1 to 10,000"),
        ("--requests 99999999999", "--requests: must be from 1"),
    ],
)
def test_simulate_names_a_bad_option(invoke, options, message):
    with pytest.raises(InputError, match=message):
        invoke(f"simulate {options}")
