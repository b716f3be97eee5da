"""A small waterfall of a whole pass, in which each line is the mean of a second or more."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

_COLUMNS = 512
_MOST_LINES = 512
_SHORTEST_LINE_S = 1.0
_BLACK_DB = 1.5  # Tuned: above the noise. Little noise is then seen, and the picture packs small.
_WHITE_DB = 20.0  # Tuned: above the noise.
_LEVELS = 16


class Overview:
    """Takes audio, or IQ if `low_hz` is below zero. Lines for which no samples came are black."""

    def __init__(self, rate_hz: float, low_hz: float, high_hz: float, duration_s: float) -> None:
        self._line_s = max(duration_s / _MOST_LINES, _SHORTEST_LINE_S)
        size = fft.next_fast_len(math.ceil(_COLUMNS * rate_hz / (high_hz - low_hz)))
        self._window = np.hanning(size).astype(np.float32)
        self._bins = np.rint(np.linspace(low_hz, high_hz, _COLUMNS) * size / rate_hz).astype(np.intp) % size
        self._pending: NDArray[Any] = np.zeros(0, np.float32)
        self._powers: dict[int, NDArray[np.float32]] = {}
        self._counts: dict[int, int] = {}

    def feed(self, samples: NDArray[Any], time_s: float) -> None:
        joined, size = np.concatenate([self._pending, samples]), len(self._window)
        count = len(joined) // size
        self._pending = joined[count * size :]
        if count:
            spectra = fft.fft(joined[: count * size].reshape(count, size) * self._window)[:, self._bins]
            line = int(time_s // self._line_s)
            self._powers[line] = np.square(np.abs(spectra)).sum(0) + self._powers.get(line, 0)
            self._counts[line] = count + self._counts.get(line, 0)

    def shades(self, start_s: float, end_s: float) -> NDArray[np.uint8] | None:
        """Returns [line, column], the oldest line and the lowest frequency first; None if nothing came."""
        lines = range(int(start_s // self._line_s), int(end_s // self._line_s) + 1)
        heard = [each for each in lines if each in self._powers]
        if not heard:
            return None
        powers = np.array([self._powers[each] / self._counts[each] for each in heard])
        # The noise is measured in each line, since a radio's gain follows the signals.
        noise = np.maximum(np.median(powers, axis=1, keepdims=True), 1e-20)
        above_db = 10 * np.log10(np.maximum(powers / noise, 1e-3))
        levels = np.sqrt(((above_db - _BLACK_DB) / (_WHITE_DB - _BLACK_DB)).clip(0, 1)) * (_LEVELS - 1)
        shades = np.zeros((len(lines), _COLUMNS), np.uint8)
        shades[np.array(heard) - lines.start] = np.rint(levels) * (255 // (_LEVELS - 1))
        return shades
