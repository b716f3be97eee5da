"""Arranging a contact: where the other station is, and the line that tells it of a shared pass."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass

from station.errors import Phrase, StationError
from station.modes.callsign import checked_callsign
from station.modes.contact import said_in
from station.operating.mode import mode_for
from station.operating.planner import ListedPass
from station.orbit.catalogue import Catalogue
from station.orbit.location import Location, location_of_grid, read_location
from station.orbit.times import to_datetime
from station.orbit.transponder import Transponder
from station.storage.logbook.contact_book import ContactBook
from station.storage.logbook.contacts import is_real
from station.storage.logbook.log import Log
from station.storage.settings.sections import Settings

_SEARCHED_MESSAGES = 300
"""Only so many of the latest messages that hold a callsign are read for its grid square."""


@dataclass(frozen=True)
class Friend:
    location: Location
    callsign: str = ""
    warning: Phrase | None = None
    """Set where the longitude may have come first."""

    @property
    def name(self) -> str:
        return _station_name(self.callsign, self.location)


def find_friend(typed: str, grid_of: Callable[[str], str]) -> Friend:
    """Reads a position, a callsign and a position, or a callsign for which `grid_of` knows a grid square.

    A six-character square has a callsign's shape, and is taken as one only if that station is known.
    """
    first, *rest = re.split(r"[\s,，]+", typed.strip(), maxsplit=1)
    callsign = ""
    with contextlib.suppress(StationError):
        callsign = checked_callsign(first)
    if callsign and not rest and (place := location_of_grid(grid_of(callsign))):
        return Friend(place, callsign)
    try:
        callsign, position = "", read_location(typed)
    except StationError:
        if not callsign:
            raise
        if not rest:
            raise StationError(
                "No grid square has been heard from {callsign}. "
                "Write it after the callsign, such as {callsign} PM01.",
                callsign=callsign,
            ) from None
        position = read_location(rest[0])
    return Friend(position.location, callsign, position.warning)


def logged_grid(log: Log, callsign: str) -> str:
    """Returns a real station's last grid square, from its messages or a contact, or an empty string."""
    contacts = ContactBook(log).contacts(callsign, backward=True)
    contact = next((each for each in contacts if each.call == callsign and each.grid and each.is_real), None)
    for entry in reversed(log.search(callsign, _SEARCHED_MESSAGES)):
        # The operator may have corrected the contact's square, so only a later message overrules it.
        if contact and entry.time_s <= contact.span_s[1]:
            break
        is_theirs = entry.direction == "received" and entry.callsign == callsign
        counts = is_theirs and entry.state != "withdrawn" and is_real(entry.simulated, entry.satellite)
        if counts and (grid := said_in(log.reading(entry)).grid):
            return grid
    return contact.grid if contact else ""


def invitation(each: ListedPass, friend: Friend, settings: Settings) -> Phrase:
    """Returns one line for the friend: when, how high at both places, where to point and where to tune."""
    assert each.shared is not None
    line = Phrase(
        "{name}, {when}: up to {our_elevation:.0f}° at {us} and {their_elevation:.0f}° at {them}, "
        "azimuth there {azimuths}.",
        name=each.name,
        when=_when(each),
        us=_station_name(settings.operator.callsign, each.path.location),
        them=friend.name,
        our_elevation=each.shared.our_max_elevation_deg,
        their_elevation=each.shared.their_max_elevation_deg,
        azimuths=each.azimuths(each.shared.their_path),
    )
    if not each.satellite.transponders:
        return line
    return Phrase(
        "{line} Mode {mode}, downlink {mhz:.4f} MHz USB before Doppler.",
        line=line,
        mode=settings.mode.name,
        mhz=_downlink_hz(each.satellite.transponders[0], settings) / 1e6,
    )


def _station_name(callsign: str, place: Location) -> str:
    """The line may be posted anywhere, so it gives only four characters of a grid square."""
    return f"{callsign} ({place.grid[:4]})" if callsign else place.grid[:4]


def _when(each: ListedPass) -> Phrase | str:
    start, end = (None if at_s is None else to_datetime(round(at_s)) for at_s in (each.start_s, each.end_s))
    if start and end:
        last = f"{end:%H:%M:%S}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M:%S}"
        return Phrase("{start} to {end} UTC", start=f"{start:%Y-%m-%d %H:%M:%S}", end=last)
    if start:
        return Phrase("from {start} UTC", start=f"{start:%Y-%m-%d %H:%M:%S}")
    return Phrase("until {end} UTC", end=f"{end:%Y-%m-%d %H:%M:%S}") if end else Phrase("at any time")


def _downlink_hz(transponder: Transponder, settings: Settings) -> float:
    """Returns our dial on this transponder, or where the station would put it."""
    is_chosen = Catalogue([transponder]).find(settings.tracking.satellite) is not None
    offset_hz = (
        settings if is_chosen else settings.with_satellite(transponder.name)
    ).tracking.passband_offset_hz
    if not offset_hz and transponder.segments:
        offset_hz = transponder.starting_offset_hz(mode_for(settings.mode).band_hz)
    return transponder.downlink_centre_hz + offset_hz
