"""A YAML or JSON file, which can say on which line any part of it stands."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from topologies.errors import InputError
from topologies.reading import syntax
from topologies.reading.fields import shows_decimal_comma
from topologies.reading.names import key_form
from topologies.reading.strict import Location, explain
from topologies.reading.text import read_text

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Document:
    path: Path
    data: Any
    text: str = field(default="", repr=False)

    def validate(self, model: type[Model], location: Location = ()) -> Model:
        """The data, or the part of it at `location`, as a `model`."""
        steps = _walk(self.data, location)
        data = steps[-1][2] if steps else self.data
        try:
            return model.model_validate(data, context={"decimal_comma": self._decimal_comma})
        except ValidationError as failure:
            inner, cause = explain(failure)
            raise self.error((*location, *inner), cause) from None

    @cached_property
    def _decimal_comma(self) -> bool:
        return any(shows_decimal_comma(found[1]) for found in re.finditer(r':\s+"?(-?\d+,\d+)', self.text))

    def error(self, location: Location, cause: str) -> InputError:
        """An error at the line of `location`, or of as much of it as the file has."""
        lines: syntax.Lines = {}
        data = self.data
        # Lines are found by parsing again, so that a good file pays nothing for them.
        with suppress(InputError):
            data = syntax.parse_yaml(syntax.as_yaml(self.text), self.path, lines) or data
        line, trail = 0, ""
        for container, key, _ in _walk(data, location):
            line = lines.get((id(container), key), line)
            trail += f"[{key}]" if isinstance(key, int) else f".{key[:40]}"
        trail = trail.removeprefix(".")
        return InputError(cause, self.path, f"line {line} ({trail})" if line else trail)


def read_document(path: Path) -> Document:
    text = read_text(path)
    data = syntax.parse(text, path)
    if data is None:
        raise InputError("the file is empty", path)
    return Document(path, data, text)


def _walk(data: Any, location: Location) -> list[tuple[Any, str | int, Any]]:
    """Each container, key and value on the way. Steps that the data lacks, such as a union's tag, are passed over."""
    steps = []
    for step in location:
        key: str | int | None = None
        if isinstance(data, list) and isinstance(step, int) and step < len(data):
            key = step
        elif isinstance(data, dict):
            key = step if step in data else next((k for k in data if key_form(k) == key_form(step)), None)
        if key is not None:
            steps.append((data, key, data[key]))
            data = data[key]
    return steps
