"""The time-frequency track: where a signal's rows lie, and how its own pixels correct that.

Benchmark: `decoder drift clock too-weak`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from station.modes.cp16.decoder.signal.arrays import Floats
from station.modes.cp16.decoder.signal.spectrum import Geometry
from station.modes.cp16.font import SIZE

# Tuned: a sender whose pitch moves faster does not correct all its Doppler, and may retune at any time.
SLIDING_HZ_S = 4.0
# Tuned: in cycles a row, the spread of the slope and its random walk in one row; and the log prior.
_PITCH_MODELS = np.array(
    [(5e-4, 0, 0), (0.01, 1e-4, -2), (0.08, 5e-4, -3), (0.08, 3e-3, -5), (0.1, 2e-2, -7)]
)
# Tuned: the same for time, in rows.
_CLOCK_MODELS = np.array([(250e-6, 1e-6, 0), (4e-3, 1e-5, -6), (2e-2, 1e-5, -10)])
_PITCH_SPREAD_CYCLES = 1.0  # Tuned: how far the pitch so far is trusted. It holds the course through blanks.
_TIME_SPREAD_ROWS = 0.25  # Tuned: the same for the timing.
_LEAST_STEP_TONES = 0.2  # Tuned: a larger jump from one row to the next is a retune.
LEAST_SLIP_ROWS = 0.05  # Tuned: a larger jump in time is a slip.
_FREE = 1e3  # Given: the variance of an offset about which nothing is known.
_NEW_ROW_SHARE = 1e-3  # Given: a row length further off than this is the sender's choice, and no clock error.
_POOLED_ROWS = 8  # Tuned: so many rows are pooled on a track without breaks.
_FINELY_POOLED_ROWS = 6 * SIZE  # Tuned: no longer track is pooled in pairs.


@dataclass(frozen=True)
class Errors:
    """[row, tone]: a measured error times its precision (1 / variance), and that precision."""

    weighted: Floats
    precision: Floats


@dataclass(frozen=True)
class TimeFrequencyTrack:
    geometry: Geometry
    times_s: Floats
    """The centre of each row."""
    pitches_hz: Floats
    """The lowest tone of each row."""
    slopes_hz_s: Floats
    retuned: NDArray[np.bool_]
    """The pitch jumped just before this row."""
    slipped: NDArray[np.bool_]
    """Samples were lost just before this row."""

    @staticmethod
    def straight(
        geometry: Geometry, first_s: float, pitch_hz: float, slope_hz_s: float, rows: int
    ) -> "TimeFrequencyTrack":
        elapsed_s, unbroken = geometry.row_s * np.arange(rows), np.zeros(rows, bool)
        pitches_hz = pitch_hz + slope_hz_s * elapsed_s
        return TimeFrequencyTrack(
            geometry, first_s + elapsed_s, pitches_hz, np.full(rows, slope_hz_s), unbroken, unbroken
        )

    def __len__(self) -> int:
        return len(self.times_s)

    def __getitem__(self, rows: slice) -> "TimeFrequencyTrack":
        return TimeFrequencyTrack(self.geometry, *(each[rows] for each in self._columns))

    def __add__(self, later: "TimeFrequencyTrack") -> "TimeFrequencyTrack":
        pairs = zip(self._columns, later._columns, strict=True)
        return TimeFrequencyTrack(self.geometry, *(np.concatenate(pair) for pair in pairs))

    @property
    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.times_s, self.pitches_hz, self.slopes_hz_s, self.retuned, self.slipped

    @cached_property
    def slope_hz_s(self) -> float:
        return float(self.slopes_hz_s[len(self) // 2])

    def following(self, rows: int = SIZE) -> "TimeFrequencyTrack":
        return self._from_row(-1, 1, rows)

    def preceding(self, rows: int = SIZE) -> "TimeFrequencyTrack":
        return self._from_row(0, -rows, rows)

    def _from_row(self, row: int, ahead: int, rows: int) -> "TimeFrequencyTrack":
        ahead_s, slope_hz_s = ahead * self.geometry.row_s, float(self.slopes_hz_s[row])
        pitch_hz = self.pitches_hz[row] + slope_hz_s * ahead_s
        return self.straight(self.geometry, self.times_s[row] + ahead_s, pitch_hz, slope_hz_s, rows)

    def with_breaks_marked(self) -> "TimeFrequencyTrack":
        """Flags the jumps in pitch and time that are too large for the smoother to take as noise."""
        geometry = self.geometry
        steps_hz = np.abs(np.diff(self.pitches_hz) - self.slopes_hz_s[1:] * geometry.row_s)
        slips_rows = np.abs(np.diff(self.times_s) / geometry.row_s - 1)
        return replace(
            self,
            retuned=self.retuned | np.append(False, steps_hz > _LEAST_STEP_TONES * geometry.spacing_hz),
            slipped=self.slipped | np.append(False, slips_rows > LEAST_SLIP_ROWS),
        )

    def corrected(self, timing: Errors, pitch: Errors, geometry: Geometry) -> "TimeFrequencyTrack":
        """Smooths the early-late errors, which are in rows and in cycles a row, into the track."""
        rows, row_s = np.arange(len(self)), self.geometry.row_s
        lags = (self.times_s - self.times_s[0]) / row_s - rows
        lags, stretch = _smoothed(lags, timing, self.slipped, _CLOCK_MODELS, _TIME_SPREAD_ROWS)
        # The models are about no slope at all, unless the sender is plainly sliding.
        slope_hz_s = self.slope_hz_s * (abs(self.slope_hz_s) > SLIDING_HZ_S)
        line_hz = self.pitches_hz[0] + slope_hz_s * row_s * rows
        cycles = (self.pitches_hz - line_hz) * row_s
        cycles, slopes = _smoothed(cycles, pitch, self.retuned, _PITCH_MODELS, _PITCH_SPREAD_CYCLES)
        # A new spacing turns about the channel's centre, where the pitch errors were measured.
        centred_hz = (SIZE - 1) / 2 * (self.geometry.spacing_hz - geometry.spacing_hz)
        stretched = float(stretch[-1]) if abs(stretch[-1]) > _NEW_ROW_SHARE else 0.0
        return replace(
            self,
            geometry=replace(geometry, row_s=row_s * (1 + stretched)),
            times_s=self.times_s[0] + (lags + rows) * row_s,
            pitches_hz=line_hz + cycles / row_s + centred_hz,
            slopes_hz_s=slope_hz_s + slopes / row_s**2,
        )


def _smoothed(
    values: Floats, errors: Errors, breaks: NDArray[np.bool_], models: Floats, spread: float
) -> tuple[Floats, Floats]:
    """Gaussian-process regression, by the likeliest model: each row's value and slope.

    The process is a straight line, plus an integrated random walk, plus a free offset from each break on.
    """
    rows = np.arange(len(values))
    # Rows are pooled to keep the matrices small. Between close breaks the slope needs several pools.
    has_close_breaks = breaks.sum() * SIZE > len(rows) and len(rows) <= _FINELY_POOLED_ROWS
    pooled = 2 if has_close_breaks else _POOLED_ROWS // 2 if breaks.any() else _POOLED_ROWS
    starts = np.flatnonzero((rows % pooled == 0) | breaks)
    precision = errors.precision.sum(1) + 1 / (spread**2 * 2 * SIZE)
    weight, where, measured = np.add.reduceat(
        [precision, precision * rows, precision * values + errors.weighted.sum(1)], starts, axis=1
    )
    where, measured, stretches = where / weight, measured / weight, np.cumsum(breaks)
    centre = where @ weight / weight.sum()

    def line_and_walk(at: Floats) -> tuple[Floats, Floats]:
        early, late = np.minimum.outer(at, where), np.maximum.outer(at, where)
        return np.outer(at - centre, where - centre), early * early * (3 * late - early) / 6

    offsets = _FREE * (1 + np.minimum.outer(stretches, stretches[starts]))
    line, walk = line_and_walk(where)
    slope_variance, walk_variance = models.T[:2, :, None, None] ** 2
    totals = slope_variance * line + walk_variance * walk + (offsets[starts] + np.diag(1 / weight))
    solved = np.linalg.solve(totals, measured)
    best = (models[:, 2] - (solved @ measured + np.linalg.slogdet(totals)[1]) / 2).argmax()
    line, walk = line_and_walk(np.arange(len(rows) + 1.0))
    smooth = (slope_variance[best] * line + walk_variance[best] * walk) @ solved[best]
    return smooth[:-1] + offsets @ solved[best], np.diff(smooth)
