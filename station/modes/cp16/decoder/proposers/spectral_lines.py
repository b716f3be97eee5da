"""With steady phases, each tone holds a spectral line, far narrower than a row's own bandwidth.

Benchmark: `decoder_pass steady` and `decoder ours far-too-weak restarted running`.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from station.modes.cp16.decoder.signal.arrays import Complexes, Floats, phasor, power_of, tone_weights
from station.modes.cp16.decoder.signal.spectrum import RATE_HARMONIC, ROW_FRAMES, STEP_ROWS, Spectrum
from station.modes.cp16.font import SIZE

LINE_ROWS = 128  # Tuned: a longer look is spoilt by the drift that is left in a pass.
_SIZE = 3 * LINE_ROWS // 2  # Derived: with this oversampling a line between two bins loses at most 1.7 dB.
_LOUDEST_LINE = 8.0  # Tuned: in noise powers, so that a few carriers cannot stand in for a comb.
_LEVELS = 255 // SIZE  # Derived: a comb's sum then fits in a byte. Bytes add four times as fast as floats.
_STRONG_POWER = 2.5  # Tuned: a bin with more mean power than this is left to the other searches.
_POWER_THRESHOLD = 44.0  # Derived: for the sum of 16 noise powers, about one false alarm in ten searches.
_WORTH_PHASING = 30.0  # Derived: a comb whose powers sum to less seldom reaches the next threshold.
_PHASED_THRESHOLD = 18.0  # Measured on noise: for the power of their sum in phase, the same false alarms.
_TONES = np.arange(SIZE)
_RULES = phasor(np.outer([-1, 1, 0], np.pi * _TONES**2 / SIZE)) * tone_weights(SIZE)
"""What undoes our phases, ours in the other sideband, and those of plain sines."""

Locator = Callable[[int], tuple[int, complex]]
"""From about the bin of a comb's centre to its best bin, and its symbol-rate line against the threshold."""


