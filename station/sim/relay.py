"""What happens to a radio signal between our two antennas.

None of it uses the station's Doppler correction or its range rate: shifts come from how the distance
changes, so that a wrong sign on either side loses the message.
"""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from station.orbit.geometry import SkyPath
from station.orbit.transponder import Transponder

_LIGHT_KM_S = 299_792.458
_TABLE_S = 64
_TABLE_STEP_S = 0.25


class Relay(Protocol):
    def delay_s(self, utc_s: float) -> float:
        """There and back."""

    def downlink_hz(self, utc_s: float, uplink_hz: float) -> float | None:
        """Where a frequency that we send is heard at `utc_s`; None if it does not come back."""


class Satellite:
    """A linear transponder in orbit.

    Its output lies `offset_hz` above the published figure, and it flies `late_s` behind its elements.
    """

    def __init__(
        self, transponder: Transponder, path: SkyPath, offset_hz: float = 0.0, late_s: float = 0.0
    ) -> None:
        self.transponder = transponder
        self._path, self._offset_hz = path, offset_hz
        if late_s:
            self._path = SkyPath(
                replace(path.elements, epoch_s=path.elements.epoch_s + late_s), path.location
            )
        self._times_s = self._flight_s = self._stretch = self._elevation_deg = np.zeros(1)

    def delay_s(self, utc_s: float) -> float:
        self._cover(utc_s)
        return 2 * float(np.interp(utc_s, self._times_s, self._flight_s))

    def downlink_hz(self, utc_s: float, uplink_hz: float) -> float | None:
        arriving_hz = uplink_hz * self._received_per_sent(utc_s - self.delay_s(utc_s) / 2)
        bands = self.transponder
        if not bands.uplink_low_hz <= arriving_hz <= bands.uplink_high_hz:
            return None
        # An inverting transponder subtracts its input from an oscillator; a plain one adds a fixed step.
        if bands.inverting:
            leaving_hz = bands.uplink_centre_hz + bands.downlink_centre_hz - arriving_hz
        else:
            leaving_hz = arriving_hz + bands.downlink_centre_hz - bands.uplink_centre_hz
        return self.heard_hz(utc_s, leaving_hz + self._offset_hz)

    def heard_hz(self, utc_s: float, leaving_hz: float) -> float | None:
        """Where something that the satellite sends is heard on the ground."""
        received_per_sent = self._received_per_sent(utc_s)
        is_up = np.interp(utc_s, self._times_s, self._elevation_deg) >= 0
        return leaving_hz * received_per_sent if is_up else None

    def _received_per_sent(self, utc_s: float) -> float:
        """While the flight time grows, the waves arrive further apart."""
        self._cover(utc_s)
        return 1 / (1 + float(np.interp(utc_s, self._times_s, self._stretch)))

    def _cover(self, utc_s: float) -> None:
        if not self._times_s[0] + 1 <= utc_s <= self._times_s[-1] - 1:
            self._times_s = math.floor(utc_s) + np.arange(-3, _TABLE_S, _TABLE_STEP_S)
            looks = self._path.looks(self._times_s)
            self._flight_s, self._elevation_deg = looks.range_km / _LIGHT_KM_S, looks.elevation_deg
            self._stretch = np.gradient(self._flight_s, _TABLE_STEP_S)
