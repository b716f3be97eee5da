"""Element files as people have them: the format is told from the content, never from the name."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from station.errors import Phrase, StationError
from station.files import read_text
from station.orbit.elements import ElementSet, Found
from station.orbit.formats import keyed_tle, omm
from station.orbit.formats.tle import read_tle, shows_damage
from station.orbit.formats.verbose import read_verbose

MAX_FILE_BYTES = 32_000_000
MAX_LINES = 1_000_000
_MAX_WARNINGS = 20

_FORMATS: tuple[tuple[str, Callable[[str], Iterable[Found]]], ...] = (
    (r"<(?:\w+:)?(?:ndm|omm|MEAN_MOTION)\b", omm.read_xml),
    (r'"MEAN.MOTION"\s*:', omm.read_json),
    (r"MEAN_MOTION[ \t]*=", omm.read_kvn),
    (r"MEAN.MOTION\W*[,;\t|]|[,;\t|][ \"]*+MEAN.MOTION", omm.read_csv),
    (r"Mean\s++motion\s*+[:=]", read_verbose),
    (r'[\[{]\s*+"', keyed_tle.read_json),
    (r"""\w ?[=:][ \t"']*+2 +\w?\d{1,5} """, keyed_tle.read_key_file),
)
_AMONG_OTHER_TEXT = (read_verbose, keyed_tle.read_json, keyed_tle.read_key_file)
# An intact file gives these too, if it is of another kind.
_NOT_DAMAGE = ("it lacks {key}", "it is not made for SGP4")
_UNPAIRED = ("its first line is missing or damaged", "its second line is missing or damaged")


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
    if not sets:
        raise _refusal(text, source, damage)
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


def holds_elements(text: str) -> bool:
    """Whether `text` is meant as elements, even if they are damaged."""
    try:
        found = _find_sets(text)
    except StationError:
        return False
    return _has_sets(found) or not _is_unknown(text, [each for _, each in found if isinstance(each, Phrase)])


def _is_unknown(text: str, causes: list[Phrase]) -> bool:
    if all(each.template in _UNPAIRED for each in causes):
        return not causes or not shows_damage(text)
    # Any table of numbers has lines that begin with 1 and 2.
    return not re.search(r"MEAN.MOTION|\d\.\d{8}|1 +\w\d{4}U ", text, re.IGNORECASE)


def _refusal(text: str, source: str, damage: list[tuple[int, Phrase]]) -> StationError:
    formats = Phrase(
        "Give TLE lines as text or JSON, OMM, Gpredict's .sat or satellites.dat, or AMSAT's verbose form."
    )
    if not text.strip():
        return StationError(
            "{source} is empty: it holds no orbital elements. Download it again.", source=source
        )
    if _is_unknown(text, [cause for _, cause in damage]):
        return StationError(
            "{source} is of an unknown kind: it holds no orbital elements that can be read. {formats}",
            source=source,
            formats=formats,
        )
    line, cause = damage[0]
    if cause.template in _NOT_DAMAGE:
        return StationError(
            "{source} is of an unknown kind, or incomplete. The set at line {line} cannot be used: {cause}. "
            "{formats}",
            source=source,
            line=line,
            cause=cause,
            formats=formats,
        )
    return StationError(
        "{source} has no usable elements. The set at line {line} is damaged: {cause}. Download it again.",
        source=source,
        line=line,
        cause=cause,
    )


def _find_sets(text: str) -> list[Found]:
    if text.count("\n") > MAX_LINES:
        raise StationError("it has more than the limit of {limit:,} lines", limit=MAX_LINES)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = unicodedata.normalize("NFKC", re.sub("[\u2028\u2029\x85]", "\n", text))
        text = re.sub("[\u2010-\u2014\u2212]", "-", re.sub("[\xad\u200b-\u200f\u2060\ufeff]", "", text))
    # A mark can mislead: prose about OMM may stand above two-line sets.
    readers = (read for mark, read in _FORMATS if re.search(mark, text, re.IGNORECASE))
    damage: list[Found] = []
    for read in itertools.chain(readers, [read_tle]):
        if _has_sets(found := list(read(text))):
            return _with_plain_sets(found, text) if read in _AMONG_OTHER_TEXT else found
        damage = damage or found
    return damage


def _with_plain_sets(found: list[Found], text: str) -> list[Found]:
    """A mail or a web page may hold other objects as plain two-line sets."""
    numbers = {each.number for _, each in found if isinstance(each, ElementSet)}
    plain = [(line, each) for line, each in read_tle(text) if isinstance(each, ElementSet)]
    return found + [(line, each) for line, each in plain if each.number not in numbers]


def _has_sets(found: list[Found]) -> bool:
    return any(isinstance(each, ElementSet) for _, each in found)
