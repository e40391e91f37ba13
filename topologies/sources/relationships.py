"""CAIDA's AS relationships: `provider|customer|-1` and `peer|peer|0`. Serial-2 adds the source as a fourth value."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from topologies.errors import InputError
from topologies.reading import read_text
from topologies.reading.fields import MAX_ASN
from topologies.reading.lines import SEPARATOR, matching_lines

_ASN = r"(?:AS ?)?(\d{1,10})"
_LINK = rf"{_ASN}{SEPARATOR}{_ASN}{SEPARATOR}(-1|0)(?:{SEPARATOR}[a-z][\w,+-]*)?"


@dataclass(frozen=True)
class Relationships:
    """Links between AS numbers, one to a row."""

    customers: NDArray[np.int64]
    """A provider, and its customer."""
    peers: NDArray[np.int64]


def read_relationships(path: Path) -> Relationships:
    providers: dict[tuple[int, int], int | None] = {}
    for line, match in matching_lines(read_text(path), path, _LINK, "'64512|64513|-1' or '64512|64514|0'"):
        a, b = int(match[1]), int(match[2])
        if a == b or max(a, b) > MAX_ASN:
            cause = f"AS{a} is linked to itself" if a == b else f"{max(a, b)} is not an AS number"
            raise InputError(cause, path, f"line {line}")
        provider = None if match[3] == "0" else a
        if providers.setdefault((min(a, b), max(a, b)), provider) != provider:
            raise InputError(f"AS{a} and AS{b} have another relationship on an earlier line", path, f"line {line}")
    customers = [(provider, a + b - provider) for (a, b), provider in providers.items() if provider is not None]
    peers = [link for link, provider in providers.items() if provider is None]
    return Relationships(*(np.array(sorted(links), dtype=np.int64).reshape(-1, 2) for links in (customers, peers)))
