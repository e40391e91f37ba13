"""Options that `embed`, `simulate`, `sweep` and `paper` share, and how their values are read."""

from pathlib import Path
from typing import Annotated

import typer

from analysis.simulation.experiment import Range
from topologies.errors import InputError

ALGORITHMS = "exact, pd, gd, gw, priced, heurpaths-pd, heurpaths-gd, heurpaths-gw, optflow or optflow-plain"

Algorithm = Annotated[str, typer.Option("--algorithm", metavar="NAME", help=f"{ALGORITHMS}.")]
Paths = Annotated[int, typer.Option("--paths", min=1, metavar="K", help="Paths that a sampler draws for a request.")]
Reconfigure = Annotated[bool, typer.Option("--reconfigure", help="Move admitted requests to make room for others.")]
DefragmentEvery = Annotated[
    int | None, typer.Option("--defragment-every", min=1, metavar="N", help="Shorten paths after every N arrivals.")
]
TimeLimit = Annotated[float, typer.Option("--time-limit", min=0, metavar="SECONDS", help="For each solve.")]
WithBound = Annotated[bool, typer.Option("--bound", help="Also work out the most that any algorithm could admit.")]
Capacity = Annotated[float | None, typer.Option("--capacity", metavar="MBPS", help="The bandwidth of every pathlet.")]
Countries = Annotated[
    Path | None, typer.Option("--countries", metavar="FILE", help="Place endpoints by asn,country,address_count.")
]


def parse_range(text: str, option: str) -> Range:
    """`LOW:HIGH`, or one value for both."""
    try:
        low, high = text.split(":") if ":" in text else (text, text)
        return Range(float(low), float(high))
    except ValueError:
        raise InputError(
            f"expected LOW:HIGH with 0 < LOW <= HIGH, such as 200:250, not {text!r}", place=option
        ) from None


def gap_in_words(gap: int) -> str:
    return f"a longer solve might admit up to {gap:,} more" if gap else "solved to optimality"
