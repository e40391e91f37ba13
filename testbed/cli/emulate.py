"""`cxp emulate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options
from testbed.cli.terminal import print_json, progress, say, warn

app = typer.Typer()

EXIT_STATUS = {"held": 0, "violated": 1, "inconclusive": 3}
Place = StrEnum("Place", ["auto", "host", "guest"])
Clock = StrEnum("Clock", ["auto", "real", "virtual"])


@app.command()
def emulate(
    scenario: Annotated[Path | None, typer.Argument(help="A scenario file. Without one, the default scenario.")] = None,
    source: options.Source = None,
    ixps: options.Ixps = None,
    sdf: options.Sdf = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="S", help="Instead of the scenario's seed.")] = None,
    algorithm: Annotated[str | None, typer.Option(metavar="NAME", help="Instead of the scenario's algorithm.")] = None,
    paths: Annotated[int, typer.Option(min=1, max=1000, metavar="K", help="Paths that a sampler draws.")] = 20,
    reconfigure: Annotated[bool, typer.Option("--reconfigure", help="Move requests to make room for one.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default a new folder under runs/.")] = None,
    on: Annotated[Place, typer.Option(help="This machine's kernel, or a QEMU guest.")] = Place.auto,
    clock: Annotated[Clock, typer.Option(help="The virtual clock is untouched by a busy machine.")] = Clock.auto,
    as_json: options.Json = False,
) -> None:
    """Build the network, embed the requests, send real packets, and say whether each guarantee held."""
    from testbed import emulation
    from testbed.cli.verdict_table import show
    from testbed.places import choose
    from testbed.results import folder
    from testbed.results.summary import summarise
    from testbed.scenario.loading import DEFAULT_SCENARIO, Overrides, load_scenario

    overrides = Overrides(source, ixps, sdf, seed, algorithm, paths, reconfigure)
    loaded = load_scenario(scenario or DEFAULT_SCENARIO, overrides, warn)
    folder.check_writable(out)
    placement = choose(on.value, clock.value)
    say(f"Running on the {placement.on}, on the {placement.clock} clock: {placement.why}.", stderr=True)
    with progress() as doing:
        recording = emulation.emulate(loaded, placement, doing)
    result = summarise(loaded, placement, recording)
    file = folder.make(out) / "result.json"
    folder.write_json(file, result)
    (print_json if as_json else show)(result)
    say(f"Wrote {file}", stderr=as_json)
    raise typer.Exit(EXIT_STATUS[result["verdict"]])
