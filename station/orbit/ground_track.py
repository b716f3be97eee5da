"""What a map shows of a satellite and of the Sun: the point below, the track, and where each is in view.

Latitudes are geodetic, as on any map. Each longitude in a line lies within 180° of the one before,
so a line that crosses the date line runs on beyond ±180°.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from sgp4.earth_gravity import wgs72
from skyfield.constants import AU_KM, T0
from skyfield.sgp4lib import theta_GMST1982
from skyfield.toposlib import wgs84

from station.orbit.elements import ElementSet
from station.orbit.geometry import UNIX_EPOCH_JD, Orbit
from station.orbit.location import Location
from station.orbit.times import DAY_S
from station.orbit.values import Series

Line = NDArray[np.float64]
"""Rows of longitude and latitude, in degrees."""

_RADII_KM = np.array([wgs84.radius.km, wgs84.radius.km, wgs84.polar_radius.km])
_ECCENTRICITY_SQUARED = 1 - (_RADII_KM[2] / _RADII_KM[0]) ** 2
_FIRST_POINTS = 121
_LONGEST_STEP_DEG = 2.5
"""Tuned: a straight stroke of this length on the map stays within 0.05° of the curve."""
_MOST_HALVINGS = 10
"""At a pole the longitude jumps, however short the step is."""


def point_below(orbit: Orbit, time_s: float) -> Location:
    """Returns the place at whose zenith the satellite stands."""
    longitude_deg, latitude_deg = _on_map(orbit.earth_fixed(np.array([time_s]))[0])[0]
    return Location(float(latitude_deg), float(longitude_deg))


def ground_track(orbit: Orbit, start_s: float, end_s: float) -> Line:
    """Returns the points below the satellite, for as much of this time as the elements give an orbit."""
    start_s, end_s = np.clip((start_s, end_s), *orbit.span_s)
    return _traced(lambda times_s: orbit.earth_fixed(times_s)[0], start_s, end_s)


def footprint(orbit: Orbit, time_s: float) -> Line:
    """Returns the ring of places that have the satellite on their horizon, with its inside on the left."""
    return _horizon_ring(orbit.earth_fixed(np.array([time_s]))[0][:, 0])


def footprint_radius_deg(elements: ElementSet) -> float:
    """Returns the footprint's usual radius, as an angle at the Earth's centre."""
    orbit_km = (wgs72.mu * (elements.period_s / (2 * np.pi)) ** 2) ** (1 / 3)
    return float(np.degrees(np.arccos(min(_RADII_KM[0] / orbit_km, 1))))


def night(time_s: float) -> Line:
    """Returns the ring of places that have the Sun's centre on their horizon, with night on the left."""
    return _horizon_ring(-_sun_km(time_s))


def area_within(ring: Line) -> Line:
    """Returns the polygon that fills the left of a ring on a flat map.

    A ring round a pole ends 360° from where it began, and is closed along that edge of the map.
    """
    turns = round((ring[-1, 0] - ring[0, 0]) / 360)
    return np.vstack([ring, [ring[-1, 0], 90 * turns], [ring[0, 0], 90 * turns]]) if turns else ring


def unwrapped(points: Line) -> Line:
    """Returns the same points, with no jump of longitude at the date line."""
    return np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])


def _horizon_ring(body_km: Series) -> Line:
    # With the Earth stretched to a unit sphere, the lines of sight that graze it touch it in a circle.
    body = body_km / _RADII_KM
    distance = np.linalg.norm(body)
    longitude = np.arctan2(body[1], body[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    north = np.cross(body / distance, east)
    centre, radius = body / distance**2, np.sqrt(max(1 - distance**-2, 0))

    def ring_km(angles: Series) -> Series:
        circle = centre + radius * (np.outer(np.cos(angles), east) + np.outer(np.sin(angles), north))
        return (circle * _RADII_KM).T

    return _traced(ring_km, 0, 2 * np.pi)


def _traced(position_km: Callable[[Series], Series], first: float, last: float) -> Line:
    """Samples a curve, more closely where the map stretches it, as it does near the poles."""
    at = np.linspace(first, last, _FIRST_POINTS)
    for _ in range(_MOST_HALVINGS + 1):
        line = unwrapped(_on_map(position_km(at)))
        is_long = np.hypot(*np.diff(line, axis=0).T) > _LONGEST_STEP_DEG
        if not is_long.any():
            break
        at = np.union1d(at, (at[:-1] + at[1:])[is_long] / 2)
    return line


def _on_map(position_km: Series) -> Line:
    x_km, y_km, z_km = position_km
    across_km = np.hypot(x_km, y_km)
    latitude = np.arctan2(z_km, across_km * (1 - _ECCENTRICITY_SQUARED))
    for _ in range(2):  # The first guess is exact on the ground. Each round cuts its error 150 times.
        sine = np.sin(latitude)
        normal_km = _RADII_KM[0] / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
        latitude = np.arctan2(z_km + _ECCENTRICITY_SQUARED * normal_km * sine, across_km)
    return np.degrees(np.column_stack([np.arctan2(y_km, x_km), latitude]))


def _sun_km(time_s: float) -> Series:
    """Returns the Sun's place on the Earth's axes, by the usual short series, which needs no ephemeris."""
    julian_date = UNIX_EPOCH_JD + time_s / DAY_S
    days = julian_date - T0
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    turn = np.exp(-1j * theta_GMST1982(julian_date)[0])
    plane = (np.cos(longitude) + 1j * np.cos(obliquity) * np.sin(longitude)) * turn
    return AU_KM * np.array([plane.real, plane.imag, np.sin(obliquity) * np.sin(longitude)])
