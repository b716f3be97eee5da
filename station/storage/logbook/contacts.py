"""A contact as a record, and the checks on what the operator types into one."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from station.errors import StationError
from station.modes.callsign import checked_callsign
from station.modes.registry import DEFAULT_MODE, MODE_NAMES
from station.orbit.location import parse_location
from station.orbit.times import parse_time, to_datetime
from station.storage.satellite_store import load_catalogue
from station.storage.settings.sections import Settings

_GRID = re.compile(r"[A-R]{2}[0-9]{2}(?:[A-X]{2}(?:[0-9]{2})?)?|[A-R]{2}[0-9]{2}(?:/[A-R]{2}[0-9]{2}){1,3}")
_REPORT = re.compile(r"R? ?([-+]?[0-9]{1,3}) ?(?:DB)?")
_LONGEST_NAME = 60
_MEGAHERTZ = (0.1, 300_000)


@dataclass(frozen=True)
class Contact:
    time_s: float
    """When it began."""
    call: str
    """The other station's callsign."""
    end_s: float | None = None
    grid: str = ""
    """The other station's square. One on a border gives two or four, as in JO40/JO41."""
    report_sent: str = ""
    """Mostly in decibels, such as `-12`."""
    report_received: str = ""
    satellite: str = ""
    """The transponder's name."""
    mode: str = DEFAULT_MODE
    uplink_hz: float | None = None
    downlink_hz: float | None = None
    our_call: str = ""
    our_grid: str = ""
    simulated: bool = False
    confirmed: bool = True
    """False while it is only what the station has made of the messages."""
    exported: bool = False
    """It has gone into an ADIF file, and has not changed since."""
    id: int = 0
    """Given by the log."""

    @property
    def span_s(self) -> tuple[float, float]:
        return self.time_s, max(self.time_s, self.end_s or self.time_s)

    @property
    def searched(self) -> str:
        """The text in which a search looks."""
        return f"{self.call} {self.grid} {self.satellite} {self.mode} {to_datetime(self.time_s):%Y-%m-%d}"

    @property
    def is_real(self) -> bool:
        """Whether it may leave the station, in a file or to a logger."""
        return is_real(self.simulated, self.satellite)


def is_real(simulated: bool, satellite: str) -> bool:
    return not simulated and satellite.lower() != "bench"


@dataclass(frozen=True)
class Worked:
    """The stations and the four-character squares of some contacts."""

    calls: frozenset[str] = frozenset()
    grids: frozenset[str] = frozenset()

    def has_call(self, callsign: str) -> bool:
        return callsign.upper() in self.calls

    def has_grid(self, grid: str) -> bool:
        return _squares(grid) <= self.grids

    def adding(self, calls: Iterable[str], grids: Iterable[str]) -> "Worked":
        return Worked(self.calls.union(calls), self.grids.union(*map(_squares, grids)))


def _squares(grid: str) -> set[str]:
    return {each[:4].upper() for each in grid.split("/") if each}


def new_contact(settings: Settings, time_s: float) -> Contact:
    """Returns what the settings say of a contact that the operator is about to type."""
    ours = settings.operator
    grid = parse_location(ours.location).grid if ours.location else ""
    return Contact(float(round(time_s)), "", mode=settings.mode.name, our_call=ours.callsign, our_grid=grid)


def with_typed(contact: Contact, typed: Mapping[str, str]) -> Contact:
    """Returns the contact with the fields that the operator has typed. An empty text clears a field.

    Times are typed in ISO 8601, and frequencies in megahertz. Raises StationError for a wrong value.
    """
    values = {name: _READERS[name](text.strip()) for name, text in typed.items()}
    if "time_s" in values and contact.end_s is not None:
        values["end_s"] = contact.end_s + values["time_s"] - contact.time_s
    if values.get("satellite", contact.satellite) != contact.satellite:
        # They were another transponder's.
        values = {"uplink_hz": None, "downlink_hz": None, **values}
    return replace(contact, **values)


def _plain(typed: str) -> str:
    return unicodedata.normalize("NFKC", typed).upper().replace("−", "-")


def _grid(typed: str) -> str:
    grid = _plain(typed).replace(" ", "").replace(",", "/")
    if grid and not _GRID.fullmatch(grid):
        raise StationError("{typed!r} is not a grid square. Write it like OM89 or OM89da.", typed=typed[:60])
    return grid if "/" in grid else grid[:4] + grid[4:].lower()


def _report(typed: str) -> str:
    match = _REPORT.fullmatch(_plain(typed))
    if typed and not match:
        raise StationError("{typed!r} is not a report. Write a number, like -12 or 599.", typed=typed[:60])
    return match[1] if match else ""


def satellite_named(typed: str) -> str:
    """Returns the transponder's name. One that the station does not know is kept as typed."""
    if len(typed) > _LONGEST_NAME or not typed.isprintable():
        raise StationError("{typed!r} is not a satellite's name. Write it like RS-44.", typed=typed[:60])
    if typed.lower() in ("", "none"):
        return ""
    transponder = load_catalogue().find(typed)
    return transponder.name if transponder else typed


def _mode(typed: str) -> str:
    if (name := _plain(typed).lower()) not in MODE_NAMES:
        raise StationError(
            "{typed!r} is not a mode. Choose one of {names}.", typed=typed[:60], names=", ".join(MODE_NAMES)
        )
    return name


def _frequency_hz(typed: str) -> float | None:
    if not typed:
        return None
    match = re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]{0,9})?) ?(?:MHZ)?", _plain(typed).replace("。", "."))
    if not match or not _MEGAHERTZ[0] <= float(match[1]) <= _MEGAHERTZ[1]:
        raise StationError("{typed!r} is not a frequency in MHz. Write it like 145.965.", typed=typed[:60])
    return float(round(float(match[1]) * 1e6))


_READERS: dict[str, Callable[[str], Any]] = {
    "time_s": parse_time,
    "call": lambda typed: checked_callsign(typed[:60]),
    "grid": _grid,
    "report_sent": _report,
    "report_received": _report,
    "satellite": satellite_named,
    "mode": _mode,
    "uplink_hz": _frequency_hz,
    "downlink_hz": _frequency_hz,
    "our_call": lambda typed: typed and checked_callsign(typed[:60]),
    "our_grid": _grid,
}
