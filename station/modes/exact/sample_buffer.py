"""The latest audio at a decoder's working rate, and the filters that measure tones in it."""

import numpy as np
from numpy.typing import ArrayLike

from station.dsp.types import Samples
from station.modes.exact.profile import Phasors

_LEAD_S = 0.5


class SampleBuffer:
    """Positions count samples from the start of the stream, which is taken to follow silence."""

    def __init__(self, rate_hz: int, lowest_hz: float) -> None:
        """Hum and rumble below `lowest_hz` are taken out: short symbols let them leak into every tone."""
        self.rate_hz = rate_hz
        self._high_pass = _high_pass(0.6 * lowest_hz / rate_hz)
        self._unfiltered: Samples = np.zeros(len(self._high_pass) // 2, np.float32)
        self.first = -round(_LEAD_S * rate_hz)
        self._samples: Samples = np.zeros(-self.first, np.float32)

    @property
    def end(self) -> int:
        return self.first + len(self._samples)

    def append(self, samples: Samples) -> None:
        self._unfiltered = np.concatenate([self._unfiltered, samples])
        if len(self._unfiltered) >= len(self._high_pass):
            filtered = np.convolve(self._unfiltered, self._high_pass, "valid").astype(np.float32)
            self._samples = np.concatenate([self._samples, filtered])
            self._unfiltered = self._unfiltered[len(filtered) :]

    def forget_before(self, position: int) -> None:
        if position > self.first:
            self._samples = self._samples[position - self.first :]
            self.first = position

    def windows(self, starts: ArrayLike, length: int) -> Samples:
        """[window, sample]"""
        # The same as sliding_window_view, whose checks take a tenth of a decoder's time.
        shape, step = (len(self._samples) - length + 1, length), self._samples.itemsize
        every = np.ndarray(shape, np.float32, self._samples, strides=(step, step))
        return every[np.rint(starts).astype(np.intp) - self.first]


def _high_pass(cycles_per_sample: float) -> Samples:
    # Three lines here save the second that scipy.signal takes to import.
    half = round(1.3 / cycles_per_sample)
    low_pass = np.sinc(2 * cycles_per_sample * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
    return (np.eye(1, 2 * half + 1, half)[0] - low_pass / low_pass.sum()).astype(np.float32)


def taper(length: int) -> Samples:
    """Nearly flat, as a matched filter must be, but with soft ends that keep hum and speech out."""
    edge = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    return (np.sin(np.pi / 2 * np.minimum(edge / (0.04 * length), 1)) ** 2 / length).astype(np.float32)


def tone_filters(tones_hz: ArrayLike, shape: Samples, rate_hz: int) -> Samples:
    """[sample, 2 * tone]: real and imaginary parts side by side, for `correlate`. They ignore DC."""
    steps = (-2 * np.pi / rate_hz * np.asarray(tones_hz)).astype(np.float32)
    angles = np.arange(len(shape), dtype=np.float32)[:, None] * steps
    filters = np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(len(shape), -1) * shape[:, None]
    return filters - np.ones_like(shape) @ filters / len(shape)


def correlate(windows: Samples, filters: Samples) -> Phasors:
    """[window, tone]"""
    return (windows @ filters).astype(np.float64).view(np.complex128)
