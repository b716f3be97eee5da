"""Finds what the planner shows. It reads files and may take a second, so it runs in the background."""

from dataclasses import dataclass, replace

from station.errors import Phrase, StationError
from station.operating.arranging import Friend, find_friend, logged_grid
from station.operating.planner import ListedPass, passes_of, shared_with, station_satellites
from station.operating.station import Station
from station.orbit.location import parse_location


@dataclass(frozen=True)
class Plan:
    names: tuple[str, ...] = ()
    """Of the satellites, with or without a pass."""
    passes: tuple[ListedPass, ...] = ()
    warnings: tuple[Phrase, ...] = ()
    friend: Friend | None = None
    """If set, only the shared passes are listed."""
    friend_problem: Phrase | None = None


def find_plan(station: Station, typed_friend: str, start_s: float, hours: float) -> Plan:
    settings = station.settings
    if not settings.operator.location:
        raise StationError(
            "The station's position is not set. Give --at with a grid square or LAT,LON, "
            "or set it in the settings."
        )
    satellites = station_satellites(station.status.source == "live", station.link, start_s)
    lowest_deg = settings.tracking.minimum_elevation_deg
    ours = passes_of(satellites, parse_location(settings.operator.location), start_s, hours, lowest_deg)
    plan = Plan(tuple(each.name for each in satellites.listed), ours.passes, ours.warnings)
    if not typed_friend:
        return plan
    try:
        friend = find_friend(typed_friend, lambda callsign: _grid_of(station, callsign))
    except StationError as error:
        return replace(plan, friend_problem=error.phrase)
    shared = shared_with(friend.location, ours.passes, start_s, hours, lowest_deg)
    return replace(plan, passes=shared, friend=friend, friend_problem=friend.warning)


def _grid_of(station: Station, callsign: str) -> str:
    if (heard := station.conversation.station(callsign)) and heard.grid:
        return heard.grid
    return logged_grid(station.log, callsign) if station.log else ""
