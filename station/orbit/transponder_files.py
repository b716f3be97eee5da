"""Other programs' transponder lists: Gpredict's `.trsp`, SatNOGS JSON and SatPC32's Doppler.SQF."""

import json
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from station.errors import Phrase, StationError
from station.files import read_text
from station.orbit.catalogue import Catalogue
from station.orbit.formats import sqf
from station.orbit.names import catalogue_number, name_key, tidy_name
from station.orbit.transponder import Transponder

MAX_FILE_BYTES = 32_000_000
MAX_ENTRIES = 100_000
_EDGES = ("uplink_low", "uplink_high", "downlink_low", "downlink_high")
_TRUTH = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False, "": False}


@dataclass(frozen=True)
class TransponderFile:
    new: tuple[Transponder, ...]
    known: tuple[Transponder, ...]
    """The catalogue's entries that the file only repeats."""
    warnings: tuple[Phrase, ...]


def holds_transponders(text: str) -> bool:
    marks = r'"downlink_low"\s*+:|^[ \t]*+DOWN_LOW[ \t]*+='
    return bool(re.search(marks, text, re.MULTILINE | re.IGNORECASE) or sqf.LINE.search(text))


def read_transponders(
    path: Path,
    catalogue: Catalogue,
    names: Mapping[int, str],
    number: int | None = None,
    *,
    listed_as: str | None = None,
    width_hz: int | None = None,
) -> TransponderFile:
    """The file's linear transponders; beacons and FM repeaters are passed over.

    `names` names the satellites that the catalogue lacks. `number` chooses one satellite from a list,
    and for a `.trsp` file stands in for the number in its file name. `listed_as` and `width_hz` give what
    Doppler.SQF lacks: which of its names is that satellite's, and the width of the passband.
    """
    text = unicodedata.normalize("NFKC", read_text(path, MAX_FILE_BYTES)).replace("\u200b", "")
    if max(text.count("{") + text.count("["), len(sqf.LINE.findall(text))) > MAX_ENTRIES:
        raise StationError(
            "{path} has more than the limit of {limit:,} entries. Check that it is the right file.",
            path=path,
            limit=MAX_ENTRIES,
        )
    # Comment lines and the fences of a chat message are blanked, so that line numbers hold.
    text = re.sub(r"^[ \t]*+(?:#|//|```).*", "", text, flags=re.MULTILINE)
    if re.match(r'\s*+(\{|\[\s*+[{\]\["])', text):
        met, warnings = _from_records(list(_satnogs(text, path, number)), path, catalogue, names)
    elif sqf.LINE.search(text):
        met, warnings = sqf.read_sqf(text, path, catalogue, names, number, listed_as, width_hz)
    else:
        records = _gpredict(text, path, number or _number_in_name(path.stem, catalogue))
        met, warnings = _from_records(records, path, catalogue, names)
    if not met and not warnings:
        raise StationError(
            "{path} holds no linear transponder, or is of an unknown kind. "
            "Give a Gpredict .trsp file, SatNOGS JSON or SatPC32's Doppler.SQF.",
            path=path,
        )
    listed, unique = set(catalogue.transponders), dict.fromkeys(met)
    return TransponderFile(
        tuple(each for each in unique if each not in listed),
        tuple(each for each in unique if each in listed),
        tuple(warnings),
    )


def _from_records(
    records: list[dict[str, Any]], path: Path, catalogue: Catalogue, names: Mapping[int, str]
) -> tuple[list[Transponder], list[Phrase]]:
    by_passband = {_passband(each): each for each in reversed(catalogue.transponders)}
    taken: set[str] = set()
    met, warnings = [], []
    for record in filter(_is_linear, records):
        try:
            each = _transponder(record, catalogue, names)
        except StationError as error:
            warnings.append(Phrase("{path}: {cause} It was left out.", path=path, cause=error.phrase))
            continue
        if _passband(each) not in by_passband:
            if name_key(each.name) in taken:
                each = replace(each, name=tidy_name(f"{each.name[:60]} {each.downlink_centre_hz / 1e6:.3f}"))
            by_passband[_passband(each)] = each
        taken.add(name_key(by_passband[_passband(each)].name))
        met.append(by_passband[_passband(each)])
    return met, warnings


def _passband(each: Transponder) -> tuple[int, ...]:
    return (each.number, each.inverting, *(getattr(each, f"{edge}_hz") for edge in _EDGES))


