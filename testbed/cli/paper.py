"""`cxp paper`: the paper's evaluation, with its figures and findings."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import embedding_options as shared
from testbed.cli.options import Latencies, LatencyModel, Source
from testbed.cli.sweeping import Scheduler, Workers, items, open_sweeper, run_cells, whole_numbers
from testbed.cli.terminal import print_table, say
from topologies.errors import InputError

app = typer.Typer()


@app.command()
def paper(
    source: Source = None,
    parts: Annotated[
        list[str] | None,
        typer.Option(
            "--only", metavar="LIST", help="Run only some parts: online, offline, reconfiguration, formulation."
        ),
    ] = None,
    sdf: Annotated[
        list[str] | None, typer.Option(metavar="LIST", help="Run only some of the scale-down factors 32,16,8,4,2,1.")
    ] = None,
    runs: Annotated[
        int,
        typer.Option(min=1, max=1000, metavar="N", help="How many seeds to run for each setting of the online part."),
    ] = 10,
    solver_runs: Annotated[
        int,
        typer.Option(
            min=1, max=1000, metavar="N", help="How many seeds to run for the other parts and the upper bounds."
        ),
    ] = 3,
    requests: Annotated[int, typer.Option(min=1, metavar="COUNT", help="How many requests each run draws.")] = 10_000,
    latency_model: LatencyModel = Latencies.paper,
    time_limit: shared.TimeLimit = 60,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables and figures.")] = Path(
        "runs/paper"
    ),
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Run the paper's evaluation, redraw its Figures 5 and 6, and measure its findings. Run it again to resume."""
    from analysis.simulation import figures, findings
    from analysis.simulation.paper import FACTORS, PARTS, Evaluation
    from testbed.sweep.grid import simulations, upper_bounds

    wanted = items(parts, "--only") or list(PARTS)
    if unknown := [part for part in wanted if part not in PARTS]:
        raise InputError(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}", place="--only")
    factors = tuple(whole_numbers(sdf, "--sdf")) or FACTORS
    evaluation = Evaluation(
        source and source.resolve(), factors, requests, runs, solver_runs, time_limit, latency_model.value
    )
    rows = {}
    with open_sweeper(scheduler, workers) as sweeper:
        for part in wanted:
            cells = simulations(PARTS[part](evaluation))
            table = out / f"{part}.csv"
            if part == "online":  # a bound can take a thousand times as long as a run, so it has a count of its own
                bounds = upper_bounds(replace(evaluation, runs=min(runs, solver_runs)).online(), 10 * time_limit)
                run_cells(sweeper, cells, table)
                rows[part] = run_cells(sweeper, cells + bounds, table, f"{table.name}, with upper bounds").rows
            else:
                rows[part] = run_cells(sweeper, cells, table).rows
    for finding in findings.measure(rows):
        print_table(finding.headings, finding.rows, title=finding.title)
        say("")
    if source is None:
        say("These are of the built-in world, whose ISPs are generated")
    for path in figures.draw(rows, out):
        say(f"Drew {path}")
