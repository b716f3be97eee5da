"""A streaming short-time Fourier transform whose window is one CP16 row."""

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy import fft

from station.dsp.framing import Framer
from station.dsp.types import Samples


class Spectrogram:
    """Frame `n` is centred `n * frame_s` after the first sample, and its phases refer to that moment.

    A tone of amplitude 1 under a row's Hann window gives magnitude 1.
    """

    def __init__(
        self, rate_hz: float, row_s: float, frames_per_row: int, bin_hz: float, high_hz: float
    ) -> None:
        # Resample so that the hop is whole and the FFT is as short as the band allows: a power of two
        # for the usual geometry.
        wanted_size = 2 ** np.ceil(np.log2(2.2 * high_hz / bin_hz))
        self.frame_s = row_s / frames_per_row
        self.hop = int(np.ceil(wanted_size * bin_hz * self.frame_s - 1e-6))
        self.rate_hz = own_rate_hz = self.hop / self.frame_s
        self._size = round(own_rate_hz / bin_hz)
        self.bin_hz = own_rate_hz / self._size
        self.bins = int(high_hz / self.bin_hz) + 1
        self._resampler = soxr.ResampleStream(rate_hz, own_rate_hz, 1, dtype="float32")
        self._framer = Framer(self.hop, frames_per_row, 2, np.float32)
        turns = 2j * np.pi * np.arange(self.bins) * (self._framer.length // 2) / self._size
        self._centring = np.exp(turns).astype(np.complex64)

    def feed(self, samples: Samples, last: bool = False) -> NDArray[np.complex64]:
        """The new frames: [frame, bin]."""
        return self._spectra(self._framer.feed(self.resample(samples, last), last))

    def resample(self, samples: Samples, last: bool = False) -> Samples:
        """The first half of `feed`, for a caller that keeps the audio itself: to `rate_hz`."""
        return self._resampler.resample_chunk(np.ascontiguousarray(samples, np.float32), last=last)

    def transform(self, audio: Samples, count: int) -> NDArray[np.complex64]:
        """The second half: `count` frames, the first of which begins with `audio`."""
        return self._spectra(self._framer.cut(audio, count))

    def _spectra(self, frames: Samples) -> NDArray[np.complex64]:
        stride = self._framer.stride_for(self._size)
        spectra = fft.rfft(frames, self._size * stride)[:, ::stride][:, : self.bins]
        return (spectra * self._centring).astype(np.complex64, copy=False)
