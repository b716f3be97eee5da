"""Filling in the operator's stock phrases."""

import re

from station.errors import StationError
from station.orbit.location import parse_location
from station.storage.settings.sections import Settings

_FIELD = re.compile(r"\{(call|grid|position|their_call|snr)\}")
_LOCATOR = re.compile(r"[A-R]{2}[0-9]{2}[A-X0-9]*")


def grid_of(settings: Settings) -> str:
    """Returns four characters of the station's square: each costs two seconds of the pass."""
    try:
        return parse_location(settings.operator.location).grid[:4]
    except StationError:
        return ""


def position_of(settings: Settings) -> str:
    """Returns the station's latitude and longitude, to about 10 m.

    If the settings hold only a grid square, it returns that, since its centre may be 100 km from the station.
    """
    typed = settings.operator.location
    if not typed.strip():
        raise StationError("The station has no position. Enter your location in the settings.")
    place = parse_location(typed)
    if _LOCATOR.fullmatch(square := "".join(each for each in typed.upper() if each.isalnum())):
        return square
    north, east = place.latitude_deg, place.longitude_deg
    return f"{abs(north):.4f}{'S' if north < 0 else 'N'} {abs(east):.4f}{'W' if east < 0 else 'E'}"


def fill_macro(macro: str, settings: Settings, their_call: str = "", snr_db: float | None = None) -> str:
    fields = set(_FIELD.findall(macro))
    if fields & {"their_call", "snr"} and not their_call:
        raise StationError("This macro needs a station. Click Reply on its message, or type its callsign.")
    if "snr" in fields and snr_db is None:
        raise StationError("{call} has not been heard yet, so there is no report to give.", call=their_call)
    values = {
        "call": settings.operator.callsign,
        "grid": grid_of(settings),
        "position": position_of(settings) if "position" in fields else "",
        "their_call": their_call,
        "snr": f"{round(snr_db or 0):+}",
    }
    return _FIELD.sub(lambda match: values[match[1]], macro)
