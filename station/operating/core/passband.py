"""The part of an IQ stream that is shown and decoded."""

import math
from dataclasses import dataclass

from station.dsp.channelizer import AUDIO_RATE_HZ
from station.orbit.doppler import Tuning

MAX_SPAN_HZ = 104_000.0
"""FO-29's passband with its margins. Each 2.4 kHz takes a decoder."""

_EDGE_MARGIN_HZ = 2000.0
"""Decoded beyond each published edge, since a transponder may be this far off."""
_FARTHEST_BEACON_HZ = 15_000.0
"""From the edge. A beacon further out is not worth the width that it would add to the waterfall."""
_MOST_DOPPLER = 2.5e-5
"""Of the frequency: 7.5 km/s, the fastest that a satellite closes on a station."""
_MOST_DOPPLER_HZ = 60_000.0
"""A low satellite on 2.4 GHz. Above that band only slow, high satellites are heard."""
_FLAT_SHARE = 0.9
"""Of the rate: what the resampler passes without loss."""


@dataclass(frozen=True)
class Passband:
    """Frequencies in it count from its middle."""

    centre_hz: float | None
    """The radio frequency of its middle, if that is known."""
    span_hz: float
    """The width that is decoded."""
    is_corrected: bool = False
    """A satellite's Doppler shift is taken out."""
    edges_hz: tuple[float, float] | None = None
    """The transponder's."""
    beacon_hz: float | None = None

    @classmethod
    def of_transponder(cls, tuning: Tuning, moves: bool) -> "Passband":
        """A transponder wider than the limit is decoded around the operator's offset."""
        transponder, step_hz = tuning.transponder, MAX_SPAN_HZ / 4
        width_hz = transponder.downlink_high_hz - transponder.downlink_low_hz + 2 * _EDGE_MARGIN_HZ
        span_hz = min(width_hz, MAX_SPAN_HZ)
        reach_hz = (width_hz - span_hz) / 2
        middle_hz = max(-reach_hz, min(round(tuning.offset_hz / step_hz) * step_hz, reach_hz))
        centre_hz = transponder.downlink_centre_hz + middle_hz
        edges_hz = transponder.downlink_low_hz - centre_hz, transponder.downlink_high_hz - centre_hz
        beacon_hz = (transponder.beacon_hz or math.inf) - centre_hz
        is_near = abs(beacon_hz) <= span_hz / 2 + _FARTHEST_BEACON_HZ
        return cls(centre_hz, span_hz, moves, edges_hz, beacon_hz if is_near else None)

    @property
    def reach_hz(self) -> float:
        """How far each way it is shown."""
        return max(self.span_hz / 2, abs(self.beacon_hz or 0.0) + _EDGE_MARGIN_HZ)

    @property
    def moving_reach_hz(self) -> float:
        """How far each way it may lie before the Doppler shift is taken out."""
        doppler_hz = min(_MOST_DOPPLER * (self.centre_hz or 0.0), _MOST_DOPPLER_HZ)
        return self.reach_hz + (doppler_hz if self.is_corrected else 0.0)

    @property
    def rate_hz(self) -> int:
        """Of its samples."""
        return math.ceil(2 * self.moving_reach_hz / _FLAT_SHARE / AUDIO_RATE_HZ + 1) * AUDIO_RATE_HZ

    def dial_hz(self, tuning: Tuning) -> float:
        """Where the operator's offset lies."""
        return tuning.transponder.downlink_centre_hz + tuning.offset_hz - (self.centre_hz or 0.0)
