"""A steady frequency shift of IQ, cheap enough for millions of samples a second."""

import numpy as np

from station.dsp.types import Iq

_TABLE_SAMPLES = 16_384


class IqMixer:
    """Moves every signal up by `shift_hz`, with a phase that runs on from block to block."""

    def __init__(self, shift_hz: float, rate_hz: float) -> None:
        self._cycles_per_sample = shift_hz / rate_hz
        self._cycles = 0.0
        turns = self._cycles_per_sample * np.arange(_TABLE_SAMPLES if shift_hz else 0)
        self._table = np.exp(2j * np.pi * turns).astype(np.complex64)

    def mix(self, samples: Iq) -> Iq:
        """In place."""
        for start in range(0, len(samples) if self._cycles_per_sample else 0, _TABLE_SAMPLES):
            part = samples[start : start + _TABLE_SAMPLES]
            part *= self._table[: len(part)]
            part *= np.complex64(np.exp(2j * np.pi * self._cycles))
            self._cycles = (self._cycles + self._cycles_per_sample * len(part)) % 1
        return samples
