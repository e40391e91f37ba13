"""What `cxp topology` and `cxp study` share: the options that make a multigraph from a SOURCE, and their output."""

from datetime import date
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testbed.cli.terminal import say, warn
from topologies.errors import InputError

if TYPE_CHECKING:
    from topologies.model import Topology
    from topologies.sources import Source

SourceArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SOURCE]",
        help="A topology file, a membership folder, GraphML, or data from PeeringDB, CAIDA or IX-F. "
        "By default the built-in world.",
        show_default=False,
    ),
]
Addresses = Annotated[
    Path | None, typer.Option("--addresses", metavar="FILE", help="Addresses per AS: a CSV, pfx2as or pyasn's table.")
]
Isps = Annotated[
    str | None,
    typer.Option("--isps", metavar="LIST|FILE", help="Only these offer pathlets: AS numbers, or types such as NSP."),
]
ExcludeIsps = Annotated[
    str | None, typer.Option("--exclude-isps", metavar="LIST|FILE", help="These offer no pathlets; given as --isps is.")
]
AsOf = Annotated[
    str | None, typer.Option("--as-of", metavar="YYYY-MM-DD", help="Leave out the members that joined later.")
]
Plot = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Also draw a plot: .png, .svg or .pdf.")]


def opened(path: Path | None, seed: int, addresses: Path | None, plot: Path | None = None, **more: Any) -> "Source":
    """Read the source, once the plot's name is known to be good. Each warning is shown once."""
    from analysis.plots import plot_format
    from topologies.sources import read_source

    if plot is not None:
        plot_format(plot)
    return read_source(path, seed=seed, addresses=addresses, warn=cache(warn), **more)


def day(text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{text!r} is not a date such as 2014-04-09") from None


def title(topology: "Topology") -> str:
    return f"{topology.name} (generated ISPs)" if topology.generated else topology.name


def about(topology: "Topology") -> dict[str, Any]:
    """The start of every JSON result."""
    return {"format": 1, "name": topology.name, "generated": topology.generated}


def wrote(path: Path) -> None:
    say(f"Wrote {path}", stderr=True)
