"""Filling in the operator's stock phrases."""

import re

from station.errors import StationError
from station.orbit.location import parse_location
from station.storage.settings.sections import Settings

_FIELD = re.compile(r"\{(call|grid|their_call|snr)\}")


def grid_of(settings: Settings) -> str:
    """Four characters: each costs two seconds of the pass."""
    try:
        return parse_location(settings.operator.location).grid[:4]
    except StationError:
        return ""


def fill_macro(macro: str, settings: Settings, their_call: str, snr_db: float | None) -> str:
    fields = set(_FIELD.findall(macro))
    if fields & {"their_call", "snr"} and not their_call:
        raise StationError("This macro needs a station. Click Reply on its message, or type its callsign.")
    if "snr" in fields and snr_db is None:
        raise StationError("{call} has not been heard yet, so there is no report to give.", call=their_call)
    values = {
        "call": settings.operator.callsign,
        "grid": grid_of(settings),
        "their_call": their_call,
        "snr": f"{round(snr_db or 0):+}",
    }
    return " ".join(_FIELD.sub(lambda match: values[match[1]], macro).split())
