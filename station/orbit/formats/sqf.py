"""SatPC32's Doppler.SQF: a name and one pair of frequencies on each line, with no number and no passband."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from station.errors import Phrase, StationError
from station.orbit.catalogue import Catalogue
from station.orbit.names import name_keys, tidy_name
from station.orbit.transponder import Transponder

ASSUMED_WIDTH_HZ = 20_000
"""As narrow as the narrowest of the shipped transponders that work."""

# Name, downlink and uplink in kHz, their modes, NOR or REV; then two converter offsets and a comment.
LINE = re.compile(
    r"^(?![ \t]*+;)([^,;\t\n]{1,80}+)([,;\t])"
    + r"((?:(?!\2).){1,20}+)\2" * 4
    + r"""[ "']*+(NOR|REV)\w*+[ "']*+(?:\2(.*))?$""",
    re.MULTILINE | re.IGNORECASE,
)
_ASSUMED_NOTE = "From Doppler.SQF; the width is assumed."
_SIDEBANDS = ("USB", "LSB")
_NOT_LINEAR = re.compile(r"\bFM\b|[PF]SK|bps|digi|bcn|beacon|packet|APRS", re.IGNORECASE)
_SLACK_HZ = 10_000
"""People add their own calibration to the frequencies."""


@dataclass(frozen=True)
class _Row:
    name: str
    downlink_hz: int
    uplink_hz: int
    inverting: bool
    sidebands_differ: bool
    has_converter: bool
    comment: str

    def lies_in(self, each: Transponder) -> bool:
        return (
            each.downlink_low_hz - _SLACK_HZ <= self.downlink_hz <= each.downlink_high_hz + _SLACK_HZ
            and each.uplink_low_hz - _SLACK_HZ <= self.uplink_hz <= each.uplink_high_hz + _SLACK_HZ
        )


def read_sqf(
    text: str,
    path: Path,
    catalogue: Catalogue,
    names: Mapping[int, str],
    number: int | None,
    listed_as: str | None,
    width_hz: int | None,
) -> tuple[list[Transponder], list[Phrase]]:
    """Where the catalogue has a line's transponder, its entry is given, since it knows the true edges."""
    warnings: list[Phrase] = []
    rows = [row for row in _rows(text, path, warnings) if not listed_as or _is_called(row, listed_as)]
    numbers = _numbers({row.name for row in rows}, catalogue, names)
    if number is not None:
        is_one = bool(listed_as) or list(numbers.values()) == [None]
        numbers = {name: number for name, each in numbers.items() if is_one or each == number}
        if not numbers:
            raise StationError(
                "{path} has no linear transponder under a name of satellite {number}. "
                "Give the name that the file uses with --name.",
                path=path,
                number=number,
            )
    is_chosen = len(set(numbers.values())) == 1
    met: dict[int, list[Transponder]] = {}
    stated: dict[str, Phrase] = {}
    for row in rows:
        if (its := numbers.get(row.name)) is None:
            continue
        others = met.setdefault(its, [])
        relatives = [each for each in catalogue.transponders if each.number == its]
        known = next(filter(row.lies_in, others + relatives), None)
        # A width that is given corrects one that was assumed.
        if known and not (width_hz and known.note == _ASSUMED_NOTE):
            others += [] if known in others else [known]
            continue
        # Under a name in use, it would take the place of another transponder.
        is_taken = others or relatives or catalogue.find(row.name)
        name = tidy_name(f"{row.name[:60]} {row.downlink_hz / 1e6:.3f}") if is_taken else row.name
        name, relatives = (
            (known.name, [each for each in relatives if each != known]) if known else (name, relatives)
        )
        try:
            others.append(_transponder(row, its, relatives, name, width_hz, is_chosen))
        except StationError as error:
            warnings.append(Phrase("{path}: {cause} It was left out.", path=path, cause=error.phrase))
            continue
        stated.update((each.template, each) for each in _assumptions(row, path, width_hz))
    unknown = [name for name, each in sorted(numbers.items()) if each is None]
    return [each for found in met.values() for each in found], [
        *stated.values(),
        *([_unknown(path, unknown)] if unknown else []),
        *warnings[:20],
    ]


