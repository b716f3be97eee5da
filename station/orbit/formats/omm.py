"""Orbit Mean-elements Messages, in their four encodings. Each set is read alone, so damage stays local."""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from xml.parsers import expat

from station.errors import Phrase, StationError
from station.orbit.elements import ElementSet, Found
from station.orbit.names import catalogue_number, tidy_name
from station.orbit.times import parse_time

MAX_XML_DEPTH = 32
_MAX_SET_CHARACTERS = 8192
_MAX_STRAY_OBJECTS = 1000
_KEYS = (
    *("NORAD_CAT_ID", "EPOCH", "MEAN_MOTION", "ECCENTRICITY", "INCLINATION"),
    *("RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY", "BSTAR"),
)


def read_json(text: str) -> Iterator[Found]:
    """An array, one object, JSON Lines, or any of them inside a wrapper."""
    decoder, end, strays = json.JSONDecoder(strict=False), 0, 0
    for line_number, match in numbered(text, re.finditer(r'\{(?=\s*")[^{}]*', text)):
        if match.start() < end:
            continue
        chunk = re.sub(r",(\s*\})", r" \1", text[match.start() : match.start() + _MAX_SET_CHARACTERS])
        try:
            record, length = decoder.raw_decode(chunk)
        except (ValueError, RecursionError):
            record, length = {}, 0
        if {"EPOCH", "MEAN_MOTION"} & set(map(_key, record)):
            end = match.start() + length
            yield line_number, _element_set(record.items())
        elif re.search(r'"(EPOCH|MEAN_MOTION|OBJECT_NAME)"', match[0], re.IGNORECASE) and not record:
            yield line_number, Phrase("a character is missing or out of place")
        strays += match.start() >= end
        if strays > _MAX_STRAY_OBJECTS:
            raise StationError("more than {limit} of its objects are not elements", limit=_MAX_STRAY_OBJECTS)


def read_xml(text: str) -> Iterator[Found]:
    if "<!ENTITY" in text:
        raise StationError("it declares XML entities, which elements never do")
    text = re.sub(r"<!--.*?(?:-->|\Z)", lambda comment: "\n" * comment[0].count("\n"), text, flags=re.DOTALL)
    _check_nesting(text)
    segments = re.finditer(r"<(?:\w+:)?segment\b(?:[^<]++|<(?!/?(?:\w+:)?segment\b))*+", text)
    for line_number, match in numbered(text, segments):
        try:
            if pairs := _leaves(match[0]):
                yield line_number, _element_set(pairs)
        except expat.ExpatError as error:
            yield line_number + error.lineno - 1, Phrase("a character is missing or out of place")


def _check_nesting(text: str) -> None:
    depth = 0
    for tag in re.finditer(r"<(/?)\w[^<>]*+(?<!/)>", text):
        depth += -1 if tag[1] else 1
        if depth > MAX_XML_DEPTH:
            raise StationError("its XML is nested deeper than the limit of {limit}", limit=MAX_XML_DEPTH)


def _leaves(segment: str) -> list[tuple[str, str]]:
    """Each tag's text. Namespaces go unchecked, since real files use prefixes that they never declare."""
    leaves: list[tuple[str, str]] = []
    words: list[str] = []

    def close(tag: str) -> None:
        if value := "".join(words).strip():
            leaves.append((tag.rpartition(":")[2], value))
        words.clear()

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: words.clear()
    parser.CharacterDataHandler = words.append
    parser.EndElementHandler = close
    # Not final: the segment's closing tag is left out. A value cut short is never closed, so never kept.
    parser.Parse(segment, False)
    return leaves


def read_kvn(text: str) -> Iterator[Found]:
    first_line, record = 0, dict[str, str]()
    for line_number, match in numbered(text, re.finditer(r"^[ \t]*+(\w++)[ \t]*+=(.*)", text, re.MULTILINE)):
        key = _key(match[1])
        if record and key != "COMMENT" and (key in record or key == "CCSDS_OMM_VERS"):
            yield first_line, _element_set(record.items())
            record = {}
        first_line = first_line if record else line_number
        record[key] = match[2]
    # A whole message goes on after BSTAR. Cut there, 1.5e-05 would read as 1.5.
    if "MEAN_MOTION_DOT" not in record and re.match(r"\s*BSTAR\b", text.rpartition("\n")[2]):
        yield first_line, Phrase("the file ends inside its BSTAR line")
    else:
        yield first_line, _element_set(record.items())


def read_csv(text: str) -> Iterator[Found]:
    """Commas, semicolons or tabs; titles above the header and repeated headers are passed over."""
    header: list[str] = []
    delimiter = ","
    for line_number, line in enumerate(text.split("\n"), 1):
        is_header = re.search(r"MEAN.MOTION", line, re.IGNORECASE) and "EPOCH" in line.upper()
        if is_header:
            delimiter = max(",;\t|", key=line.count)
        elif not header or not re.search(r"\d", line) or line.startswith("#"):
            continue
        cells = next(csv.reader([line[:_MAX_SET_CHARACTERS]], delimiter=delimiter, skipinitialspace=True))
        if is_header:
            header = cells
            while not header[-1].strip():
                header.pop()
        elif len(cells) < len(header) or any(cell.strip() for cell in cells[len(header) :]):
            yield line_number, Phrase("its columns do not match the header")
        else:
            yield line_number, _element_set(zip(header, cells, strict=False))


def numbered(text: str, matches: Iterable[re.Match[str]]) -> Iterator[tuple[int, re.Match[str]]]:
    line_number, counted = 1, 0
    for match in matches:
        line_number += text.count("\n", counted, match.start())
        counted = match.start()
        yield line_number, match


def _key(name: str) -> str:
    return re.sub(r"[ -]", "_", name.strip().upper())


def _element_set(pairs: Iterable[tuple[str, object]]) -> ElementSet | Phrase:
    record = {_key(key): text for key, value in pairs if value is not None and (text := str(value).strip())}
    if missing := [key for key in _KEYS if key not in record]:
        return Phrase("it lacks {key}", key=missing[0])
    theory = record.get("MEAN_ELEMENT_THEORY", "SGP4").upper()
    if theory not in ("SGP4", "SGP/SGP4", "SGP", "SDP4", "TLE") or record.get("EPHEMERIS_TYPE") == "4":
        return Phrase("it is not made for SGP4")
    if record.get("TIME_SYSTEM", "UTC").upper() != "UTC":
        return Phrase("{key} cannot be {value!r}", key="TIME_SYSTEM", value=record["TIME_SYSTEM"][:40])
    values = []
    for key in _KEYS:
        try:
            values.append(_value(key, record[key]))
        except (ValueError, StationError):
            if key == "EPOCH":
                return Phrase("its EPOCH, {value!r}, is not like 2026-09-21T06:54:49", value=record[key][:40])
            return Phrase("{key} cannot be {value!r}", key=key, value=record[key][:40])
    number = int(values[0])
    try:
        return ElementSet(number, tidy_name(record.get("OBJECT_NAME", "")) or str(number), *values[1:])
    except StationError as error:
        return error.phrase


def _value(key: str, text: str) -> float:
    if key == "EPOCH":
        # A spreadsheet that drops the seconds moves the satellite by hundreds of kilometres.
        if not re.search(r"\d:\d\d:\d\d", text):
            raise ValueError(text)
        return parse_time(text)
    if key == "NORAD_CAT_ID":
        number = catalogue_number(text)
        if number is None:
            raise ValueError(text)
        return number
    # No element reaches a thousand, so a comma can only be a decimal one. KVN may add [units].
    return float(text.partition("[")[0].replace(",", "."))
