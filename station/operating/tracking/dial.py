"""One dial over time, and where to put it so that it need not move again soon.

An *offset* is how far the tones in the radio's own audio lie above their nominal pitch, because the dial
is not exactly where Doppler wants it.
"""

from dataclasses import dataclass

import numpy as np

from station.devices.rig.radio import Move
from station.modes.base import RADIO_BAND_HZ
from station.orbit.geometry import Series

_FILTER_MARGIN_HZ = 50.0
_NARROWEST_HZ = 200.0
_REMEMBERED_MOVES = 32


@dataclass(frozen=True)
class ShiftRange:
    """The offsets that keep some tones inside the SSB filter."""

    low_hz: float
    high_hz: float

    @classmethod
    def around(cls, band_hz: tuple[float, float], reach_hz: float) -> "ShiftRange":
        low_hz = max(RADIO_BAND_HZ[0] + _FILTER_MARGIN_HZ - band_hz[0], -reach_hz)
        high_hz = min(RADIO_BAND_HZ[1] - _FILTER_MARGIN_HZ - band_hz[1], reach_hz)
        if high_hz - low_hz >= _NARROWEST_HZ:
            return cls(low_hz, high_hz)
        # With no range left, a little of the filter's skirt costs less than a dial that never rests.
        middle_hz = float(np.clip((low_hz + high_hz) / 2, -reach_hz, reach_hz))
        return cls(middle_hz - _NARROWEST_HZ / 2, middle_hz + _NARROWEST_HZ / 2)

    def excess_hz(self, offsets_hz: Series) -> float:
        return max(0.0, self.low_hz - offsets_hz.min(), offsets_hz.max() - self.high_hz)

    def starting_offset_hz(self, sweep_hz: float) -> float:
        """Where an offset that will change by `sweep_hz` should begin: as near to zero as lasts longest."""
        half_hz = min(abs(sweep_hz), self.high_hz - self.low_hz) / 2
        middle_hz = min(max(0.0, self.low_hz + half_hz), self.high_hz - half_hz)
        return middle_hz - float(np.sign(sweep_hz)) * half_hz


class DialHistory:
    """Where a dial has been, and the one move that is planned for it."""

    def __init__(self) -> None:
        self.moves: list[Move] = []
        self.planned: Move | None = None

    def record(self, move: Move) -> None:
        self.moves = [*self.moves[-_REMEMBERED_MOVES:], move]

    def at(self, times_s: Series) -> Series:
        """`times_s` must rise."""
        moves = [*self.moves, self.planned] if self.planned else self.moves
        first = next((index for index in reversed(range(len(moves))) if moves[index].at_s <= times_s[0]), 0)
        dial_hz = np.full(len(times_s), float(moves[first].hz))
        for move in moves[first + 1 :]:
            dial_hz[times_s.searchsorted(move.at_s) :] = move.hz
        return dial_hz
