"""A digital downconverter: removes an SDR's DC spike, moves one frequency to 0 Hz, and lowers the rate."""

import numpy as np

from station.dsp.iq_resampler import IqResampler
from station.dsp.mixer import IqMixer
from station.dsp.types import Iq

_DC_MEMORY_S = 2.0
"""The notch is a sixth of a hertz wide, far narrower than a tone."""


class Downconverter:
    """Takes blocks of one length; the last may be shorter."""

    def __init__(self, rate_hz: float, offset_hz: float, output_rate_hz: int) -> None:
        self._rate_hz = rate_hz
        # Mixing wraps the spectrum round. Where the output would see that, the rate is raised first.
        mixing_rate_hz = max(rate_hz, 2 * abs(offset_hz) + output_rate_hz)
        self._before = IqResampler(rate_hz, mixing_rate_hz)
        self._after = IqResampler(mixing_rate_hz, output_rate_hz)
        self._mixer = IqMixer(-offset_hz, mixing_rate_hz)
        self._heard_s = 0.0
        self._dc = 0j

    def feed(self, samples: Iq, last: bool = False) -> Iq:
        return self._after.feed(self._mixer.mix(self._before.feed(self._without_dc(samples), last)), last)

    def _without_dc(self, samples: Iq) -> Iq:
        if len(samples):
            duration_s = len(samples) / self._rate_hz
            self._heard_s = min(self._heard_s + duration_s, _DC_MEMORY_S)
            self._dc += (complex(samples.mean()) - self._dc) * duration_s / self._heard_s
        return samples - np.complex64(self._dc)
