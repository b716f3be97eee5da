"""With steady phases, each tone holds a spectral line, far narrower than a row's own bandwidth.

Benchmark: `decoder ours far-too-weak restarted running`.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from station.modes.cp16.decoder.signal.arrays import Complexes, Floats
from station.modes.cp16.decoder.signal.spectrum import RATE_HARMONIC, ROW_FRAMES, STEP_ROWS, Spectrum
from station.modes.cp16.font import SIZE

LINE_ROWS = 128
"""Tuned: a longer look is spoilt by the drift that is left in a pass."""
_SIZE = 3 * LINE_ROWS // 2
"""Derived: with this oversampling a line between two bins loses at most 1.7 dB."""
_LOUDEST_LINE = 8.0
"""Tuned: in noise powers, so that a few carriers cannot stand in for a comb."""
_LEVELS = 255 // SIZE
"""Derived: a comb's sum then fits in a byte, and bytes add four times as fast as floats."""
_STRONG_POWER = 2.5
"""Tuned: a bin with more mean power than this is left to the other searches."""


class SpectralLines:
    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum = spectrum
        self._samples = np.zeros((ROW_FRAMES, LINE_ROWS, spectrum.bins), np.complex64)
        self._powers = np.zeros((LINE_ROWS // STEP_ROWS, spectrum.bins), np.float32)

    def take(self, block: Complexes, power: Floats) -> None:
        step = (self._spectrum.steps - 1) % len(self._powers)
        self._powers[step] = power.mean(0)
        rows = slice(step * STEP_ROWS, (step + 1) * STEP_ROWS)
        self._samples[:, rows] = block.reshape(STEP_ROWS, ROW_FRAMES, -1).transpose(1, 0, 2)

    def forget(self, first_row: int, stop_row: int, bins: slice) -> None:
        rows = np.arange(max(first_row, self._spectrum.steps * STEP_ROWS - LINE_ROWS), stop_row) % LINE_ROWS
        self._samples[:, rows, bins] = 0
        self._powers[rows[STEP_ROWS // 2 :: STEP_ROWS] // STEP_ROWS, bins] = 0

    def combs(self, free: NDArray[np.bool_]) -> Iterator[tuple[Floats, Callable[[int], complex]]]:
        """For each rule of phases: the power in the best comb of lines, by the bin of the channel's centre;
        and a function that gives that comb's symbol-rate line."""
        spectrum, lines = self._spectrum, self._lines(free)
        reach = (SIZE - 1) * spectrum.tone_bins // 2

        def rate_line_at(turn: float, centre: int) -> complex:
            combs = _comb(lines[..., centre - reach : centre + reach + 1], spectrum.tone_bins, turn)[..., 0]
            return complex(RATE_HARMONIC @ combs[:, combs.max(0).argmax()]) * _LOUDEST_LINE / _LEVELS

        # Sines that restart with each row, and sines that run on.
        for turn in (0, spectrum.geometry.cycles_per_row * _SIZE):
            tops = _comb(lines, spectrum.tone_bins, turn).max((0, 1))
            yield np.pad(tops, reach) * (_LOUDEST_LINE / _LEVELS), partial(rate_line_at, turn)

    def _lines(self, free: NDArray[np.bool_]) -> NDArray[np.uint8]:
        """[frame, line, bin] of powers, in levels."""
        rows, bins = self._spectrum.steps * STEP_ROWS, self._spectrum.bins
        weak = np.flatnonzero(free & (self._powers.mean(0) < _STRONG_POWER))
        scale = np.float32(_LEVELS / _LOUDEST_LINE / min(rows, LINE_ROWS))
        lines, oldest = np.zeros((ROW_FRAMES, _SIZE, bins), np.uint8), rows % LINE_ROWS
        for run in np.split(weak, np.flatnonzero(np.diff(weak) > 1) + 1) if len(weak) else ():
            some, padded = slice(run[0], run[-1] + 1), np.empty((_SIZE, len(run)), np.complex64)
            # One frame of the row at a time, to stay within the processor's cache.
            for frame, samples in enumerate(self._samples[..., some]):
                np.concatenate([samples[oldest:], samples[:oldest]], out=padded[:LINE_ROWS])
                padded[LINE_ROWS:] = 0
                power = np.abs(fft.fft(padded, axis=0, overwrite_x=True))
                power *= power
                power *= scale
                power += 0.5
                lines[frame, :, some] = np.minimum(power, _LEVELS, out=power)
        return lines


def _comb(lines: NDArray[np.uint8], tone_bins: int, turn: float) -> NDArray[np.uint8]:
    """Sums over sixteen tones, whose lines lie `turn` further along from one to the next."""
    for teeth in (1, 2, 4, 8):
        reach = teeth * tone_bins
        upper = lines[..., reach:]
        lines = lines[..., :-reach] + (np.roll(upper, -round(teeth * turn), 1) if turn else upper)
    return lines