def _rows(text: str, path: Path, warnings: list[Phrase]) -> Iterator[_Row]:
    """Those of linear transponders. A CW line only repeats an SSB one, and one band is a digipeater."""
    for match in LINE.finditer(text):
        name, _, down, up, down_mode, up_mode, sense = (each.strip(" \"'") for each in match.groups()[:7])
        *converters, comment = [*(match[8] or "").split(match[2], 2), "", "", ""][:3]
        modes = {down_mode.upper(), up_mode.upper()}
        if not modes.issubset(_SIDEBANDS) or _NOT_LINEAR.search(comment):
            continue
        try:
            downlink_hz, uplink_hz = (round(1000 * float(each.replace(",", "."))) for each in (down, up))
        except (ValueError, OverflowError):
            cause = Phrase("The line of {name} has a frequency that is not a number.", name=tidy_name(name))
            warnings.append(Phrase("{path}: {cause} It was left out.", path=path, cause=cause))
            continue
        if downlink_hz and uplink_hz and abs(downlink_hz / uplink_hz - 1) > 0.03:
            has_converter = bool(re.search("[1-9]", "".join(converters)))
            traits = (sense.upper() == "REV", len(modes) == 2, has_converter)
            yield _Row(tidy_name(name), downlink_hz, uplink_hz, *traits, tidy_name(comment.strip(' ",;')))


def _is_called(row: _Row, name: str) -> bool:
    return bool(name_keys(row.name) & name_keys(name))


def _numbers(wanted: set[str], catalogue: Catalogue, names: Mapping[int, str]) -> dict[str, int | None]:
    """By the catalogue's names, or else by the elements'. A name that two objects share gives none."""
    catalogued: dict[str, set[int]] = {}
    stored: dict[str, set[int]] = {}
    for index, pairs in (
        (
            catalogued,
            [(one.number, name) for one in catalogue.transponders for name in (one.name, *one.aliases)],
        ),
        (stored, list(names.items())),
    ):
        for number, name in pairs:
            for key in name_keys(name):
                index.setdefault(key, set()).add(number)

    def number_of(name: str) -> int | None:
        for index in (catalogued, stored):
            if found := {each for key in name_keys(name) for each in index.get(key, ())}:
                return found.pop() if len(found) == 1 else None
        return None

    return {name: number_of(name) for name in wanted}


def _transponder(
    row: _Row,
    number: int,
    relatives: list[Transponder],
    name: str,
    width_hz: int | None,
    is_chosen: bool,
) -> Transponder:
    if row.inverting != row.sidebands_differ:
        raise StationError("The sidebands of {name} disagree with its NOR or REV.", name=row.name)
    half_hz = (width_hz or ASSUMED_WIDTH_HZ) // 2
    return Transponder(
        name,
        number,
        *(row.uplink_hz - half_hz, row.uplink_hz + half_hz),
        *(row.downlink_hz - half_hz, row.downlink_hz + half_hz),
        row.inverting,
        # Whole files keep satellites that fell silent decades ago.
        working=is_chosen and all(each.working for each in relatives),
        reentered=relatives[0].reentered if relatives else None,
        lotw_name=relatives[0].lotw_name if relatives else "",
        note="From Doppler.SQF." if width_hz else _ASSUMED_NOTE,
    )


def _assumptions(row: _Row, path: Path, width_hz: int | None) -> Iterator[Phrase]:
    if width_hz is None:
        yield Phrase(
            "{path} states no passband edges. Each new transponder was taken as {khz:g} kHz wide, centred on "
            "the file's frequencies. Correct one with `cp16 satellites add`.",
            path=path,
            khz=ASSUMED_WIDTH_HZ / 1000,
        )
    if row.has_converter:
        yield Phrase(
            "The converter offsets in {path} were not taken. Enter yours in the settings.", path=path
        )


def _unknown(path: Path, names: list[str]) -> Phrase:
    return Phrase(
        "{path} gives no catalogue numbers, so these were left out: {names}. Get their elements and import "
        "it again, or use `cp16 satellites import` with --name and --sat NUMBER.",
        path=path,
        names=", ".join(names[:40]) + (", …" if names[40:] else ""),
    )
