"""Two-line elements, picked out of whatever text surrounds them."""

import html
import re
from collections.abc import Iterable, Iterator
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
    return _without_title(read_lines(enumerate(text.split("\n"), 1)))


def read_lines(lines: Iterable[tuple[int, str]]) -> list[Found]:
    """Each line comes with its number in the file."""
    found: list[Found] = []
    name, first = "", None
    for line_number, piece in [*_pieces(lines), (0, "")]:
        kind = line_kind(piece)
        if first and kind != "2":
            found.append((first[0], Phrase("its second line is missing or damaged")))
        elif kind == "2" and not first:
            found.append((line_number, Phrase("its first line is missing or damaged")))
        elif first:
            found.append(_read_pair(name, first, (line_number, piece)))
        if kind != "1" or first:
            name = "" if kind else _as_name(piece)
        first = (line_number, piece) if kind == "1" else None
    return found


def _pieces(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """The lines that hold something, cut apart again where pasting has run them together."""
    for line_number, line in lines:
        if "<" in line or "&" in line:
            line = html.unescape(re.sub(r"</?[A-Za-z!][^<>]*>", " ", line)).replace("\xa0", " ")
        cuts = [0, *(edge for match in _EITHER.finditer(line) for edge in match.span()), len(line)]
        for start, end in pairwise(cuts):
            if piece := line[start:end].strip(' \t\f>|",;`'):
                yield line_number, piece


def line_kind(piece: str) -> str:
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
        if not _has_checksum(line):
            return line_number, Phrase("its checksum is wrong")
    number = catalogue_number(one[1]) or 0
    if number != catalogue_number(two[1]):
        return second[0], Phrase("its two lines are of different objects")
    if one[8] == "4":
        return first[0], Phrase("it is not made for SGP4")
    if float(one[3]) >= 368:
        return first[0], Phrase("a character is missing or out of place")
    epoch_s = epoch_time_s(int(one[2]), float(one[3]))
    inclination, node, eccentricity, perigee, anomaly, motion = map(float, two.groups()[1:])
    bstar = float(f"{one[6]}e{int(one[7]) - 5}")
    try:
        orbit = (motion, eccentricity / 1e7, inclination, node, perigee, anomaly, bstar)
        return first[0], ElementSet(number, name or str(number), epoch_s, *orbit)
    except StationError as error:
        return second[0], error.phrase


def epoch_time_s(two_digit_year: int, day_of_year: float) -> float:
    year = 1957 + (two_digit_year - 57) % 100
    return datetime(year, 1, 1, tzinfo=UTC).timestamp() + (day_of_year - 1) * DAY_S


def shows_damage(text: str) -> bool:
    """Whether lines that gave no set are faulty, rather than intact in a layout that we do not know."""
    whole = [match[0] for match in _EITHER.finditer(text)]
    if not whole:
        return bool(re.search(r"(?<![\w.])1 +\w\d{4}U ", text))
    return 2 * sum(line[0] == "1" for line in whole) != len(whole) or not all(map(_has_checksum, whole))


def _has_checksum(line: str) -> bool:
    return sum(int(each) if each.isdigit() else each == "-" for each in line[:-1]) % 10 == int(line[-1])


def _without_title(found: list[Found]) -> list[Found]:
    """Where only the first of several sets has a name, that is the title of a two-line file."""
    sets = [each for _, each in found if isinstance(each, ElementSet)]
    if len(sets) > 2 and not any(each.is_named for each in sets[1:]):
        untitled = replace(sets[0], name=str(sets[0].number))
        return [(line_number, untitled if each is sets[0] else each) for line_number, each in found]
    return found