def _satnogs(text: str, path: Path, number: int | None) -> Iterator[dict[str, Any]]:
    decoder, position, documents = json.JSONDecoder(strict=False), 0, []
    text = re.sub(r",(?=\s*+[\]}])", " ", text)
    try:
        # One document, or several in a row as JSON Lines has them.
        while start := re.compile(r"\S").search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except (ValueError, RecursionError) as error:
        raise StationError(
            "{path} is not valid JSON: {cause}. Download it again.", path=path, cause=str(error)[:200]
        ) from error
    for document in documents:
        # SatNOGS serves long lists in pages.
        records = document.get("results", [document]) if isinstance(document, dict) else document
        for record in records if isinstance(records, list) else ():
            if isinstance(record, dict) and number in (None, _number(record)):
                yield record


def _number_in_name(stem: str, catalogue: Catalogue) -> int | None:
    """Gpredict names a file by the satellite's number; people add to that, or use the satellite's name."""
    numbers = [int(each) for each in re.findall(r"(?<!\d)\d{4,6}(?!\d)", stem)]
    # Four digits may be a year.
    numbers = [each for each in numbers if each > 9999 or catalogue.find(each)]
    if named := catalogue.find(stem):
        return named.number
    return numbers[0] if len(numbers) == 1 else catalogue_number(stem)


def _gpredict(text: str, path: Path, number: int | None) -> list[dict[str, Any]]:
    """Sections under the SatNOGS keys. configparser will not do: real files repeat their section names."""
    records: list[dict[str, Any]] = []
    for line in map(str.strip, text.split("\n")):
        if heading := re.match(r"[\[【](.*)[\]】]", line):
            records.append({"description": heading[1], "norad_cat_id": number})
        elif records and (pair := re.match(r"(\w++)\s*+[=:]([^#;]*)", line)):
            key = re.sub(r"^(up|down)_", r"\1link_", pair[1].lower())
            records[-1][key] = pair[2].strip().strip("\"'")
    if number is None and any(map(_is_linear, records)):
        raise StationError(
            "The name of {path} does not say which satellite it is for. "
            "Give its catalogue number with --sat.",
            path=path,
        )
    return records


def _is_linear(record: Mapping[str, Any]) -> bool:
    up_low, up_high, down_low, down_high = (record.get(edge) for edge in _EDGES)
    has_width = up_high not in (None, "", up_low) or down_high not in (None, "", down_low)
    # The mode field says FM for many a linear transponder; the description is to be trusted more.
    is_fm = re.search(r"\bFM\b", str(record.get("description")))
    is_two_way = (up_low or up_high) and (down_low or down_high)
    return bool(is_two_way and has_width and not is_fm and _status(record) != "invalid")


def _status(record: Mapping[str, Any]) -> str:
    return name_key(str(record.get("status") or "active"))


def _number(record: Mapping[str, Any]) -> int | None:
    """Elements know a satellite with a temporary number by the number that it follows."""
    return catalogue_number(str(record.get("norad_follow_id") or record.get("norad_cat_id")))


def _transponder(record: Mapping[str, Any], catalogue: Catalogue, names: Mapping[int, str]) -> Transponder:
    number, description = _number(record), tidy_name(str(record.get("description") or ""))
    if number is None:
        raise StationError("{name} lacks {keys}. Add what is missing.", name=description, keys="norad_cat_id")
    relative = catalogue.find(number)
    satellite = (relative.lotw_name or relative.name) if relative else names.get(number, str(number))
    name = tidy_name(f"{satellite} {description}")
    inverting = _TRUTH.get(str(record.get("invert") or "").lower())
    if inverting is None:
        raise _unreadable(name, "invert", record)
    up_low, up_high, down_low, down_high = (_hertz(name, edge, record) for edge in _EDGES)
    return Transponder(
        *(name, number, up_low, up_high, down_low, down_high, inverting),
        working=_status(record) == "active" and (relative is None or relative.working),
        reentered=relative.reentered if relative else None,
        lotw_name=relative.lotw_name if relative else "",
    )


def _hertz(name: str, key: str, record: Mapping[str, Any]) -> int:
    try:
        return round(float(re.sub(r"[,_ ](?=\d{3})", "", str(record.get(key) or 0))))
    except (ValueError, OverflowError) as error:
        raise _unreadable(name, key, record) from error


def _unreadable(name: str, key: str, record: Mapping[str, Any]) -> StationError:
    return StationError(
        "{name} cannot have {key} = {value}. Correct or remove that line; frequencies are whole hertz.",
        name=name,
        key=key,
        value=repr(record[key])[:60],
    )
