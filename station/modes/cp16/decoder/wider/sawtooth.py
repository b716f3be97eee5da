"""A tracking program retunes on a timer, so its pitch is a sawtooth. Fitting that one shape to many rows
settles the whole-tone shifts that a comb cannot see.

Benchmark: `decoder_others steps mix`.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from station.modes.cp16.decoder.signal.arrays import Floats, probability_on
from station.modes.cp16.decoder.signal.spectrum import STEPS
from station.modes.cp16.decoder.signal.track import TimeFrequencyTrack
from station.modes.cp16.decoder.wider.comb_path import CombPath, CombScan, Scanner, over_teeth
from station.modes.cp16.font import SIZE

# Given: the timers that are searched for. Slower ones are followed jump by jump.
_PERIOD_RANGE_S = (0.4, 2.6)
_SHORTEST_PERIOD_ROWS = 2.2  # Given: a shorter period shows no slope.
# Derived: a retune is then placed within a quarter of a row, at either end of the rows too.
_TIME_STEP_ROWS = 0.5
# Tuned: periods are tried in so many groups, since those of like length have like numbers of segments.
_LIKE_PERIODS = 6
_MISSES = np.arange(-3, 4)  # Derived: nearly two standard deviations of a miss, and less than half a tone.
# Given: in states, the dial's rounding and the timer's jitter make a retune miss by about 4 Hz.
_MISS_LLR = 0.5 * (_MISSES / 1.8) ** 2
_SEGMENT_LLR = 0.8  # Derived: the log of the number of misses that could have been chosen instead.
# Measured in the font: the log odds of a lit pixel in the middle eight columns, against the others.
_CENTRE_LLR = 0.3
_STROKE_LLR = 1.1  # Measured in the font: half the log odds ratio of a lit pixel below another.
# Tuned: the steps of slope that are tried from one character to the next.
_SLOPE_CHANGES = np.array([0, -1, 1])
_PERIOD_CHANGES = np.arange(-2, 3)  # Tuned: the same for the period.
_SLOPE_STEP_TONES = 0.2  # Tuned: a step of slope, in tones a period.
_PERIOD_STEP = 0.004  # Tuned: a step of period, as a share.
_CHANGE_LLR = 0.5  # Tuned: the cost of one step, squared.
# Derived: less than half a tone, since only a glyph can tell whole tones.
_LANDING_CHANGES = np.arange(-STEPS // 2 + 1, STEPS // 2)
_LANDING_LLR = 0.5 * (_LANDING_CHANGES / 2.0) ** 2  # Tuned: in states, from one character to the next.


@dataclass(frozen=True)
class Sawtooth:
    landing_hz: float
    """The pitch just after a retune."""
    slope_hz_s: float
    period_s: float
    retune_s: float
    """The time of any one retune."""

    def raised(self, by_hz: float) -> "Sawtooth":
        return replace(self, landing_hz=self.landing_hz + by_hz)


class _Segments:
    """The comb's LLR along every run of rows at one slope."""

    def __init__(self, scan: CombScan, slope_hz_s: float, longest_s: float) -> None:
        self._scan, self._row_s = scan, scan.line.geometry.row_s
        self._move = slope_hz_s * self._row_s / scan.step_hz
        (rows, states), longest = scan.combs.shape, int(longest_s / self._row_s) + 1
        self._margin = int(abs(self._move) * longest) + STEPS
        p_on = probability_on(scan.llr)
        inner = over_teeth(p_on[:, scan.spare + SIZE // 4 * STEPS :], SIZE // 2)[:, :states]
        combs = scan.combs + _CENTRE_LLR * inner
        combs -= combs.min(1, keepdims=True)
        padded = np.pad(combs, ((0, longest), (2 * self._margin,) * 2))
        width = states + 2 * self._margin
        self._sums = np.zeros((longest + 1, rows + 1, width), np.float32)
        """[length, first row, state of that row]"""
        for length in range(longest):
            first = self._margin + round(length * self._move)
            later = padded[length : length + rows + 1, first : first + width]
            np.add(self._sums[length], later, out=self._sums[length + 1])
        self._best, reach = self._sums.copy(), int(_MISSES[-1])
        for miss, cost in zip(_MISSES.tolist(), _MISS_LLR.tolist(), strict=True):
            # The margins are empty, so it does no harm that one row's states run on into the next's.
            best, sums = self._best.reshape(-1)[reach:-reach], self._sums.reshape(-1)[reach + miss :]
            np.maximum(best, sums[: len(best)] - cost, out=best)
        self._best[1:] -= _SEGMENT_LLR
        spectra = fft.rfft(p_on, 2 * p_on.shape[1])
        self._strokes = np.zeros((rows + 1, 2 * p_on.shape[1]), np.float32)
        """[row, shift]: how many of its pixels lie below one of the row before."""
        self._strokes[1:-1] = fft.irfft(spectra[1:] * spectra[:-1].conj()) / (STEPS / 2)
        self._strokes = ndimage.maximum_filter1d(self._strokes, 3, mode="wrap")

    def llr(self, periods_s: Floats, retunes_s: Floats, landings_hz: Floats, count: int) -> Floats:
        """[hypothesis, count]: for each, with its landing and with those the next states up."""
        firsts, lengths, states = self._placed(periods_s, retunes_s, landings_hz)
        windows = sliding_window_view(self._best, count, axis=2)
        states = states.clip(0, windows.shape[2] - 1)
        totals = sum(windows[lengths[:, k], firsts[:, k], states[:, k]] for k in range(firsts.shape[1]))
        jumps = np.rint(self._move * (1 - periods_s / self._row_s)).astype(int)[:, None]
        strokes = self._strokes[firsts, jumps % self._strokes.shape[1]]
        return totals + _STROKE_LLR * (strokes - self._strokes[firsts, round(self._move)]).sum(1)[:, None]

    def path(self, sawtooth: Sawtooth) -> CombPath:
        """The comb's path along a sawtooth, with each retune's own miss."""
        given = np.array([[sawtooth.period_s], [sawtooth.retune_s], [sawtooth.landing_hz]])
        states, jumped = [], np.zeros(len(self._scan.line), bool)
        for first, length, state in zip(*(each[0] for each in self._placed(*given)), strict=True):
            near = (state + _MISSES).clip(0, self._sums.shape[2] - 1)
            start = near[(self._sums[length, first, near] - _MISS_LLR).argmax()] - self._margin
            states.append(start + self._move * np.arange(length))
            jumped[first : first + min(length, 1)] = True
        return self._scan.path(np.concatenate(states), jumped)

    def _placed(
        self, periods_s: Floats, retunes_s: Floats, landings_hz: Floats
    ) -> tuple[NDArray[np.intp], ...]:
        """[hypothesis, segment] of first rows, lengths and first states."""
        times_s, periods = self._scan.line.times_s, periods_s[:, None] / self._row_s
        before = -((times_s[0] - retunes_s[:, None]) / self._row_s % periods)
        retunes = before + periods * np.arange(int(len(times_s) / periods.min()) + 3)
        firsts = np.ceil(retunes).clip(0, len(times_s)).astype(np.intp)
        ages = (firsts - retunes)[:, :-1].clip(0)
        states = (landings_hz[:, None] - self._scan.lowest_hz[0]) / self._scan.step_hz + self._move * ages
        return firsts[:, :-1], np.diff(firsts), np.rint(states).astype(np.intp) + self._margin


def find_sawtooth(
    scanner: Scanner, line: TimeFrequencyTrack, range_hz: tuple[float, float]
) -> tuple[Sawtooth, CombPath]:
    """Finds the best sawtooth at about the slope of `line`. Any signal has one: judge it."""
    scan, row_s = CombScan(scanner, line, range_hz), line.geometry.row_s
    shortest_s, longest_s = max(_PERIOD_RANGE_S[0], _SHORTEST_PERIOD_ROWS * row_s), _PERIOD_RANGE_S[1]
    periods_s = np.exp(np.arange(np.log(shortest_s), np.log(longest_s), _TIME_STEP_ROWS / len(line)))
    segments, best = _Segments(scan, line.slope_hz_s, longest_s), []
    for some_s in np.array_split(periods_s, _LIKE_PERIODS):
        delays_s = np.arange(0, some_s[-1], _TIME_STEP_ROWS * row_s)
        which, delay = np.nonzero(delays_s < some_s[:, None])
        retunes_s = line.times_s.mean() + delays_s[delay]
        llr = segments.llr(some_s[which], retunes_s, np.full(len(which), range_hz[0]), scan.combs.shape[1])
        trial, state = np.unravel_index(llr.argmax(), llr.shape)
        landing_hz = range_hz[0] + int(state) * scan.step_hz
        sawtooth = Sawtooth(landing_hz, line.slope_hz_s, some_s[which[trial]], retunes_s[trial])
        best.append((llr.max(), sawtooth))
    return _adjusted(scan, max(best, key=lambda pair: pair[0])[1])


def follow_sawtooth(
    scanner: Scanner, line: TimeFrequencyTrack, sawtooth: Sawtooth
) -> tuple[Sawtooth, CombPath]:
    """Adjusts a sawtooth to the rows of `line`, by less than a tone."""
    ends_hz = sawtooth.landing_hz + np.array([0, sawtooth.slope_hz_s * sawtooth.period_s])
    spare_hz = 2 * line.geometry.spacing_hz
    range_hz = (ends_hz.min() - spare_hz, ends_hz.max() + spare_hz)
    line = replace(line, slopes_hz_s=np.full(len(line), sawtooth.slope_hz_s))
    return _adjusted(CombScan(scanner, line, range_hz), sawtooth)


def _adjusted(scan: CombScan, old: Sawtooth) -> tuple[Sawtooth, CombPath]:
    geometry, middle_s = scan.line.geometry, float(scan.line.times_s.mean())
    retune_s = middle_s + (old.retune_s - middle_s + old.period_s / 2) % old.period_s - old.period_s / 2
    longer, later = (each.ravel() for each in np.meshgrid(_PERIOD_CHANGES, _PERIOD_CHANGES))
    periods_s = old.period_s * (1 + _PERIOD_STEP * longer)
    delays_s = later * _TIME_STEP_ROWS / 2 * geometry.row_s
    trials = []
    for steeper in _SLOPE_CHANGES:
        change_hz = steeper * _SLOPE_STEP_TONES * geometry.spacing_hz
        slope_hz_s = old.slope_hz_s + change_hz / max(old.period_s, 1)
        # A change of time or slope alone leaves the pitch in the middle of a period where it was.
        landings_hz = (
            old.landing_hz + old.slope_hz_s * delays_s - (slope_hz_s - old.slope_hz_s) * old.period_s / 2
        )
        segments, lowest_hz = _Segments(scan, slope_hz_s, periods_s.max()), _LANDING_CHANGES[0] * scan.step_hz
        llr = segments.llr(periods_s, retune_s + delays_s, landings_hz + lowest_hz, len(_LANDING_CHANGES))
        llr = llr - _LANDING_LLR - _CHANGE_LLR * (steeper**2 + longer**2 + later**2)[:, None]
        trial, change = np.unravel_index(llr.argmax(), llr.shape)
        landing_hz = landings_hz[trial] + _LANDING_CHANGES[change] * scan.step_hz
        new = Sawtooth(landing_hz, slope_hz_s, float(periods_s[trial]), retune_s + float(delays_s[trial]))
        trials.append((llr.max(), new, segments))
    _, new, segments = max(trials, key=lambda each: each[0])
    return new, segments.path(new)
