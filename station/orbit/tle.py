"""Two-line elements, picked out of whatever text surrounds them."""

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise

from station.errors import Phrase, StationError
from station.orbit.elements import ElementSet, Found
from station.orbit.names import catalogue_number, tidy_name
from station.orbit.times import DAY_S

# Web pages squeeze runs of spaces, so fields are known by their shape and not by their column.
_NUMBER = r"[A-HJ-NP-Z]\d{4}|\d{1,5}"
_ANGLE = r"(\d{1,3}\.\d{4})\s+"
_POWER = r"([-+]?\d{5})([-+ ]\d)\s+"
_FIRST = re.compile(
    rf"1\s+({_NUMBER})[A-Z]?\s+(?:[0-9A-Z][0-9A-Z ]{{0,7}}\s+)??(\d\d)(\d{{3}}\.\d{{8}}|\s+\d\d?\.\d{{8}})\s+"
    rf"[-+]?0?\.\d{{8}}\s+{_POWER}{_POWER}(?:(\d)\s+)?\d{{1,5}}",
    re.ASCII,
)
_SECOND = re.compile(
    rf"2\s+({_NUMBER})\s+{_ANGLE}{_ANGLE}(\d{{7}})\s+{_ANGLE}{_ANGLE}(\d\d?\.\d{{8}})\s*\d{{1,6}}", re.ASCII
)
_EITHER = re.compile(rf"(?<![\w.])(?:{_FIRST.pattern}|{_SECOND.pattern})(?![\w.])", re.ASCII)
_COLUMNS = 69


def read_tle(text: str) -> list[Found]:
    found: list[Found] = []
    name, first = "", None
    for line_number, piece in [*_pieces(text), (0, "")]:
        kind = _kind(piece)
        if first and kind != "2":
            found.append((first[0], Phrase("its second line is missing or damaged")))
        elif kind == "2" and not first:
            found.append((line_number, Phrase("its first line is missing or damaged")))
        elif first:
            found.append(_read_pair(name, first, (line_number, piece)))
        if kind != "1" or first:
            name = "" if kind else _as_name(piece)
        first = (line_number, piece) if kind == "1" else None
    return _without_title(found)


def _pieces(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold something, cut apart again where pasting has run them together."""
    for line_number, line in enumerate(text.split("\n"), 1):
        if "<" in line or "&" in line:
            line = html.unescape(re.sub(r"</?[A-Za-z!][^<>]*>", " ", line)).replace("\xa0", " ")
        cuts = [0, *(edge for match in _EITHER.finditer(line) for edge in match.span()), len(line)]
        for start, end in pairwise(cuts):
            if piece := line[start:end].strip(' \t\f>|",;`'):
                yield line_number, piece


def _kind(piece: str) -> str:
    """`1` or `2` for what is meant as such a line, even a damaged one. AMSAT's legend is neither."""
    is_meant = re.match(r"[12]\s+\w?\d\w*\s+\S+\s+\S", piece) and len(re.findall(r"\d", piece[:200])) > 14
    return piece[0] if is_meant else ""


def _as_name(piece: str) -> str:
    is_prose = len(piece) > 48 or re.search(r'^#|[":=]|\d\.\d{4}', piece)
    return "" if is_prose else tidy_name(piece.removeprefix("0 "))


def _read_pair(name: str, first: tuple[int, str], second: tuple[int, str]) -> Found:
    one, two = _FIRST.fullmatch(first[1]), _SECOND.fullmatch(second[1])
    # A lost zero leaves the checksum right; where the columns have survived, the length shows it.
    is_short = len(first[1]) == _COLUMNS and "  " in first[1] and len(second[1]) < _COLUMNS
    if not one or not two or is_short:
        return (second if one else first)[0], Phrase("a character is missing or out of place")
    for line_number, line in (first, second):
        if sum(int(each) if each.isdigit() else each == "-" for each in line[:-1]) % 10 != int(line[-1]):
            return line_number, Phrase("its checksum is wrong")
    number = catalogue_number(one[1]) or 0
    if number != catalogue_number(two[1]):
        return second[0], Phrase("its two lines are of different objects")
    if one[8] == "4":
        return first[0], Phrase("it is not made for SGP4")
    if float(one[3]) >= 368:
        return first[0], Phrase("a character is missing or out of place")
    year = 1957 + (int(one[2]) - 57) % 100
    epoch_s = datetime(year, 1, 1, tzinfo=UTC).timestamp() + (float(one[3]) - 1) * DAY_S
    inclination, node, eccentricity, perigee, anomaly, motion = map(float, two.groups()[1:])
    bstar = float(f"{one[6]}e{int(one[7]) - 5}")
    try:
        orbit = (motion, eccentricity / 1e7, inclination, node, perigee, anomaly, bstar)
        return first[0], ElementSet(number, name or str(number), epoch_s, *orbit)
    except StationError as error:
        return second[0], error.phrase


def _without_title(found: list[Found]) -> list[Found]:
    """Where only the first of several sets has a name, that is the title of a two-line file."""
    sets = [each for _, each in found if isinstance(each, ElementSet)]
    if len(sets) > 2 and not any(each.is_named for each in sets[1:]):
        untitled = replace(sets[0], name=str(sets[0].number))
        return [(line_number, untitled if each is sets[0] else each) for line_number, each in found]
    return found
