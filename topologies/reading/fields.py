"""Field types that take values as people write them. Each `parse_` function raises ValueError with the cause."""

import math
import re
import unicodedata
from typing import Annotated

from pydantic import BeforeValidator, Field, ValidationInfo

MAX_ID_LENGTH = 200
MAX_ASN = 2**32 - 1

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([.,' \u2019])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def shown(value: object) -> str:
    """A value, short enough for a message."""
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def shows_decimal_comma(text: str) -> bool:
    """Whether this is a number whose comma cannot be a thousands separator."""
    return bool(re.fullmatch(r"[+-]?\d+,\d+", text)) and not _COULD_BE_THOUSANDS.fullmatch(text)


def parse_id(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected a name, found {shown(value)}")
    text = unicodedata.normalize("NFC", str(value)).strip()
    if not 0 < len(text) <= MAX_ID_LENGTH:
        raise ValueError(f"a name needs 1 to {MAX_ID_LENGTH} characters")
    if not text.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise ValueError(f"{shown(text)} holds a control character")
    return text


def parse_number(value: object, *, decimal_comma: bool = False, small: bool = False) -> float:
    """`decimal_comma`: the file is known to write them. `small`: the value cannot have thousands."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected a number, found {shown(value)}")
    text = _plain(value)
    if _COULD_BE_THOUSANDS.fullmatch(text):
        if not small and ("," in text) != decimal_comma:
            whole, fraction = re.split("[.,]", text)
            decimal = f"{whole}{',' if decimal_comma else '.'}{fraction}0"
            raise ValueError(f"{text!r} is ambiguous; write {whole}{fraction} or {decimal}")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if not _DECIMAL.fullmatch(text) or not math.isfinite(number := float(text.replace(",", "."))):
        raise ValueError(f"expected a finite number, with no unit, found {shown(value)}")
    return number


def parse_count(value: object) -> int:
    text = _plain(value)
    if text.isdecimal() and len(text) < 19:
        return int(text)
    if (grouped := _GROUPED.fullmatch(text)) and text.replace(grouped[1], "").isdecimal():
        value = text.replace(grouped[1], "")
    number = parse_number(value, small=True)
    if not (number.is_integer() and 0 <= number < 1e18):
        raise ValueError(f"expected a whole number from 0 up, found {shown(value)}")
    return int(number)


def parse_asn(value: object) -> int:
    if type(value) is int and 0 <= value <= MAX_ASN:
        return value
    match = re.fullmatch(r"(?:ASN?[ -]?)?(\d{1,10})(?:[.,]00?)?", _plain(value), re.IGNORECASE)
    if not match or int(match[1]) > MAX_ASN:
        raise ValueError(f"expected an AS number such as 64512 or AS64512, found {shown(value)}")
    return int(match[1])


def _plain(value: object) -> str:
    text = str(value)
    return (text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")).strip()


def _number(value: object, info: ValidationInfo) -> float:
    return parse_number(value, decimal_comma=bool(info.context and info.context.get("decimal_comma")))


def _degrees(value: object) -> float:
    return parse_number(value, small=True)


Id = Annotated[str, BeforeValidator(parse_id)]
"""Stays text: `no`, `on` and `007` are names."""
Asn = Annotated[int, BeforeValidator(parse_asn)]
Number = Annotated[float, BeforeValidator(_number)]
"""Finite, with a decimal point or comma. Bound it as `Annotated[Number, Field(gt=0)]`."""
Count = Annotated[int, BeforeValidator(parse_count)]
Latitude = Annotated[float, Field(ge=-90, le=90), BeforeValidator(_degrees)]
Longitude = Annotated[float, Field(ge=-180, le=180), BeforeValidator(_degrees)]
