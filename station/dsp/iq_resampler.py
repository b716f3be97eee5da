"""Changes the sample rate of IQ."""

from collections.abc import Iterable, Iterator

import numpy as np
import soxr

from station.dsp.types import Iq


class IqResampler:
    """soxr takes I and Q as two channels. Between equal rates the samples pass untouched."""

    def __init__(self, from_hz: float, to_hz: float) -> None:
        self._stream = None if from_hz == to_hz else soxr.ResampleStream(from_hz, to_hz, 2, dtype="float32")

    def feed(self, samples: Iq, last: bool = False) -> Iq:
        if self._stream is None:
            return samples
        pairs = np.ascontiguousarray(samples).view(np.float32).reshape(-1, 2)
        return np.ascontiguousarray(self._stream.resample_chunk(pairs, last=last)).view(np.complex64)[:, 0]


def resampled(blocks: Iterable[Iq], from_hz: float, to_hz: float) -> Iterator[Iq]:
    """Yields a whole stream at the new rate, with the filter's tail at its end."""
    resampler = IqResampler(from_hz, to_hz)
    yield from map(resampler.feed, blocks)
    if from_hz != to_hz:
        yield resampler.feed(np.zeros(0, np.complex64), last=True)
