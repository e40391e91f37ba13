import json

from typer.testing import CliRunner

from testbed.cli.main import app


def test_the_ixp_in_the_middle_is_suggested(tmp_path):
    ixps = [{"id": name, "lat": 0, "lon": lon} for name, lon in (("west", -40), ("east", 40), ("middle", 0))]
    (tmp_path / "t.json").write_text(json.dumps({"ixps": ixps, "generated": True}))
    command = ["placement", "--topology", str(tmp_path / "t.json")]
    result = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    assert (result["format"], result["best"], len(result["sites"])) == (1, "middle", 3)
    printed = CliRunner().invoke(app, command).stdout
    assert printed.startswith("t (generated ISPs): one-way delay")
    assert "controller: {ixp: middle}" in printed
