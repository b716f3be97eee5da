"""The recent audio as overlapping complex subbands, from which any row can be demodulated cheaply."""

from functools import lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from station.dsp.types import Samples
from station.modes.cp16.decoder.signal.arrays import Complexes, Floats

# Derived: a subband's rate, in tone spacings. Half of it must hold a channel and some spare tones.
_LEAST_RATE_TONES = 56
_MOST_DECIMATION = 32  # Derived: it divides every step, which has 32 frames.
_FLAT_SHARE = 0.8  # Derived: a span of half the rate that lies an eighth aside needs 0.75.


class Subbands:
    """An overlap-save filter bank. Bands are a quarter of their rate apart, so any span of half that rate
    lies in the flat part of one of them.
    """

    def __init__(
        self, rate_hz: float, step: int, least_margin: int, spacing_hz: float, high_hz: float, kept_steps: int
    ) -> None:
        """Makes a bank for blocks of `step` new samples, a multiple of 32."""
        decimation = 2 ** int(np.log2(max(rate_hz / (_LEAST_RATE_TONES * spacing_hz), 1)))
        self.decimation = min(decimation, _MOST_DECIMATION)
        self.rate_hz = rate_hz / self.decimation
        self.margin = -(-least_margin // self.decimation) * self.decimation
        """The samples that a block needs before and after its step."""
        size = step + 2 * self.margin
        width = size // self.decimation
        self._apart_hz = width // 4 * rate_hz / size
        numbers = np.arange(1, max(round(high_hz / self._apart_hz), 1) + 1)
        self._centres_hz = numbers * self._apart_hz
        shares = fft.fftfreq(width)
        bins = numbers[:, None] * (width // 4) + np.rint(shares * width).astype(int)
        taper = np.sin(np.pi / 2 * ((1 - 2 * np.abs(shares)) / (1 - _FLAT_SHARE)).clip(0, 1)) ** 2
        self._weights = (taper * (bins > 0) * (bins < size // 2) / self.decimation).astype(np.float32)
        self._bins = bins.clip(0, size // 2)
        self._step = step // self.decimation
        self._length = kept_steps * self._step
        # The first step is kept again at the end, so that no row is split.
        self._ring = np.zeros((len(numbers), self._length + self._step), np.complex64)
        self._count = 0
        self._windows = lru_cache(maxsize=8)(partial(sliding_window_view, self._ring, axis=1))

    def take(self, block: Samples) -> None:
        """Filters and stores one step of audio, which comes with its margins."""
        skipped = self.margin // self.decimation
        bands = fft.ifft(fft.rfft(block)[self._bins] * self._weights, overwrite_x=True)
        turns = self._centres_hz * ((self._count - skipped) / self.rate_hz) % 1
        phases = np.exp(-2j * np.pi * turns).astype(np.complex64)
        fresh = bands[:, skipped : skipped + self._step] * phases[:, None]
        start = self._count % self._length
        self._ring[:, start : start + self._step] = fresh
        if not start:
            self._ring[:, self._length :] = fresh
        self._count += self._step

    def around(self, middles: NDArray[np.intp], reach: int, near_hz: Floats) -> tuple[Complexes, Floats]:
        """[row, 2 * reach + 1] of samples from the bands nearest in frequency, and those bands' centres.

        A row that is not wholly kept is silent.
        """
        bands = np.minimum(np.maximum(near_hz / self._apart_hz - 0.5, 0), len(self._ring) - 1).astype(np.intp)
        rows = self._windows(2 * reach + 1)[bands, (middles - reach) % self._length]
        rows[(middles + reach >= self._count) | (middles - reach < self._count - self._length)] = 0
        return rows, self._centres_hz[bands]
