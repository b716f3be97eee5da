"""The two dials that keep a signal on one frequency of a transponder."""

from dataclasses import dataclass
from typing import Generic

from station.errors import StationError
from station.orbit.transponder import Transponder
from station.orbit.values import Value

LIGHT_M_S = 299_792_458.0


@dataclass(frozen=True)
class Dials(Generic[Value]):
    """Suppressed-carrier frequencies, not rounded. An audio tone sent comes back at its own pitch."""

    uplink_hz: Value
    downlink_hz: Value
    uplink_doppler_hz: Value
    """The part of `uplink_hz` that corrects for motion."""
    downlink_doppler_hz: Value
    uplink_at_satellite_hz: Value
    """Where the carrier lands in the transponder's published uplink."""


@dataclass(frozen=True)
class Tuning:
    """A frequency in a transponder, and how the station corrects for it."""

    transponder: Transponder
    offset_hz: float = 0.0
    """The downlink's offset from the centre of the passband."""
    uplink_calibration_hz: float = 0.0
    downlink_calibration_hz: float = 0.0
    uplink_only: bool = False
    """The downlink dial stands still, and the uplink corrects both paths."""

    def __post_init__(self) -> None:
        if not abs(self.offset_hz) <= self.transponder.width_hz / 2:
            raise StationError(
                "An offset of {offset:g} Hz is outside the passband of {name}. "
                "Choose one within ±{half:g} Hz.",
                offset=self.offset_hz,
                name=self.transponder.name,
                half=self.transponder.width_hz / 2,
            )

    def dials(self, range_rate_m_s: Value) -> Dials[Value]:
        received_per_sent = 1 - range_rate_m_s / LIGHT_M_S
        chosen_hz = self.transponder.downlink_centre_hz + self.offset_hz
        # The unit keeps the shape of the argument in the frequency that stands still.
        still_hz = chosen_hz * received_per_sent**0
        leaves_hz = still_hz / received_per_sent if self.uplink_only else still_hz
        downlink_hz = still_hz if self.uplink_only else still_hz * received_per_sent
        arrives_hz = self.transponder.uplink_for(leaves_hz)
        uplink_hz = arrives_hz / received_per_sent
        return Dials(
            uplink_hz + self.uplink_calibration_hz,
            downlink_hz + self.downlink_calibration_hz,
            uplink_hz - self.transponder.uplink_for(chosen_hz),
            downlink_hz - chosen_hz,
            arrives_hz,
        )
