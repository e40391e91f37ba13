"""A CSV file as a spreadsheet or a person saves it. The model's keys tell which row is the header."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Generic

from pydantic import BaseModel, ValidationError

from topologies.errors import InputError
from topologies.reading.document import Model
from topologies.reading.fields import shown, shows_decimal_comma
from topologies.reading.names import closest, did_you_mean, key_form
from topologies.reading.strict import explain, keys_of
from topologies.reading.text import read_text

MAX_ROWS = 5_000_000
HEADER_WITHIN_LINES = 100
_DELIMITERS = ",;\t|"


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: dict[str, str]
    """By the model's key, without the empty ones."""


@dataclass(frozen=True)
class Table(Generic[Model]):
    path: Path
    model: type[Model]
    rows: tuple[Row, ...]
    """Without blank rows, and with each repeated row once."""
    repeated: tuple[int, ...]
    """The lines of the repeats."""
    decimal_comma: bool

    def validate(self, row: Row) -> Model:
        try:
            return self.model.model_validate(row.cells, context={"decimal_comma": self.decimal_comma})
        except ValidationError as failure:
            location, cause = explain(failure)
            raise self.error(row.line, cause, str(location[0]) if location else "") from None

    def records(self) -> Iterator[tuple[int, Model]]:
        """Each row's line, and the row as the model."""
        return ((row.line, self.validate(row)) for row in self.rows)

    def error(self, line: int, cause: str, column: str = "") -> InputError:
        return InputError(cause, self.path, f"line {line} ({column})" if column else f"line {line}")


def read_table(path: Path, model: type[Model], *, other_columns: bool = False) -> Table[Model]:
    """With `other_columns`, a column that the model lacks is passed over, unless it looks like a misspelling."""
    text = read_text(path)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"holds more than the limit of {MAX_ROWS:,} rows", path)
    found = find_header(text, model)
    if found is None:
        cause = f"no header row names the columns {', '.join(required_keys(model))}"
        raise InputError(cause if text.strip() else "the file is empty", path)
    header_line, delimiter, header = found
    columns = _columns(header, model, other_columns, path, header_line)
    width = max(number for number, cell in enumerate(header, 1) if cell)
    rows: dict[tuple[str, ...], Row] = {}
    repeated = []
    for line, cells in _split(text, delimiter, header_line, path):
        if not any(cells) or cells == header or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if any(cells[width:]):
            hint = "; quote a value that holds a comma" if delimiter == "," else ""
            raise InputError(f"{len(cells)} values for {width} columns{hint}", path, f"line {line}")
        row = Row(line, {key: cell for key, cell in zip(columns, cells, strict=False) if key and cell})
        if rows.setdefault(tuple(cells), row) is not row:
            repeated.append(line)
    commas = any("," in cell and shows_decimal_comma(cell) for row in rows.values() for cell in row.cells.values())
    return Table(path, model, tuple(rows.values()), tuple(repeated), commas)


def required_keys(model: type[BaseModel]) -> list[str]:
    return [keys_of(model)[key_form(name)] for name, field in model.model_fields.items() if field.is_required()]


def find_header(text: str, model: type[BaseModel]) -> tuple[int, str, list[str]] | None:
    """The line, delimiter and cells of the first row that names the most of the model's keys."""
    best, most = None, 0
    for line, written in enumerate(islice(io.StringIO(text[: 1 << 16]), HEADER_WITHIN_LINES), 1):
        for delimiter in _DELIMITERS:
            cells = [cell.strip() for cell in next(csv.reader([written], delimiter=delimiter, skipinitialspace=True))]
            named = len({key_form(cell) for cell in cells} & keys_of(model).keys())
            if named > most:
                best, most = (line, delimiter, cells), named
    return best


def _columns(header: list[str], model: type[BaseModel], others: bool, path: Path, line: int) -> list[str | None]:
    keys = keys_of(model)
    columns = [keys.get(key_form(cell)) for cell in header]
    absent = [key for key in dict.fromkeys(keys.values()) if key not in columns]
    for cell, key in zip(header, columns, strict=True):
        if key and columns.count(key) > 1:
            raise InputError(f"the column {key!r} appears twice", path, f"line {line}")
        if cell and not key and (not others or closest(cell, absent)):
            raise InputError(f"unknown column {shown(cell)}{did_you_mean(cell, absent)}", path, f"line {line}")
    for key in required_keys(model):
        if key in absent:
            raise InputError(f"the column {key!r} is missing", path, f"line {line}")
    return columns


def _split(text: str, delimiter: str, header_line: int, path: Path) -> Iterator[tuple[int, list[str]]]:
    lines = (line.rstrip(" \n") + "\n" for line in islice(io.StringIO(text), header_line, None))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = header_line + 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"not valid CSV; check the quotes ({error})", path, f"line {line}") from None
