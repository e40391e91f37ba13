"""`cxp sweep`: a grid of simulations or emulations. `cxp paper`: the paper's grids, figures and findings."""

import math
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.simulation.experiment import Method, Workload
from testbed.cli import embedding_options as shared
from testbed.cli.options import Json, Source
from testbed.cli.terminal import console, print_json, print_table, progress, say, warn
from testbed.errors import CannotRun
from topologies.errors import InputError

if TYPE_CHECKING:
    from testbed.sweep.cells import Cell
    from testbed.sweep.runner import Sweeper, Swept

MOST_CELLS = 1_000_000

app = typer.Typer()

Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to use instead.")]
Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="Local processes. By default, one per core.")]


def _axis(*names: str, example: str) -> Any:
    return typer.Option(
        *names, metavar="LIST", help=f"Such as {example}.", rich_help_panel="The grid", show_default=False
    )


@app.command()
def sweep(
    sources: Annotated[
        list[Path] | None, typer.Option("--topology", metavar="SOURCE", help="Repeatable.", rich_help_panel="The grid")
    ] = None,
    ixps: Annotated[list[str] | None, _axis("--ixps", example="7,14,28")] = None,
    sdf: Annotated[list[str] | None, _axis("--sdf", example="32,16,8")] = None,
    algorithms: Annotated[list[str] | None, _axis("--algorithm", example="pd,gw,priced")] = None,
    paths: Annotated[list[str] | None, _axis("--paths", example="5,10,20")] = None,
    requests: Annotated[list[str] | None, _axis("--requests", example="1000,10000")] = None,
    latency: Annotated[list[str] | None, _axis("--latency", example="100:150,200:250")] = None,
    bandwidth: Annotated[list[str] | None, _axis("--bandwidth", example="1:10,1:50")] = None,
    load: Annotated[list[str] | None, _axis("--load", example="500,2000")] = None,
    seeds: Annotated[list[str] | None, _axis("--seed", example="1-10")] = None,
    capacity: shared.Capacity = None,
    countries: shared.Countries = None,
    reconfigure: shared.Reconfigure = False,
    defragment_every: shared.DefragmentEvery = None,
    time_limit: shared.TimeLimit = 60,
    with_bound: shared.WithBound = False,
    scenarios: Annotated[
        list[str] | None,
        typer.Option("--emulate", metavar="SCENARIO", help="Emulate this, or 'default', and not simulate. Repeatable."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV, or a folder for it.")] = Path("runs/sweep.csv"),
    scheduler: Scheduler = None,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Run every combination of the listed values and write one CSV. Run it again to resume or to extend the grid."""
    from testbed.sweep.cells import Emulation, scenario_version
    from testbed.sweep.grid import simulations, upper_bounds

    if ixps and sdf:
        raise InputError("give --ixps or --sdf, not both")
    table = out / "sweep.csv" if out.is_dir() or not (out.suffix or out.exists()) else out
    graphs = _or_default([source.resolve() for source in sources or ()])
    sizes, factors = _or_default(_whole(ixps, "--ixps")), _or_default(_whole(sdf, "--sdf"))
    names, seed_list = [name.lower() for name in _items(algorithms, "--algorithm")], _whole(seeds, "--seed", least=0)
    cells: Sequence[Cell]
    if scenarios:
        simulated = {"--requests": requests, "--latency": latency, "--bandwidth": bandwidth, "--load": load}
        simulated_too = {"--capacity": capacity, "--countries": countries, "--defragment-every": defragment_every}
        for option, value in {**simulated, **simulated_too, "--bound": with_bound}.items():
            if value:
                raise InputError("this is for simulations, and cannot go with --emulate", place=option)
        files = [None if name == "default" else Path(name).resolve() for name in scenarios]
        runs = table.resolve().with_name(f"{table.name}.runs")
        axes = _or_default(names), _or_default(_whole(paths, "--paths")), _or_default(seed_list)
        version = cache(scenario_version)
        cells = [
            Emulation(version(file, graph), file, graph, size, factor, name, k, reconfigure, seed, runs)
            for file, graph, size, factor, name, k, seed in _product(files, graphs, sizes, factors, *axes)
        ]
    else:
        grid = _product(
            graphs,
            sizes,
            factors,
            seed_list or [1],
            _whole(requests, "--requests") or [10_000],
            [shared.parse_range(text, "--latency") for text in _items(latency or ["200:250"], "--latency")],
            [shared.parse_range(text, "--bandwidth") for text in _items(bandwidth, "--bandwidth")] or [None],
            [_number(text, "--load") for text in _items(load, "--load")] or [None],
            names or ["exact"],
            _whole(paths, "--paths") or [20],
        )
        table_of_countries = countries and countries.resolve()
        settings = [
            (
                Workload(graph, size, factor, count, bounds, rates, capacity, erlangs, table_of_countries, seed),
                Method(name, k, reconfigure, defragment_every, time_limit),
            )
            for graph, size, factor, seed, count, bounds, rates, erlangs, name, k in grid
        ]
        cells = simulations(settings) + (upper_bounds(settings, time_limit) if with_bound else [])

    with _sweeper(scheduler, workers) as sweeper:
        swept = _run(sweeper, cells, table)
    verdicts = {row.get("verdict") for row in swept.rows}
    if as_json:
        print_json({"format": 1, "table": str(table), "resumed": swept.resumed, "rows": swept.rows})
    else:
        say(f"{len(swept.rows):,} rows in {table}")
    if "violated" in verdicts:
        say("A guarantee was violated; see the column 'verdict'", "red", stderr=True)
        raise typer.Exit(1)
    if "inconclusive" in verdicts:
        raise CannotRun("an emulation was inconclusive; see the column 'verdict'")


@app.command()
def paper(
    source: Source = None,
    parts: Annotated[
        list[str] | None,
        typer.Option("--only", metavar="LIST", help="Some of online, offline, reconfiguration and formulation."),
    ] = None,
    sdf: Annotated[list[str] | None, typer.Option(metavar="LIST", help="Some of the factors 32,16,8,4,2,1.")] = None,
    runs: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="Seeds of each online setting.")] = 10,
    solver_runs: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="Seeds of what needs a solver.")] = 3,
    requests: Annotated[int, typer.Option(min=1, metavar="COUNT", help="Requests in a run.")] = 10_000,
    time_limit: shared.TimeLimit = 60,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For tables and figures.")] = Path("runs/paper"),
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Run the paper's evaluation, redraw its Figures 5 and 6, and measure its findings. Run it again to resume."""
    from analysis.simulation import figures, findings
    from analysis.simulation.paper import FACTORS, PARTS, Evaluation
    from testbed.sweep.grid import simulations, upper_bounds

    wanted = _items(parts, "--only") or list(PARTS)
    if unknown := [part for part in wanted if part not in PARTS]:
        raise InputError(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}", place="--only")
    factors = tuple(_whole(sdf, "--sdf")) or FACTORS
    evaluation = Evaluation(source and source.resolve(), factors, requests, runs, solver_runs, time_limit)
    rows = {}
    with _sweeper(scheduler, workers) as sweeper:
        for part in wanted:
            cells = simulations(PARTS[part](evaluation))
            if part == "online":
                cells += upper_bounds(replace(evaluation, runs=min(runs, solver_runs)).online(), 10 * time_limit)
            rows[part] = _run(sweeper, cells, out / f"{part}.csv").rows
    for finding in findings.measure(rows):
        print_table(finding.headings, finding.rows, title=finding.title)
        say("")
    if source is None:
        say("These are of the built-in world, whose ISPs are generated")
    for path in figures.draw(rows, out):
        say(f"Drew {path}")


@contextmanager
def _sweeper(scheduler: str | None, workers: int | None) -> Iterator["Sweeper"]:
    from testbed.sweep.runner import Sweeper

    if scheduler is not None and workers:
        raise InputError("give --scheduler or --workers, not both")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        with Sweeper(scheduler, workers or cores, warn) as sweeper:
            yield sweeper
    except KeyboardInterrupt:
        say("Interrupted. What finished is kept: run the same command again to resume", "yellow", stderr=True)
        raise


def _run(sweeper: "Sweeper", cells: Sequence["Cell"], table: Path) -> "Swept":
    with progress() as show:
        swept = sweeper.sweep(cells, table, _counter(table.name, show))
    for failure in swept.failures[:10]:
        warn(failure)
    if swept.failures:
        raise CannotRun(f"{len(swept.failures):,} runs failed; the rest are in {table}. Run it again to retry them")
    return swept


def _counter(name: str, show: Callable[[str], None]) -> Callable[[int, int], None]:
    """Shows the count at each step on a terminal, and otherwise at each twentieth of the way."""
    started, steps = time.monotonic(), 10**9 if console(stderr=True).is_terminal else 20
    first: int | None = None

    def count(done: int, total: int) -> None:
        nonlocal first
        if first is None:
            first = done
            show(f"{name}: {done:,} of {total:,} runs done" + (" before" if done else ""))
        elif done * steps // total > (done - 1) * steps // total:
            spent_s = time.monotonic() - started
            left = f", about {spent_s / (done - first) * (total - done):,.0f} s to go" if done < total else ""
            show(f"{name}: {done:,} of {total:,} runs done in {spent_s:,.0f} s{left}")

    return count


def _items(given: list[str] | None, option: str) -> list[str]:
    """An option may be repeated, and each value may be a list."""
    items = [item.strip() for text in given or () for item in text.split(",")]
    if "" in items:
        raise InputError("the list has an empty item", place=option)
    return list(dict.fromkeys(items))


def _whole(given: list[str] | None, option: str, least: int = 1) -> list[int]:
    numbers: list[int] = []
    for item in _items(given, option):
        match = re.fullmatch(r"(\d{1,18})(?:(?:-|\.\.)(\d{1,18}))?", item)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < len(span) <= MOST_CELLS or span[0] < least:
            raise InputError(f"expected whole numbers from {least} up, as in 1,2 or 1-10, not {item!r}", place=option)
        numbers += span
    return list(dict.fromkeys(numbers))


def _or_default(values: Sequence[Any]) -> Sequence[Any]:
    return values or [None]


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"expected a number, not {text!r}", place=option) from None


def _product(*axes: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    if (size := math.prod(map(len, axes))) > MOST_CELLS:
        raise InputError(f"the grid has {size:,} runs, above the limit of {MOST_CELLS:,}")
    return product(*axes)
