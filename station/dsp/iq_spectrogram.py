"""A streaming short-time Fourier transform of IQ, for a waterfall of a whole passband."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from station.dsp.framing import Framer
from station.dsp.types import Iq


class IqSpectrogram:
    """As `Spectrogram`, with bins from `-high_hz` to `high_hz`. Only the magnitudes have a meaning."""

    def __init__(
        self, rate_hz: float, row_s: float, frames_per_row: int, bin_hz: float, high_hz: float
    ) -> None:
        self._framer = Framer(round(rate_hz * row_s / frames_per_row), frames_per_row, 1, np.complex64)
        self._size = fft.next_fast_len(round(rate_hz / bin_hz))
        self.frame_s, self.bin_hz = self._framer.hop / rate_hz, rate_hz / self._size
        reach = int(high_hz / self.bin_hz)
        self.bins = 2 * reach + 1
        self._stride = self._framer.stride_for(self._size)
        self._taken = np.arange(-reach, reach + 1) * self._stride

    def feed(self, samples: Iq, last: bool = False) -> NDArray[np.complex64]:
        return fft.fft(self._framer.feed(samples, last), self._size * self._stride)[:, self._taken]
