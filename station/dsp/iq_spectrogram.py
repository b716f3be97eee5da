"""A streaming short-time Fourier transform of IQ, for a waterfall of a whole passband."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from station.dsp.types import Iq


class IqSpectrogram:
    """As `Spectrogram`, with bins from `-high_hz` to `high_hz`. Only the magnitudes have a meaning."""

    def __init__(
        self, rate_hz: float, row_s: float, frames_per_row: int, bin_hz: float, high_hz: float
    ) -> None:
        self._hop = round(rate_hz * row_s / frames_per_row)
        self._size = fft.next_fast_len(round(rate_hz / bin_hz))
        self.frame_s, self.bin_hz = self._hop / rate_hz, rate_hz / self._size
        reach = int(high_hz / self.bin_hz)
        self.bins = 2 * reach + 1
        length = self._hop * frames_per_row
        self._stride = -(-length // self._size)
        self._taken = np.arange(-reach, reach + 1) * self._stride
        window = np.sin(np.pi * np.arange(length) / length) ** 2
        self._window = (window / (window**2).sum()).astype(np.float32)
        self._pending = np.zeros(length // 2, np.complex64)

    def feed(self, samples: Iq, last: bool = False) -> NDArray[np.complex64]:
        length = len(self._window)
        joined = np.concatenate([self._pending, samples, np.zeros(length // 2 if last else 0, np.complex64)])
        count = max((len(joined) - length) // self._hop + 1, 0)
        self._pending = joined[count * self._hop :]
        if not count:
            return np.zeros((0, self.bins), np.complex64)
        frames = np.lib.stride_tricks.sliding_window_view(joined, length)[:: self._hop] * self._window
        return fft.fft(frames, self._size * self._stride)[:, self._taken]
