"""Choosing the ASes that offer pathlets, by number or by PeeringDB's network type."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from topologies.errors import InputError
from topologies.reading import Asn, StrictModel, read_table, read_text
from topologies.reading.fields import parse_asn, shown
from topologies.reading.names import did_you_mean
from topologies.reading.table import find_header


class _AsRow(StrictModel):
    asn: Asn


def chosen_ases(choice: str, network_types: Mapping[int, tuple[str, ...]]) -> set[int]:
    """`choice` is a list such as `AS174,3356,NSP`, or a file that holds such a list or a table with an `asn` column."""
    if ases := _read(choice, network_types):
        return ases
    raise InputError(f"{choice!r} names no AS")


def _read(choice: str, network_types: Mapping[int, tuple[str, ...]]) -> set[int]:
    if not os.path.exists(choice):  # noqa: PTH110 (Path.exists fails on a long list.)
        if re.search(r"\.(txt|csv)$", choice, re.IGNORECASE):
            raise InputError("there is no such file", choice)
        return _listed(choice, network_types, "", "")
    path = Path(choice)
    text = read_text(path)
    if find_header(text, _AsRow):
        return {row.asn for _, row in read_table(path, _AsRow, other_columns=True).records()}
    lines = enumerate(text.split("\n"), 1)
    return {asn for n, line in lines for asn in _listed(line.partition("#")[0], network_types, choice, f"line {n}")}


def _listed(text: str, network_types: Mapping[int, tuple[str, ...]], file: str, place: str) -> set[int]:
    ases = set()
    for word in filter(None, (part.strip(' "') for part in re.split(r"[,;\t]|(?<=\d) ", text))):
        try:
            ases.add(parse_asn(word))
        except ValueError:
            typed = {asn for asn, kinds in network_types.items() if word.casefold() in map(str.casefold, kinds)}
            if not typed:
                known = sorted({kind for kinds in network_types.values() for kind in kinds})
                hint = f"; it has {', '.join(known)}" if known else "; only PeeringDB's net table gives types"
                cause = f"{shown(word)} is neither an AS number nor a network type of the source"
                raise InputError(cause + (did_you_mean(word, known) or hint), file, place) from None
            ases |= typed
    return ases
