"""The tidy CSV: a row for each finished run, in the grid's order."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from analysis.simulation.experiment import bound_fields
from testbed.sweep.cells import Cell, Row, Simulation, UpperBound
from topologies.writing import write_atomically


def rows_of(cells: Sequence[Cell], results: Mapping[str, Row]) -> list[Row]:
    done = [(cell, results[key]) for cell in cells if (key := cell.key()) in results]
    bounds = {cell.workload: result for cell, result in done if isinstance(cell, UpperBound)}
    rows = []
    for cell, result in done:
        if isinstance(cell, UpperBound):
            continue
        row = {"format": 1} | cell.settings() | result
        if isinstance(cell, Simulation) and (bound := bounds.get(cell.workload)):
            row |= bound_fields(bound["admitted"], bound["converged"], result["admitted"], result["requests"])
        rows.append(row)
    return rows


def write_table(path: Path, rows: Sequence[Row]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(column for row in rows for column in row)))
    writer.writeheader()
    writer.writerows({column: _inert(value) for column, value in row.items()} for row in rows)
    write_atomically(path, text.getvalue().encode(errors="backslashreplace"))


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value