class SpectralLines:
    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum = spectrum
        self._samples = np.zeros((ROW_FRAMES, LINE_ROWS, spectrum.bins), np.complex64)
        self._powers = np.zeros((LINE_ROWS // STEP_ROWS, spectrum.bins), np.float32)
        self._lines = np.zeros((ROW_FRAMES, _SIZE, spectrum.bins), np.complex64)
        self._reach = (SIZE - 1) * spectrum.tone_bins // 2
        """In bins, from a comb's lowest tone to its centre."""

    def take(self, block: Complexes, power: Floats) -> None:
        step = (self._spectrum.steps - 1) % len(self._powers)
        self._powers[step] = power.mean(0)
        rows = slice(step * STEP_ROWS, (step + 1) * STEP_ROWS)
        self._samples[:, rows] = block.reshape(STEP_ROWS, ROW_FRAMES, -1).transpose(1, 0, 2)

    def forget(self, first_row: int, stop_row: int, bins: slice) -> None:
        rows = np.arange(max(first_row, self._spectrum.steps * STEP_ROWS - LINE_ROWS), stop_row) % LINE_ROWS
        self._samples[:, rows, bins] = 0
        self._powers[rows[STEP_ROWS // 2 :: STEP_ROWS] // STEP_ROWS, bins] = 0

    def combs(self, free: NDArray[np.bool_]) -> Iterator[tuple[Floats, Locator, bool]]:
        """Yields, for each way to add sixteen lines, the best sum at each bin against its threshold."""
        spectrum, reach = self._spectrum, self._reach
        weak = free & (self._powers.mean(0) < _STRONG_POWER)
        # The gaps between busy channels have no room for a comb.
        weak = ndimage.binary_opening(weak, np.ones(reach, bool))
        if not weak.any():
            return
        levels, unit = self._transform(weak), _LOUDEST_LINE / _LEVELS

        def by_power(turn: float, centre: int) -> tuple[int, complex]:
            combs = _comb(levels[..., centre - reach : centre + reach + 1], spectrum.tone_bins, turn)[..., 0]
            return centre, complex(RATE_HARMONIC @ combs[:, combs.max(0).argmax()]) * unit / _POWER_THRESHOLD

        restarted = _comb(levels, spectrum.tone_bins, 0).reshape(ROW_FRAMES * _SIZE, -1)
        tops = restarted.max(0)
        # Adding in phase gains 3 dB, but is too dear for any but the best comb of each bin.
        phased, best_lines = np.zeros(len(tops)), np.zeros(len(tops), np.intp)
        lows = np.flatnonzero(tops * unit > _WORTH_PHASING)
        frames, best_lines[lows] = np.divmod(restarted[:, lows].argmax(0), _SIZE)
        phased[lows] = self._in_phase(frames, best_lines[lows], lows, weak)

        def by_phase(centre: int) -> tuple[int, complex]:
            near = (centre - reach + np.arange(-reach // 2, reach // 2 + 1)).clip(0, len(tops) - 1)
            powers = self._in_phase(np.arange(ROW_FRAMES)[:, None], best_lines[centre - reach], near, weak)
            rate_lines = RATE_HARMONIC @ powers
            best = np.abs(rate_lines).argmax()
            return int(near[best]) + reach, complex(rate_lines[best]) / _PHASED_THRESHOLD

        yield np.pad(phased, reach) / _PHASED_THRESHOLD, by_phase, True
        yield np.pad(tops, reach) * (unit / _POWER_THRESHOLD), partial(by_power, 0), False
        # The lines of sines that run on from row to row lie further along from tone to tone.
        turn = spectrum.geometry.cycles_per_row * _SIZE
        tops = _comb(levels, spectrum.tone_bins, turn).max((0, 1))
        yield np.pad(tops, reach) * (unit / _POWER_THRESHOLD), partial(by_power, turn), False

    def _in_phase(self, frames: np.ndarray, lines: np.ndarray, lows: np.ndarray, weak: np.ndarray) -> Floats:
        """The power of each comb's sum, by the best rule of phases and the best delay."""
        bins = lows[:, None] + self._spectrum.tone_bins * _TONES
        values = self._lines[frames[..., None], lines[..., None], bins] * weak[bins]
        values /= np.sqrt(np.maximum(power_of(values) / _LOUDEST_LINE, self._rows))
        return power_of(fft.fft(values[..., None, :] * _RULES, 3 * SIZE)).max((-2, -1))

    @property
    def _rows(self) -> int:
        return min(self._spectrum.steps * STEP_ROWS, LINE_ROWS)

    def _transform(self, bins: NDArray[np.bool_]) -> NDArray[np.uint8]:
        """Finds the lines in these bins, and returns their powers in levels: [frame, line, bin]."""
        chosen, scale = np.flatnonzero(bins), np.float32(_LEVELS / _LOUDEST_LINE / self._rows)
        levels, oldest = np.zeros(self._lines.shape, np.uint8), self._spectrum.steps * STEP_ROWS % LINE_ROWS
        for run in np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1):
            some = slice(run[0], run[-1] + 1)
            # One frame of the row at a time, to stay within the processor's cache.
            for frame, samples in enumerate(self._samples[..., some]):
                lines = self._lines[frame, :, some]
                np.concatenate([samples[oldest:], samples[:oldest]], out=lines[:LINE_ROWS])
                lines[LINE_ROWS:] = 0
                lines[:] = fft.fft(lines, axis=0, overwrite_x=True)
                power = power_of(lines)
                power *= scale
                power += 0.5
                levels[frame, :, some] = np.minimum(power, _LEVELS, out=power)
        return levels


def _comb(lines: NDArray[np.uint8], tone_bins: int, turn: float) -> NDArray[np.uint8]:
    """Sums over sixteen tones, whose lines lie `turn` further along from one to the next."""
    for teeth in (1, 2, 4, 8):
        reach = teeth * tone_bins
        upper = lines[..., reach:]
        lines = lines[..., :-reach] + (np.roll(upper, -round(teeth * turn), 1) if turn else upper)
    return lines
