"""AMSAT's verbose elements: one labelled value on each line."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from sgp4.model import WGS72, Satrec

from station.errors import Phrase, StationError
from station.orbit.elements import ElementSet, Found
from station.orbit.formats.omm import numbered
from station.orbit.formats.tle import epoch_time_s
from station.orbit.names import catalogue_number, name_key, tidy_name

# In the order of ElementSet's fields.
_ORBIT = ("Mean motion", "Eccentricity", "Inclination", "RA of node", "Arg of perigee", "Mean anomaly")
_NEEDED = ("Catalog number", "Epoch time", *_ORBIT)
_LABELS = {
    **{name_key(each): each for each in (*_NEEDED, "Satellite", "Element set", "Decay rate", "Epoch rev")},
    "checksum": "Checksum",
    "cataloguenumber": "Catalog number",
    "argumentofperigee": "Arg of perigee",
    "raan": "RA of node",
}
_LINE = re.compile(r"^[ \t>]*+([A-Za-z][A-Za-z. \t]{0,30}+)[:=](.*)", re.MULTILINE)
_VALUE = re.compile(r"([-+]?(?:\d++[.,]?\d*+|[.,]\d++)(?:e[-+]?\d++)?)\s*+(?:deg\w*|°|rev\S*)?", re.I | re.A)
_MAX_BSTAR = 0.1


def read_verbose(text: str) -> Iterator[Found]:
    first_line, record = 0, dict[str, str]()
    for line_number, match in numbered(text, _LINE.finditer(text)):
        if (label := _LABELS.get(name_key(match[1]))) is None:
            continue
        if record and (label in record or label == "Satellite"):
            yield first_line, _element_set(record)
            record = {}
        first_line = first_line if record else line_number
        record[label] = match[2].strip()
        # Cut short, 2.5e-07 would read as 2.5.
        if match.end() == len(text) and label in (*_NEEDED, "Decay rate") and "/day" not in match[2]:
            record[label] += "…"
    if record:
        yield first_line, _element_set(record)


def _element_set(record: dict[str, str]) -> ElementSet | Phrase:
    if missing := [label for label in _NEEDED if label not in record]:
        return Phrase("it lacks {key}", key=missing[0])
    if "Checksum" in record and catalogue_number(record["Checksum"]) not in _checksums(record):
        return Phrase("its checksum is wrong")
    values = {}
    for label in (*_NEEDED[1:], "Decay rate"):
        if not (match := _VALUE.fullmatch(record.get(label, "0"))):
            return Phrase("{key} cannot be {value!r}", key=label, value=record[label][:40])
        values[label] = float(match[1].replace(",", "."))
    number, epoch = catalogue_number(record["Catalog number"]), values["Epoch time"]
    if number is None or not (0 < epoch < 100_000 and epoch % 1000 < 368):
        label = "Catalog number" if number is None else "Epoch time"
        return Phrase("{key} cannot be {value!r}", key=label, value=record[label][:40])
    name = tidy_name(record.get("Satellite", "")) or str(number)
    epoch_s = epoch_time_s(int(epoch // 1000), epoch % 1000)
    try:
        elements = ElementSet(number, name, epoch_s, *(values[label] for label in _ORBIT))
    except StationError as error:
        return error.phrase
    return replace(elements, bstar=_bstar(elements, values["Decay rate"]))


def _checksums(record: dict[str, str]) -> set[int]:
    """The sum of all digits, with 1 for a minus sign. Writers differ on whether a plus sign counts 2."""
    text = "".join(value for label, value in record.items() if label != "Checksum")
    total = sum(map(int, re.findall("[0-9]", text))) + text.count("-")
    return {total, total + 2 * text.count("+")}


def _bstar(elements: ElementSet, decay_rev_day2: float) -> float:
    """The drag term that makes SGP4 decay at the stated rate, which is half the mean motion's derivative.

    SGP4 adds 1.5 n C1 t² to the mean anomaly, and C1 is proportional to B* (Spacetrack Report 3).
    """
    if elements.mean_motion_rev_day < 6.4:  # in deep space, the rate is not from drag
        return 0.0
    model = Satrec()  # the Python one, which shows its C1
    model.sgp4init(
        *(WGS72, "i", 0, 0.0, 1.0, 0.0, 0.0, elements.eccentricity, 0.0),
        *(math.radians(elements.inclination_deg), 0.0, elements.mean_motion_rev_day * math.tau / 1440, 0.0),
    )
    decay_per_bstar = 1.5 * elements.mean_motion_rev_day * model.cc1 * 1440
    is_drag = abs(decay_rev_day2) < _MAX_BSTAR * decay_per_bstar
    return float(decay_rev_day2 / decay_per_bstar) if is_drag else 0.0
