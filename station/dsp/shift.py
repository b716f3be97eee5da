"""Moves audio in frequency, by an amount that may change with every sample, without a break in phase."""

import numpy as np
from numpy.typing import NDArray

from station.dsp.types import Samples

# Half the filter's length. It puts the unwanted sideband 60 dB down from 150 Hz up.
_REACH_S = 0.008
_KAISER_BETA = 7.0


class Analytic:
    """Streams a real signal into its positive frequencies. Output sample n belongs to input sample n.

    The filter looks ahead, so the last `reach` samples fed come out with the next block.
    """

    def __init__(self, rate_hz: int) -> None:
        self.reach = round(_REACH_S * rate_hz)
        offsets = np.arange(-self.reach, self.reach + 1)
        odd = offsets % 2 == 1
        self._hilbert = np.zeros(len(offsets), np.float32)
        self._hilbert[odd] = (2 / (np.pi * offsets[odd])) * np.kaiser(len(offsets), _KAISER_BETA)[odd]
        self._kept = np.zeros(self.reach, np.float32)

    def feed(self, samples: Samples) -> NDArray[np.complex64]:
        joined = np.concatenate([self._kept, samples], dtype=np.float32)
        self._kept = joined[-2 * self.reach :]
        result = np.empty(max(0, len(joined) - 2 * self.reach), np.complex64)
        if len(result):
            result.real = joined[self.reach : -self.reach]
            result.imag = np.convolve(joined, self._hilbert, "valid")
        return result


class Oscillator:
    """A unit phasor that carries its phase from block to block."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._turns = 0.0

    def run(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex64]:
        phasor = np.empty(len(frequency_hz), np.complex64)
        if len(phasor):
            turns = self._turns + np.cumsum(frequency_hz) / self._rate_hz
            self._turns = turns[-1] % 1
            # Whole turns go first, so that single precision is enough for the sine.
            radians = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
            phasor.real, phasor.imag = np.cos(radians), np.sin(radians)
        return phasor


class Shifter:
    """Single-sideband shift of a stream. With no shift, what comes out is what went in, bit for bit."""

    def __init__(self, rate_hz: int) -> None:
        self._analytic = Analytic(rate_hz)
        self._oscillator = Oscillator(rate_hz)
        self._waiting_hz = np.zeros(0)

    def feed(self, samples: Samples, shift_hz: NDArray[np.float64]) -> Samples:
        """`shift_hz` has one value a sample. A few milliseconds stay inside until the next call."""
        signal = self._analytic.feed(samples)
        shift_hz = np.concatenate([self._waiting_hz, shift_hz])
        self._waiting_hz = shift_hz[len(signal) :]
        return np.ascontiguousarray((signal * self._oscillator.run(shift_hz[: len(signal)])).real)

    def flush(self) -> Samples:
        """Ends the stream."""
        reach = self._analytic.reach
        return self.feed(np.zeros(reach, np.float32), np.zeros(reach))
