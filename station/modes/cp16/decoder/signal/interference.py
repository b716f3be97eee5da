"""The power that other decoded messages put into a pixel. It counts as noise there."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from station.modes.cp16.decoder.signal.arrays import LARGEST_EXPONENT, Floats
from station.modes.cp16.decoder.signal.spectrum import FilterBank, Geometry
from station.modes.cp16.font import SIZE

# Derived: seen early or late, a Hann pixel's power is Gaussian with this variance.
TIME_VARIANCE_ROWS = 0.0374
PITCH_VARIANCE_CYCLES = 0.616  # Derived: the same, seen higher or lower.
_RECTANGULAR_VARIANCE_ROWS = 3 * TIME_VARIANCE_ROWS  # Derived: the same in time, for a rectangular row.


@dataclass(frozen=True)
class Footprint:
    """Consecutive rows of one message."""

    geometry: Geometry
    times_s: Floats
    pitches_hz: Floats
    power: Floats
    """[row, tone], against the noise."""

    @cached_property
    def band_hz(self) -> tuple[float, float]:
        spacing_hz = self.geometry.spacing_hz
        return float(self.pitches_hz.min()) - spacing_hz, float(self.pitches_hz.max()) + SIZE * spacing_hz

    @cached_property
    def _padded(self) -> Floats:
        return np.pad(self.power, 1)

    def power_at(self, times_s: Floats, tones_hz: Floats) -> Floats:
        """The power that it puts at these times and tones, from the two nearest of each."""
        geometry, padded = self.geometry, self._padded
        variance_rows = TIME_VARIANCE_ROWS if geometry.tapered else _RECTANGULAR_VARIANCE_ROWS
        rows = np.searchsorted(self.times_s, times_s) + np.array([[-1], [0]])
        known = rows.clip(0, len(self.times_s) - 1)
        apart_rows = (times_s - self.times_s[known]) / geometry.row_s
        in_time = np.exp(-np.minimum(apart_rows**2 / (2 * variance_rows), LARGEST_EXPONENT), dtype=np.float32)
        places = (tones_hz - self.pitches_hz[known, None]).astype(np.float32) / geometry.spacing_hz + 1
        beyond, below = np.modf(places.clip(0, SIZE + 0.999, out=places))
        pixels = (rows[..., None] + 1) * padded.shape[1] + below.astype(np.intp)
        sharpness = -(geometry.cycles_per_row**2) / (2 * PITCH_VARIANCE_CYCLES)
        lower, upper = (np.exp(sharpness * (beyond - up) ** 2) * padded.take(pixels + up) for up in (0, 1))
        return (in_time[..., None] * (lower + upper)).sum(0, dtype=np.float32)


def interference(
    others: Sequence[Footprint], times_s: Floats, lows_hz: Floats | float, bank: FilterBank
) -> Floats:
    """[row, filter]: the power that they all put into a bank's filters."""
    total = np.zeros((len(times_s), bank.count), np.float32)
    if not others:
        return total
    tones_hz = np.reshape(lows_hz, (-1, 1)) + bank.step_hz * np.arange(bank.count)
    low_hz, high_hz, first_s, last_s = tones_hz.min(), tones_hz.max(), times_s.min(), times_s.max()
    for each in others:
        is_near = each.band_hz[0] < high_hz and low_hz < each.band_hz[1]
        if is_near and each.times_s[0] < last_s and first_s < each.times_s[-1]:
            total += each.power_at(times_s, tones_hz)
    return total
