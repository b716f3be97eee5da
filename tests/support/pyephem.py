"""PyEphem as an independent check of passes, dials and the map."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import ephem
import numpy as np

from station.orbit.catalogue import shipped_catalogue
from station.orbit.doppler import Tuning
from station.orbit.element_files import parse_elements
from station.orbit.geometry import Orbit, SkyPath
from station.orbit.ground_track import footprint, ground_track, night, point_below
from station.orbit.location import Location
from station.orbit.passes import find_passes
from station.orbit.shared_passes import shared_parts
from station.orbit.transponder import Transponder

PLACES = (
    Location(40.0, 116.326, 50),
    Location(-33.9, 18.4),
    Location(69.6, 19.0),
    Location(-0.2, -78.5, 2850),
)
_UNIX_EPOCH = float(ephem.Date("1970/1/1"))


class Oracle:
    """PyEphem, from the same two lines, with the Doppler formulas written out afresh."""

    def __init__(self, lines: tuple[str, str], place: Location) -> None:
        self.body = ephem.readtle("satellite", *lines)
        self.observer = ephem.Observer()
        self.observer.lat = math.radians(place.latitude_deg)
        self.observer.lon = math.radians(place.longitude_deg)
        self.observer.elevation, self.observer.pressure = place.altitude_m, 0

    def at(self, time_s: float) -> ephem.EarthSatellite:
        self.observer.date = _UNIX_EPOCH + time_s / 86400
        self.body.compute(self.observer)
        return self.body

    def crossings_s(self, start_s: float, end_s: float) -> list[float]:
        """Found by a plain scan, since PyEphem's own search skips low passes."""
        times_s = np.arange(start_s, end_s, 10.0)
        is_up = np.array([self.at(each).alt > 0 for each in times_s])
        found = []
        for index in np.flatnonzero(is_up[:-1] != is_up[1:]):
            low_s, high_s = times_s[index : index + 2]
            while high_s - low_s > 0.01:
                middle_s = (low_s + high_s) / 2
                unchanged = (self.at(middle_s).alt > 0) == is_up[index]
                low_s, high_s = (middle_s, high_s) if unchanged else (low_s, middle_s)
            found.append(float(low_s))
        return found

    def dials_hz(self, transponder: Transponder, time_s: float) -> tuple[float, float]:
        beta = self.at(time_s).range_velocity / ephem.c
        return transponder.uplink_centre_hz * (1 + beta), transponder.downlink_centre_hz * (1 - beta)


@dataclass(frozen=True)
class Difference:
    """The worst over one pass."""

    name: str
    max_elevation_deg: float
    horizon_s: float
    dial_hz: float


def differences(lines: tuple[str, str], place: Location, hours: float) -> Iterator[Difference]:
    elements = parse_elements("\n".join(lines), "two lines").sets[0]
    transponder = shipped_catalogue().find(elements.number)
    path, oracle = SkyPath(elements, place), Oracle(lines, place)
    start_s, end_s = elements.epoch_s, elements.epoch_s + hours * 3600
    passes = [each for each in find_passes(path, start_s, hours) if each.aos_s and each.los_s]
    theirs_s = np.array(oracle.crossings_s(start_s - 3600, end_s + 3600))
    ours_s = np.array([edge_s for each in passes for edge_s in (each.aos_s, each.los_s)])
    for crossing_s in theirs_s[(theirs_s > start_s + 2) & (theirs_s < end_s - 2)]:
        if not len(ours_s) or np.abs(ours_s - crossing_s).min() > 60:
            yield Difference(f"{transponder.name}, a missed pass", 0, math.inf, 0)
    for each in passes:
        times_s = np.arange(each.aos_s, each.los_s, 5.0)
        dials = Tuning(transponder).dials(path.looks(times_s).range_rate_m_s)
        expected_hz = np.array([oracle.dials_hz(transponder, time_s) for time_s in times_s])
        yield Difference(
            transponder.name,
            each.max_elevation_deg,
            max(np.abs(theirs_s - edge_s).min() for edge_s in (each.aos_s, each.los_s)),
            np.abs(np.column_stack([dials.uplink_hz, dials.downlink_hz]) - expected_hz).max(),
        )


def catalogued_lines(file: Path) -> list[tuple[str, str]]:
    lines = file.read_text().splitlines()
    return [
        (first, second)
        for first, second in pairwise(lines)
        if first.startswith("1 ") and first[2:7].isdigit() and shipped_catalogue().find(first[2:7])
    ]


def _observer(longitude_deg: float, latitude_deg: float, time_s: float) -> ephem.Observer:
    observer = ephem.Observer()
    observer.lon, observer.lat = math.radians(longitude_deg), math.radians(latitude_deg)
    observer.date, observer.pressure = _UNIX_EPOCH + time_s / 86400, 0
    return observer


