"""Durable admissions over HTTP against an empty route of the same server, and restarts as the ledger grows."""

import asyncio
import itertools
import json
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks import Figure
from topologies.sources import load_topology

CONNECTIONS = 32
SMALL, LARGE = 10_000, 100_000
ROUNDS = 5
TOKEN = "benchmark"


def run() -> Iterator[Figure]:
    ixps, rng, names = [ixp.id for ixp in load_topology().ixps], random.Random(1), itertools.count()

    def bookings(count: int) -> list[bytes]:
        bodies = (
            {"id": f"r{next(names)}", "from": a, "to": b, "bandwidth_mbps": 0.01, "latency_ms": 1000}
            for a, b in (rng.sample(ixps, 2) for _ in range(count))
        )
        return [_call("POST /v1/requests", json.dumps(body)) for body in bodies]

    Path("runs").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir="runs") as state:  # /tmp may be in memory, where syncing is free
        with _server(state, "--sdf", "1") as (port, _, _):
            _load(port, bookings(SMALL // 10), 201)
            empty, booked = [], []
            for _ in range(ROUNDS):  # in turns, so that a change in the machine's load falls on both
                empty.append(_load(port, [_call("GET /healthz")] * (SMALL // 2), 200))
                booked.append(_load(port, bookings(SMALL * 9 // 10 // ROUNDS), 201))
        (empty_per_s, empty_p99_ms), (per_s, p99_ms) = np.median(empty, axis=0), np.median(booked, axis=0)
        yield Figure(
            f"durable admissions at {len(ixps)} IXPs, against an empty route",
            f"{per_s:,.0f}/s, p99 {p99_ms:.0f} ms",
            f"{empty_per_s:,.0f}/s, p99 {empty_p99_ms:.0f} ms",
            f"{per_s / empty_per_s:.2f}",
            "0.25, and 200/s",
            per_s >= max(empty_per_s / 4, 200),
        )
        with _server(state) as (port, small_s, small_mb):
            _load(port, bookings(LARGE - SMALL), 201)
        with _server(state) as (_, large_s, large_mb):
            pass
    for what, large, small, unit in (("time", large_s, small_s, "s"), ("memory", large_mb, small_mb, "MB")):
        yield Figure(
            f"restart {what} with {LARGE:,} bookings, against {SMALL:,}",
            f"{large:.1f} {unit}",
            f"{small:.1f} {unit}",
            f"{large / small:.1f}",
            "10 at most",
            large <= 10 * small,
        )


@contextmanager
def _server(state: str, *arguments: str) -> Iterator[tuple[int, float, float]]:
    """Its port, the seconds until it answered, and the most memory that it had used by then. It ends by SIGKILL."""
    command = [sys.executable, "-m", "testbed", "serve", "--no-dataplane", "--port", "0", "--state", state, *arguments]
    began = time.perf_counter()
    environment = os.environ | {"CXP_TOKEN": TOKEN}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            port = int(process.stdout.readline().rpartition(":")[2])
            _load(port, [_call("GET /healthz")], 200)
            seconds, status = time.perf_counter() - began, Path(f"/proc/{process.pid}/status").read_text()
            yield port, seconds, int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024
        finally:
            process.kill()


def _call(start: str, body: str = "") -> bytes:
    headers = (
        f"Host: x\r\nAuthorization: Bearer {TOKEN}\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
    )
    return f"{start} HTTP/1.1\r\n{headers}\r\n\r\n{body}".encode()


def _load(port: int, calls: list[bytes], status: int) -> tuple[float, float]:
    """Calls a second, and p99 in ms. A client library would cost more than the empty route, and flatter the ratio."""
    waiting, seconds, statuses = iter(calls), [], Counter[int]()

    async def connection() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for call in waiting:
            began = time.perf_counter()
            writer.write(call)
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(head.partition(b"content-length: ")[2].partition(b"\r")[0]))
            seconds.append(time.perf_counter() - began)
            statuses[int(head[9:12])] += 1
        writer.close()

    async def all_connections() -> None:
        await asyncio.gather(*(connection() for _ in range(CONNECTIONS)))

    began = time.perf_counter()
    asyncio.run(all_connections())
    if set(statuses) != {status}:
        raise RuntimeError(f"expected only {status}, got {dict(statuses)}")
    return len(calls) / (time.perf_counter() - began), float(np.percentile(seconds, 99)) * 1000
