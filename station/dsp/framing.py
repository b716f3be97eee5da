"""Cuts a stream into the overlapping, windowed frames of a short-time Fourier transform."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Framer:
    """Frame `n` is centred on sample `n * hop`, under a Hann window whose dot product with Hann is `gain`."""

    def __init__(self, hop: int, hops_per_frame: int, gain: float, dtype: DTypeLike) -> None:
        self.hop, self.length = hop, hop * hops_per_frame
        window = np.sin(np.pi * np.arange(self.length) / self.length) ** 2
        self._window = (gain * window / (window**2).sum()).astype(np.float32)
        self._pending = np.zeros(self.length // 2, dtype)

    def feed(self, samples: NDArray[Any], last: bool = False) -> NDArray[Any]:
        """The frames that these samples complete: [frame, sample]."""
        ending = np.zeros(self.length // 2 if last else 0, self._pending.dtype)
        joined = np.concatenate([self._pending, samples, ending])
        count = max((len(joined) - self.length) // self.hop + 1, 0)
        self._pending = joined[count * self.hop :]
        return self.cut(joined, count)

    def cut(self, samples: NDArray[Any], count: int) -> NDArray[Any]:
        """`count` frames, the first of which begins with `samples`. It keeps nothing."""
        if not count:
            return np.zeros((0, self.length), samples.dtype)
        frames = np.lib.stride_tricks.sliding_window_view(samples, self.length)
        return frames[:: self.hop][:count] * self._window

    def stride_for(self, fft_size: int) -> int:
        """A frame longer than the FFT takes an FFT so many times longer, sampled at every so many bins."""
        return -(-self.length // fft_size)