def elevation_deg(body: ephem.Body, longitude_deg: float, latitude_deg: float, time_s: float) -> float:
    body.compute(_observer(longitude_deg, latitude_deg, time_s))
    return math.degrees(body.alt)


def zenith_point(body: ephem.EarthSatellite, time_s: float) -> tuple[float, float]:
    """The longitude and latitude at which PyEphem has the satellite straight overhead.

    Its own `sublat` is geocentric, and lies up to 0.19° from the latitude of a map.
    """
    elevation_deg(body, 0, 0, time_s)
    longitude_deg, latitude_deg = math.degrees(body.sublong), math.degrees(body.sublat)
    for _ in range(2):
        off_deg = 90 - elevation_deg(body, longitude_deg, latitude_deg, time_s)
        latitude_deg += off_deg * math.cos(body.az) * body.range / (body.range + ephem.earth_radius)
    return longitude_deg, latitude_deg


def _directions(points_deg: np.ndarray) -> np.ndarray:
    longitude, latitude = np.radians(np.atleast_2d(points_deg)).T
    return np.column_stack(
        [np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)]
    )


def _nearest_deg(points_deg: np.ndarray, point_deg: tuple[float, float]) -> float:
    chords = np.linalg.norm(_directions(points_deg) - _directions(point_deg), axis=1)
    return math.degrees(2 * math.asin(chords.min() / 2))


def _as_drawn(line: np.ndarray, parts: int) -> np.ndarray:
    """Points along the straight strokes that join a line's points on the flat map."""
    at = np.arange(0, len(line) - 1, 1 / parts)
    return np.column_stack([np.interp(at, np.arange(len(line)), each) for each in line.T])


def map_errors_deg(lines: tuple[str, str], time_s: float) -> dict[str, float]:
    """The worst distance of each thing that the map draws from where PyEphem has it."""
    orbit = Orbit(parse_elements("\n".join(lines), "two lines").sets[0])
    body, period_s = ephem.readtle("satellite", *lines), orbit.elements.period_s
    below = point_below(orbit, time_s)
    track = _as_drawn(ground_track(orbit, time_s, time_s + period_s), 200)
    # On the horizon, a degree of elevation is a degree on the ground.
    rings = {"footprint": (body, footprint(orbit, time_s)), "night": (ephem.Sun(), night(time_s))}
    return {
        "satellite": _nearest_deg((below.longitude_deg, below.latitude_deg), zenith_point(body, time_s)),
        "track": max(
            _nearest_deg(track, zenith_point(body, at_s)) for at_s in time_s + period_s * np.arange(23) / 23
        ),
        **{
            name: max(abs(elevation_deg(seen, *point, time_s)) for point in _as_drawn(ring, 2))
            for name, (seen, ring) in rings.items()
        },
    }


def shared_errors(
    lines: tuple[str, str], places: tuple[Location, Location], hours: float
) -> Iterator[tuple[float, float]]:
    """For each shared pass, the worst difference of its times in seconds, and of its elevations in degrees.

    A pass that only one of the two programs finds has infinite ones.
    """
    elements = parse_elements("\n".join(lines), "two lines").sets[0]
    ours, theirs = (SkyPath(elements, each) for each in places)
    oracles = [Oracle(lines, each) for each in places]
    start_s, end_s = elements.epoch_s, elements.epoch_s + hours * 3600
    edges_s = sorted(edge_s for each in oracles for edge_s in each.crossings_s(start_s, end_s))
    expected = [span for span in pairwise(edges_s) if all(each.at(np.mean(span)).alt > 0 for each in oracles)]
    parts = [
        part for _, part in shared_parts(ours, find_passes(ours, start_s, hours), theirs, start_s, hours)
    ]
    found = [each for each in parts if start_s < (each.start_s or 0) and each.end_s < end_s]
    for span in expected:
        part = next((each for each in found if each.start_s < span[1] and span[0] < each.end_s), None)
        if part is None:
            yield math.inf, math.inf
            continue
        found.remove(part)
        times_s = np.linspace(*span, 400)
        heights = np.degrees([[each.at(time_s).alt for time_s in times_s] for each in oracles])
        tops = (part.our_max_elevation_deg, part.their_max_elevation_deg, part.best_elevation_deg)
        yield (
            max(abs(part.start_s - span[0]), abs(part.end_s - span[1])),
            np.abs(np.subtract(tops, (*heights.max(axis=1), heights.min(axis=0).max()))).max(),
        )
    yield from ((math.inf, math.inf) for _ in found)
