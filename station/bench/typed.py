"""Frequencies and register words as people type them."""

import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction

from station.bench.fields import ADDRESS_MASK, Words
from station.errors import StationError

_FREQUENCY = re.compile(
    r"([0-9]{1,3}(?:[,_ ][0-9]{3}){2,4}|[0-9]{1,15})(\.[0-9]{0,15})?(e[+-]?[0-9]{1,2})? ?([kmg]?)(?:hz)?"
)
_WORD = re.compile(r"(?:0x)?([0-9a-f]{1,8}),?")
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


def parse_frequency(typed: str) -> Fraction:
    """Exactly, in hertz: 535000000, 535,000,000, 535e6, 535.03M or 535 MHz."""
    match = _FREQUENCY.fullmatch(_plain(typed))
    if not match:
        raise StationError(
            "{typed!r} is not a frequency. Write it in hertz or with a unit, like 535000000 or 535MHz.",
            typed=typed[:40],
        )
    whole, decimals, exponent, unit = match.groups("")
    return Fraction(re.sub("[,_ ]", "", whole) + decimals + exponent) * _UNITS[unit]


def parse_hex_words(typed: Sequence[str]) -> Words:
    """In any order, since each word holds its register's number."""
    words = []
    for each in typed:
        match = _WORD.fullmatch(_plain(each))
        if not match:
            raise StationError(
                "{typed!r} is not a register word. Write up to eight hex digits, like 0x00558008.",
                typed=each[:40],
            )
        words.append(int(match[1], 16))
    return tuple(sorted(words, key=lambda word: word & ADDRESS_MASK))


def _plain(typed: str) -> str:
    return unicodedata.normalize("NFKC", typed).strip().lower()
