"""Where Doppler wants each dial, how far it is from there, and where to put it next."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from station.devices.rig.radio import Band, Move, Radio
from station.operating.core.backend import Calendar
from station.operating.core.link import Link
from station.operating.tracking.dial import DialHistory, ShiftRange
from station.orbit.doppler import Tuning
from station.orbit.geometry import Series

LOOK_AHEAD_S = 30.0
_WORTHWHILE_MOVE_HZ = 10


@dataclass(frozen=True)
class AirPlan:
    """What the tracker must know of a transmission."""

    band_hz: tuple[float, float]
    duration_s: float
    pauses_s: Series | None = None
    """The moments between characters, in steady time; None until the audio has begun."""
    fixed_until_s: float = 0.0
    """Audio up to here is already with the sound card."""
    gap_s: float = 0.0
    """The silence that may be put in at a pause; 0 if the mode allows none."""
    spaces_s: Series | None = None
    """The pauses at which the text has such a silence already."""


class DialPlanner:
    def __init__(
        self,
        radio: Radio,
        link: Link,
        tuning: Callable[[], Tuning],
        calendar: Calendar,
        dials: Mapping[Band, DialHistory],
    ) -> None:
        self._radio, self._link, self._tuning = radio, link, tuning
        self._calendar, self._dials = calendar, dials

    def sign(self, band: Band) -> int:
        return -1 if band is Band.UPLINK and self._link.transponder.inverting else 1

    def wanted_hz(self, band: Band, times_s: Series) -> Series:
        dials = self._tuning().dials(self._link.range_rates_m_s(times_s + self._calendar.offset_s))
        return dials.uplink_hz if band is Band.UPLINK else dials.downlink_hz

    def exact_hz(self, band: Band, at_s: float) -> int:
        return round(self.wanted_hz(band, np.array([at_s]))[0])

    def excess_hz(self, band: Band, times_s: Series, shift_range: ShiftRange) -> float:
        return shift_range.excess_hz(
            self.sign(band) * (self.wanted_hz(band, times_s) - self._dials[band].moves[-1].hz)
        )

    def move(self, band: Band, at_s: float, lasting_s: float, shift_range: ShiftRange) -> Move:
        """Puts the dial where it can stay for `lasting_s`, or as long as the range allows."""
        if self._radio.state.tunes_while_keyed:
            lasting_s = min(lasting_s, LOOK_AHEAD_S)
        first_hz, last_hz = self.wanted_hz(band, np.array([at_s, at_s + lasting_s]))
        offset_hz = shift_range.starting_offset_hz(self.sign(band) * (last_hz - first_hz))
        return Move(band, round(first_hz - self.sign(band) * offset_hz), float(at_s))

    def plan(self, move: Move) -> bool:
        """False if the move is too small to be worth making."""
        dial = self._dials[move.band]
        if abs(move.hz - dial.moves[-1].hz) >= _WORTHWHILE_MOVE_HZ:
            dial.planned = move
        return dial.planned is move
