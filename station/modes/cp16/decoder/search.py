"""Where in the passband something may be sending CP16. Cheap, and wrong rather often."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from station.modes.cp16.decoder.spectrum import ROW_FRAMES, STEP_ROWS, Complexes, Floats, Spectrum, power_of
from station.modes.cp16.font import SIZE

CENTRE_RANGE_HZ = (230.0, 3250.0)
_STRIDE = 2
_RATE_LINE_THRESHOLDS = {40: 4.3, 112: 3.9, 288: 3.5}
"""By rows looked back over, in standard deviations."""
_RATE_LINE_VARIANCE = 0.466
_RATE_LINE_WIDTH = 1.78
"""How far the noise of one bin's symbol-rate line is shared with others, in cycles a row."""
_LINE_ROWS = 128
_LINE_THRESHOLD = 41.0
_KEPT_ROWS = max(_RATE_LINE_THRESHOLDS)
_HARMONIC = np.exp(2j * np.pi * np.arange(ROW_FRAMES) / ROW_FRAMES).astype(np.complex64)


@dataclass(frozen=True)
class Candidate:
    centre_bin: float
    row_frame: float
    """Rows are centred on this frame, and on every eighth from it."""
    rows: int
    """How far back it was heard."""


class Search:
    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum = spectrum
        columns = len(range(0, spectrum.bins, _STRIDE))
        self._tone_columns = spectrum.tone_bins // _STRIDE
        self._rate_line = np.zeros((_KEPT_ROWS, columns), np.complex64)
        self._samples = np.zeros((ROW_FRAMES // 2, columns, _LINE_ROWS), np.complex64)
        self._taper = np.sin(np.linspace(0.35, np.pi - 0.35, SIZE * self._tone_columns + 1)) ** 0.7
        centres_hz = np.arange(columns) * _STRIDE * spectrum.bin_hz
        self._in_range = (centres_hz > CENTRE_RANGE_HZ[0]) & (centres_hz < CENTRE_RANGE_HZ[1])

    @property
    def _rows(self) -> int:
        return self._spectrum.frames // ROW_FRAMES

    def take(self, block: Complexes) -> None:
        rows = block[:, ::_STRIDE].reshape(STEP_ROWS, ROW_FRAMES, -1)
        numbers = np.arange(self._rows - STEP_ROWS, self._rows)
        power = power_of(rows)
        # A pulse is widest at its ends, so a very strong signal's skirts beat against its symbol-rate line.
        loudest = power.max((0, 1))
        near, far = (ndimage.maximum_filter1d(loudest, tones * self._tone_columns) for tones in (6, 2 * SIZE))
        knee = np.maximum(max(4, loudest.max() / 20_000), np.maximum(near / 30, far / 3000))
        # The logarithm keeps one loud thing from counting for much.
        self._rate_line[numbers % _KEPT_ROWS] = _HARMONIC @ np.log1p(power / knee)
        self._samples[..., numbers % _LINE_ROWS] = rows[:, ::2].transpose(1, 2, 0)

    def forget(self, until_frame: float, bins: slice) -> None:
        """These cells have been explained."""
        columns = slice(bins.start // _STRIDE, bins.stop // _STRIDE + 1)
        stop = min(int(until_frame) // ROW_FRAMES + 1, self._rows)
        self._rate_line[np.arange(self._rows - _KEPT_ROWS, stop) % _KEPT_ROWS, columns] = 0
        self._samples[:, columns, np.arange(self._rows - _LINE_ROWS, stop) % _LINE_ROWS] = 0

    def candidates(self, free_bins: NDArray[np.bool_], thorough: bool) -> Iterator[Candidate]:
        """The clearest first. A quick search finds only what is strong."""
        free = free_bins[::_STRIDE]
        for rows, threshold in _RATE_LINE_THRESHOLDS.items():
            yield from self._by_rate_line(free, rows, threshold)
            if not thorough:
                return
        yield from self._by_lines(free)

    def _by_rate_line(self, free: NDArray[np.bool_], rows: int, threshold: float) -> Iterator[Candidate]:
        """Any sender's power rises and falls once a row, across its whole channel."""
        sums = self._rate_line[np.arange(self._rows - rows, self._rows) % _KEPT_ROWS].sum(0) * free
        sums /= np.sqrt(_RATE_LINE_VARIANCE * min(rows, self._rows))
        # Limited, so that Morse at the right speed cannot stand in for sixteen tones.
        sums /= np.sqrt(1 + power_of(sums) / 25)
        shared_columns = _RATE_LINE_WIDTH / (_STRIDE * self._spectrum.bin_hz * self._spectrum.row_s)
        band = np.convolve(sums, self._taper, "same") / np.sqrt(shared_columns * np.sum(self._taper**2) / 2)
        for column in self._peaks(np.abs(band) * free, threshold):
            yield Candidate(column * _STRIDE, float(np.angle(band[column])) / (2 * np.pi) * ROW_FRAMES, rows)

    def _by_lines(self, free: NDArray[np.bool_]) -> Iterator[Candidate]:
        """With steady phases, each tone holds a spectral line, far narrower than a row's own bandwidth."""
        samples = np.roll(self._samples, -self._rows % _LINE_ROWS, axis=-1)
        weak = free & (power_of(samples[0]).mean(-1) + power_of(samples[2]).mean(-1) < 5)
        size = 3 * _LINE_ROWS // 2
        lines = power_of(fft.fft(samples, size))
        lines *= (weak / np.float32(min(self._rows, _LINE_ROWS)))[:, None].astype(np.float32)
        np.minimum(lines, 8, out=lines)
        for turn in (0, self._spectrum.cycles_per_row * size):
            comb = lines
            for teeth in (1, 2, 4, 8):
                reach = teeth * self._tone_columns
                comb = comb[:, :-reach] + np.roll(comb[:, reach:], -round(teeth * turn), axis=-1)
            offset = (SIZE - 1) * self._tone_columns // 2
            strength = np.zeros(len(free))
            strength[offset : offset + comb.shape[1]] = comb.max(0).max(1)
            for column in self._peaks(strength * free, _LINE_THRESHOLD):
                by_frame = comb[:, column - offset]
                rate_line = by_frame[:, by_frame.max(0).argmax()] @ _HARMONIC[::2]
                if abs(rate_line) > _LINE_THRESHOLD / 3:
                    yield Candidate(
                        column * _STRIDE, float(np.angle(rate_line)) / (2 * np.pi) * ROW_FRAMES, _LINE_ROWS
                    )

    def _peaks(self, strength: Floats, threshold: float) -> list[int]:
        strength = strength * self._in_range
        highest = ndimage.maximum_filter1d(strength, len(self._taper))
        columns = np.flatnonzero((strength == highest) & (strength > threshold))
        return columns[np.argsort(-strength[columns])].tolist()
