"""Fetching PeeringDB, from a mock of its API on loopback. Pauses are recorded, not slept."""

import gzip
import json
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest
from typer.testing import CliRunner

from testbed.cli.main import app
from topologies.errors import InputError
from topologies.fetch import Fetcher, FetchError
from topologies.sources import load_topology

TABLES = {
    "ix": [{"id": n, "name": f"IX{n}", "city": "Oslo", "country": "NO", "tech_phone": "1"} for n in range(1, 6)],
    "ixlan": [],
    "net": [{"id": 1, "asn": 10}],
    "netixlan": [{"id": n, "ix_id": n, "asn": 10} for n in range(1, 6)],
}


class Api(BaseHTTPRequestHandler):
    def do_GET(self):
        mock, address = self.server, urlsplit(self.path)
        mock.requests.append((self.path, self.headers))
        query = dict(parse_qsl(address.query))
        rows = TABLES[address.path.rpartition("/")[2]][int(query["skip"]) :][: min(int(query["limit"]), 3)]
        rows = [{key: row[key] for key in query["fields"].split(",") if key in row} for row in rows]
        status, headers, body = 200, {"Content-Encoding": "gzip"}, gzip.compress(json.dumps({"data": rows}).encode())
        if (trouble := mock.troubles.pop(len(mock.requests), mock.always)) == "silence":
            mock.silent.set()
            mock.over.wait()
            return
        status, headers, body = trouble or (status, headers, body)
        self.send_response(status)
        for header in ({"Content-Length": len(body)} | headers).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def mock(monkeypatch):
    """`troubles` has replies to give in place of the right one, by the number of the request."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Api) as server:
        server.requests, server.pauses, server.troubles, server.always = [], [], {}, None
        server.url, server.over = f"http://127.0.0.1:{server.server_port}/api", threading.Event()
        server.silent = threading.Event()
        monkeypatch.setattr("topologies.fetch.sleep", server.pauses.append)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("PEERINGDB_API_KEY", raising=False)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.over.set()
        server.shutdown()


def test_the_command_shows_the_terms_pages_politely_and_gives_a_source(mock, tmp_path):
    command = ["topology", "fetch", "--url", mock.url, "--cache", str(tmp_path)]
    done = CliRunner().invoke(app, command, catch_exceptions=False)
    assert "Acceptable Use Policy" in done.stderr
    dump = tmp_path / done.stdout.strip()
    assert len(load_topology(dump).pathlets) == 10
    assert "tech_phone" not in dump.read_text()
    assert mock.pauses == [0] + [3] * 8
    assert {(h["User-Agent"], h["Authorization"]) for _, h in mock.requests} == {("cxp-testbed", None)}
    again = CliRunner().invoke(app, [*command, "--json"], catch_exceptions=False)
    assert json.loads(again.stdout) == {"format": 1, "file": str(dump), "fetched": False}
    assert len(mock.requests) == 9


def test_an_old_copy_is_fetched_again_but_no_query_is_repeated_within_the_hour(mock, tmp_path):
    Fetcher(tmp_path, mock.url).fetch()
    assert Fetcher(tmp_path, mock.url).fetch(refresh=True)[1]
    assert len(mock.requests) == 9
    for path in tmp_path.rglob("*"):
        os.utime(path, (0, 0))
    assert Fetcher(tmp_path, mock.url).fetch()[1]
    assert len(mock.requests) == 18


def test_the_key_goes_to_the_api_alone(mock, tmp_path):
    mock.troubles[1] = 302, {"Location": "/elsewhere/ix?skip=0&limit=9&fields=id"}, b""
    Fetcher(tmp_path, mock.url, key="secret").fetch()
    assert [headers["Authorization"] for _, headers in mock.requests[:3]] == ["Api-Key secret", None, "Api-Key secret"]
    assert set(mock.pauses[1:]) == {2}
    assert not any(b"secret" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


@pytest.mark.parametrize(
    ("trouble", "pause_s"),
    [
        ((429, {"Retry-After": "17"}, b""), 17),
        ((429, {}, b""), 60),
        ((503, {}, b""), 3),
        ((200, {"Content-Length": 99}, b'{"da'), 3),
        ("silence", 3),
    ],
)
def test_passing_trouble_is_waited_out(mock, tmp_path, monkeypatch, trouble, pause_s):
    def pause(seconds):
        """Only the request that gets no answer has a short timeout."""
        mock.pauses.append(seconds)
        fetcher.timeout_s = 0.2 if len(mock.pauses) == 2 else 60
        assert len(mock.pauses) < 3 or mock.silent.wait(60)

    if trouble == "silence":
        monkeypatch.setattr("topologies.fetch.sleep", pause)
    mock.troubles[2], fetcher = trouble, Fetcher(tmp_path, mock.url)
    dump, _ = fetcher.fetch()
    assert mock.requests[1][0] == mock.requests[2][0]
    assert mock.pauses[2] == pause_s
    assert len(json.loads(dump.read_text())["ix"]["data"]) == 5


def test_a_fetch_that_is_stopped_keeps_the_old_dump_and_goes_on_later(mock, tmp_path):
    dump, _ = Fetcher(tmp_path, mock.url, key="k").fetch()
    dump.write_text("old")
    mock.troubles[9 + 5] = 429, {"Retry-After": "3540"}, b""
    with pytest.raises(FetchError, match=r"wait of 59 minutes.*PEERINGDB_API_KEY"):
        Fetcher(tmp_path, mock.url).fetch(refresh=True)
    assert dump.read_text() == "old"
    Fetcher(tmp_path, mock.url).fetch(refresh=True)
    assert len(mock.requests) == 9 + 5 + 5
    assert len(load_topology(dump).pathlets) == 10


@pytest.mark.parametrize(
    ("reply", "error", "cause", "requests"),
    [
        ((500, {}, b""), FetchError, "500 .* after 4 tries", 4),
        ((404, {}, b""), FetchError, "answered 404", 1),
        ((401, {}, b""), InputError, "refused the key", 1),
        ((200, {}, b"<html>Sign in</html>"), FetchError, "not a PeeringDB table", 1),
        ((200, {}, b'{"data": [{"id": 1}]}'), FetchError, "same page", 2),
        ((200, {}, b'{"data": []}'), FetchError, "lists no IXPs", 4),
    ],
)
def test_lasting_trouble_is_told_and_leaves_no_dump(mock, tmp_path, reply, error, cause, requests):
    mock.always = reply
    with pytest.raises(error, match=cause):
        Fetcher(tmp_path, mock.url, key="k", page_rows=1).fetch()
    assert len(mock.requests) == requests
    assert not list(tmp_path.glob("*.json"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"url": "mirror"}, "--url must be"),
        ({"url": "http://mirror.invalid", "key": "k"}, "only over https"),
        ({"key": "a\nb"}, "no key has"),
        ({"timeout_s": 0}, "--timeout"),
    ],
)
def test_bad_options_are_refused_on_construction(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        Fetcher(tmp_path, **options)
