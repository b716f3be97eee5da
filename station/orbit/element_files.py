"""Element files as people have them: the format is told from the content, never from the name."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from station.errors import Phrase, StationError
from station.files import read_text
from station.orbit import omm
from station.orbit.elements import ElementSet, Found
from station.orbit.tle import read_tle

MAX_FILE_BYTES = 32_000_000
MAX_LINES = 1_000_000
_MAX_WARNINGS = 20

_FORMATS: tuple[tuple[str, Callable[[str], Iterable[Found]]], ...] = (
    (r"<(?:\w+:)?(?:ndm|omm|MEAN_MOTION)\b", omm.read_xml),
    (r'"MEAN.MOTION"\s*:', omm.read_json),
    (r"MEAN_MOTION[ \t]*=", omm.read_kvn),
    (r"MEAN.MOTION\W*[,;\t|]|[,;\t|][ \"]*+MEAN.MOTION", omm.read_csv),
)


@dataclass(frozen=True)
class ElementFile:
    sets: tuple[ElementSet, ...]
    warnings: tuple[Phrase, ...]
    """Each names a damaged set, which was left out."""


def read_elements(path: Path) -> ElementFile:
    return parse_elements(read_text(path, MAX_FILE_BYTES), str(path))


def parse_elements(text: str, source: str) -> ElementFile:
    """Raises StationError only if no set at all can be used. `source` names the text in messages."""
    try:
        found = _find_sets(text)
    except StationError as error:
        raise StationError(
            "Cannot use {source}: {cause}. Download the elements again.", source=source, cause=error.phrase
        ) from error
    sets = tuple(each for _, each in found if isinstance(each, ElementSet))
    damage = [(line, each) for line, each in found if isinstance(each, Phrase)]
    if not sets and damage:
        raise StationError(
            "{source} has no usable elements. The set at line {line} is damaged: {cause}. Download it again.",
            source=source,
            line=damage[0][0],
            cause=damage[0][1],
        )
    if not sets:
        raise StationError(
            "{source} holds no orbital elements. Give a TLE file, or OMM as JSON, CSV, XML or KVN.",
            source=source,
        )
    warnings = [
        Phrase(
            "{source}, line {line}: a set was left out, because {cause}.",
            source=source,
            line=line,
            cause=cause,
        )
        for line, cause in damage[:_MAX_WARNINGS]
    ]
    if more := damage[_MAX_WARNINGS:]:
        warnings.append(Phrase("{source}: {count} more sets were left out.", source=source, count=len(more)))
    return ElementFile(sets, tuple(warnings))


def _find_sets(text: str) -> list[Found]:
    if text.count("\n") > MAX_LINES:
        raise StationError("it has more than the limit of {limit:,} lines", limit=MAX_LINES)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", re.sub("[\u2028\u2029\x85]", "\n", text))
        text = re.sub("[\u2010-\u2014\u2212]", "-", re.sub("[\xad\u200b-\u200f\u2060\ufeff]", "", text))
    reader = next((read for mark, read in _FORMATS if re.search(mark, text, re.IGNORECASE)), None)
    found = list(reader(text)) if reader else []
    if _has_sets(found):
        return found
    # Prose about OMM may stand above two-line sets.
    two_line = read_tle(text)
    return two_line if _has_sets(two_line) or not found else found


def _has_sets(found: list[Found]) -> bool:
    return any(isinstance(each, ElementSet) for _, each in found)
