"""Where a satellite is: over the Earth, and seen from the station."""

from dataclasses import dataclass
from typing import Generic

import numpy as np
from numpy.typing import ArrayLike
from skyfield.sgp4lib import theta_GMST1982
from skyfield.toposlib import wgs84

from station.errors import StationError
from station.orbit.elements import ElementSet
from station.orbit.location import Location
from station.orbit.times import DAY_S, format_time
from station.orbit.values import Series, Value

UNIX_EPOCH_JD = 2440587.5


@dataclass(frozen=True)
class Look(Generic[Value]):
    """Geometric: refraction is left out."""

    azimuth_deg: Value
    elevation_deg: Value
    range_km: Value
    range_rate_m_s: Value
    """Positive while the satellite recedes."""


class Orbit:
    """One satellite, at any Unix time.

    UTC stands in for UT1. That moves the station by 400 m at worst, less than fresh elements are off,
    and needs no table that goes stale.
    """

    def __init__(self, elements: ElementSet) -> None:
        self.elements = elements
        self._model = elements.propagator()
        self.span_s = (self._last_moment(-1), self._last_moment(1))
        """The times for which the elements give an orbit."""

    def _last_moment(self, direction: int) -> float:
        """Beyond the decay that it predicts, SGP4 comes back to life with a made-up orbit."""
        if self._model.method == "d":
            return direction * np.inf
        days = direction * np.append(0, np.geomspace(0.1, 100_000, 1000))
        errors, _, _ = self._model.sgp4_array(
            days + self._model.jdsatepoch, days * 0 + self._model.jdsatepochF
        )
        if not errors.any():
            return direction * np.inf
        return self.elements.epoch_s + DAY_S * float(days[max(np.flatnonzero(errors)[0] - 1, 0)])

    def earth_fixed(self, times_s: Series) -> tuple[Series, Series]:
        """Returns position in km and velocity in km/s, as [axis, time], on axes that turn with the Earth.

        Skyfield's own route goes by way of the stars, through a costly nutation that cancels out.
        """
        days, seconds = np.divmod(times_s, DAY_S)
        whole, fraction = days + UNIX_EPOCH_JD, seconds / DAY_S
        errors, position, velocity = self._model.sgp4_array(whole, fraction)
        failed = (errors != 0) | ~np.isfinite(position[:, 0])
        failed |= (times_s < self.span_s[0]) | (times_s > self.span_s[1])
        if failed.any():
            raise StationError(
                "The elements of {name}, from {epoch}, give no orbit at {time}: it has decayed, or they "
                "are too old. Run `cp16 elements update`, or choose another satellite.",
                name=self.elements.name,
                epoch=format_time(self.elements.epoch_s)[:10],
                time=format_time(times_s[failed][0]),
            )
        angle, angle_per_day = theta_GMST1982(whole, fraction)
        turn = np.exp(-1j * angle)
        plane = (position[:, 0] + 1j * position[:, 1]) * turn
        speed = (velocity[:, 0] + 1j * velocity[:, 1]) * turn - 1j * plane * angle_per_day / DAY_S
        return (
            np.array([plane.real, plane.imag, position[:, 2]]),
            np.array([speed.real, speed.imag, velocity[:, 2]]),
        )


class SkyPath(Orbit):
    """An orbit as it is seen from one place."""

    def __init__(self, elements: ElementSet, location: Location) -> None:
        super().__init__(elements)
        self.location = location
        place = wgs84.latlon(location.latitude_deg, location.longitude_deg, location.altitude_m)
        self._station_km = place.itrs_xyz.km[:, np.newaxis]
        latitude, longitude = place.latitude.radians, place.longitude.radians
        east = np.array([-np.sin(longitude), np.cos(longitude), 0])
        up = np.array([east[1] * np.cos(latitude), -east[0] * np.cos(latitude), np.sin(latitude)])
        self._to_east_north_up = np.array([east, np.cross(up, east), up])

    def look(self, time_s: float) -> Look[float]:
        many = self.looks([time_s])
        return Look(
            float(many.azimuth_deg[0]),
            float(many.elevation_deg[0]),
            float(many.range_km[0]),
            float(many.range_rate_m_s[0]),
        )

    def looks(self, times_s: ArrayLike) -> Look[Series]:
        position_km, velocity_km_s = self.earth_fixed(np.asarray(times_s, dtype=np.float64).ravel())
        offset_km = position_km - self._station_km
        range_km = np.sqrt((offset_km**2).sum(axis=0))
        east, north, up = self._to_east_north_up @ offset_km
        return Look(
            np.degrees(np.arctan2(east, north)) % 360,
            np.degrees(np.arctan2(up, np.hypot(east, north))),
            range_km,
            1000 * (offset_km * velocity_km_s).sum(axis=0) / range_km,
        )
