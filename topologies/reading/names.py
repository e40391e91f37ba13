"""Matching the names that people type against the names that exist."""

import difflib
import re
from collections.abc import Iterable


def key_form(key: object) -> str:
    """`Latency (ms)`, `latency-ms` and `latencyMs` are all the key `latency_ms`."""
    return re.sub(r"[\W_]+", "", str(key)).casefold()


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a slip for."""
    folded = {name.casefold(): name for name in known}
    word = word.casefold()
    near = difflib.get_close_matches(word, folded, n=1) or [name for name in folded if name.startswith(f"{word}_")]
    return folded[near[0]] if near else None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A suggestion to end a message with, or nothing."""
    near = closest(word, known)
    return f"; did you mean {near!r}?" if near else ""


def natural_order(name: str) -> tuple[bool, int, str]:
    """A sort key that puts `9` before `10`."""
    number = name.isascii() and name.isdigit()
    return not number, len(name) if number else 0, name


class Names:
    """The ids of one kind of thing. A reference in another letter case finds its id, unless two ids differ only so."""

    def __init__(self, kind: str, ids: Iterable[str]) -> None:
        self._kind = kind
        self._ids = {name: name for name in ids}
        self._folded: dict[str, str | None] = {}
        for name in self._ids:
            self._folded[_fold(name)] = None if _fold(name) in self._folded else name

    def find(self, name: str) -> str | None:
        return self._ids.get(name) or self._folded.get(_fold(name))

    def unknown(self, name: str) -> str:
        """The cause to give when `find` found nothing."""
        return f"there is no {self._kind} {name!r}{did_you_mean(name, self._ids)}"


def without_point(name: str) -> str:
    """A data frame with one empty cell writes the id 62 as 62.0."""
    return re.sub(r"^(\d+)\.0$", r"\1", name)


def _fold(name: str) -> str:
    return without_point(name).casefold()
