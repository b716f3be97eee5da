"""A bank of upper-sideband receivers on one IQ stream, by overlap-save fast convolution."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from station.dsp.types import Iq

AUDIO_RATE_HZ = 8000
"""The IQ rate must be a multiple of it."""
DIAL_STEP_HZ = 8
"""A dial on this grid turns a whole number of times in each hop, so its phase needs no correction."""

_HOP = AUDIO_RATE_HZ // DIAL_STEP_HZ
_BAND_HZ = (120.0, 3800.0)
_KAISER_BETA = 11.0
"""110 dB in the stop band, which begins 60 Hz outside the band."""
_FLOOR_DB = -70.0
"""Noise this far under the strongest signal hides what leaks into the empty parts of a noiseless file."""
_FLOOR_MEMORY_S = 60.0


class Channelizer:
    """Output sample n of every receiver belongs to the same moment as in the input."""

    def __init__(self, rate_hz: int) -> None:
        self._hop = rate_hz // DIAL_STEP_HZ
        self._pending = np.zeros(self._hop // 2, np.complex64)
        self._response = _filter_response() * np.float32(AUDIO_RATE_HZ / rate_hz / 2)
        self._strongest = 0.0
        self._rng = np.random.default_rng(0)

    def feed(self, samples: Iq, dials_hz: Sequence[int], last: bool = False) -> NDArray[np.float32]:
        """[dial, sample] of audio. The dials may change from one call to the next."""
        hop = self._hop
        joined = np.concatenate([self._pending, samples, np.zeros(3 * hop // 2 if last else 0, np.complex64)])
        count = max(len(joined) // hop - 1, 0)
        self._pending = joined[count * hop :]
        steps = np.array(dials_hz, int)[:, None] // DIAL_STEP_HZ
        bins = (2 * steps + np.arange(_HOP + 1)) % (2 * hop)
        # Each transform starts half a hop early, which turns every second dial upside down.
        response = self._response * (1 - 2 * (steps % 2)).astype(np.float32)
        parts = [self._hop_of(joined[each * hop : (each + 2) * hop], bins, response) for each in range(count)]
        return np.concatenate([np.zeros((len(steps), 0), np.float32), *parts], axis=1)

    def _hop_of(
        self, block: Iq, bins: NDArray[np.intp], response: NDArray[np.float32]
    ) -> NDArray[np.float32]:
        audio = np.fft.irfft(np.fft.fft(block)[bins] * response)[:, _HOP // 2 : _HOP // 2 + _HOP]
        rms = float(np.sqrt(np.vdot(block, block).real / len(block)))
        self._strongest = max(rms, self._strongest * (1 - 1 / DIAL_STEP_HZ / _FLOOR_MEMORY_S))
        floor = np.float32(self._strongest * 10 ** (_FLOOR_DB / 20))
        return (audio + floor * self._rng.standard_normal(_HOP, np.float32)).astype(np.float32, copy=False)


def _filter_response() -> NDArray[np.float32]:
    """Of a band-pass filter as long as the overlap, with no delay."""
    offsets = np.arange(-_HOP // 2, _HOP // 2 + 1)
    times_s, width_hz = offsets / AUDIO_RATE_HZ, _BAND_HZ[1] - _BAND_HZ[0]
    low_pass = np.sinc(width_hz * times_s) * np.kaiser(len(offsets), _KAISER_BETA) * width_hz / AUDIO_RATE_HZ
    taps = np.zeros(2 * _HOP, complex)
    taps[offsets] = low_pass * np.exp(1j * np.pi * sum(_BAND_HZ) * times_s)
    return np.fft.fft(taps)[: _HOP + 1].real.astype(np.float32)
