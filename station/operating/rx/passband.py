"""The front end for IQ: holds one passband still, and cuts it into slices that a decoder can take."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from station.dsp.blocks import Reblocker
from station.dsp.channelizer import AUDIO_RATE_HZ, DIAL_STEP_HZ, Channelizer
from station.dsp.downconverter import Downconverter
from station.dsp.shift import Oscillator
from station.dsp.types import Iq
from station.errors import StationError
from station.operating.core.link import Link
from station.operating.rx.front_end import BLOCK_S, Branch, Corrected, Doppler
from station.orbit.doppler import Tuning
from station.orbit.geometry import Series

MAX_SPAN_HZ = 104_000.0
"""FO-29's passband with its margins. Each 2.4 kHz takes a decoder."""
EDGE_MARGIN_HZ = 2000.0
"""Decoded beyond each published edge, since a transponder may be this far off."""

_SLICE_STEP_HZ = 2400
_LOWEST_TONE_HZ = 400
"""In a slice's audio. Its senders lie from here to one step higher, clear of both ends."""
_SHARED_HZ = 60
"""A sender this near the line between two slices is decoded in both, and the better copy is kept."""
_MOST_DOPPLER = 2.5e-5
"""Of the frequency: 7.5 km/s, the fastest that a satellite closes on a station."""
_FLAT_SHARE = 0.9
"""Of the rate: what the resampler passes without loss."""


@dataclass(frozen=True)
class Passband:
    """The part of an IQ stream that is decoded."""

    centre_hz: float | None
    """The radio frequency of its middle, if that is known."""
    offset_hz: float
    """Where its middle lies in the stream, before Doppler."""
    span_hz: float
    doppler_room_hz: float = 0.0

    @classmethod
    def of_transponder(cls, tuning: Tuning, moves: bool, stream_centre_hz: float) -> "Passband":
        """A transponder wider than the limit is decoded around the operator's offset."""
        transponder = tuning.transponder
        width_hz = transponder.downlink_high_hz - transponder.downlink_low_hz + 2 * EDGE_MARGIN_HZ
        reach_hz = max(0.0, width_hz - MAX_SPAN_HZ) / 2
        step_hz = MAX_SPAN_HZ / 4
        middle_hz = float(np.clip(round(tuning.offset_hz / step_hz) * step_hz, -reach_hz, reach_hz))
        centre_hz = transponder.downlink_centre_hz + middle_hz
        room_hz = _MOST_DOPPLER * centre_hz if moves else 0.0
        offset_hz = centre_hz + tuning.downlink_calibration_hz - stream_centre_hz
        return cls(centre_hz, offset_hz, min(width_hz, MAX_SPAN_HZ), room_hz)

    @property
    def rate_hz(self) -> int:
        """Of the corrected passband."""
        needed_hz = (self.span_hz + 2 * self.doppler_room_hz) / _FLAT_SHARE + AUDIO_RATE_HZ
        return math.ceil(needed_hz / AUDIO_RATE_HZ) * AUDIO_RATE_HZ

    def dial_hz(self, tuning: Tuning) -> float:
        """Where the operator's offset lies, from the middle."""
        return tuning.transponder.downlink_centre_hz + tuning.offset_hz - (self.centre_hz or 0.0)

    def slices(self) -> list[Branch]:
        first_hz = _on_grid(-self.span_hz / 2 - _LOWEST_TONE_HZ)
        tones_hz = (_LOWEST_TONE_HZ - _SHARED_HZ, _LOWEST_TONE_HZ + _SLICE_STEP_HZ + _SHARED_HZ)
        return [
            Branch(number, first_hz + number * _SLICE_STEP_HZ, tones_hz)
            for number in range(math.ceil(self.span_hz / _SLICE_STEP_HZ))
        ]

    def check_within(self, stream_rate_hz: float) -> None:
        if abs(self.offset_hz) - self.span_hz / 2 - self.doppler_room_hz >= stream_rate_hz / 2:
            raise StationError(
                "The passband lies {offset:+.0f} kHz from the centre of the IQ, which reaches only "
                "{reach:.0f} kHz each way. Check the satellite, the centre and the sample rate.",
                offset=self.offset_hz / 1e3,
                reach=stream_rate_hz / 2e3,
            )


def downlink_doppler(link: Link, tuning: Tuning, utc_s: Callable[[float], float]) -> Doppler:
    """`utc_s` turns a time in the stream into Unix time."""

    def doppler_hz(start_s: float, count: int, rate_hz: int) -> Series:
        ends_s = utc_s(start_s) + np.array([0, count / rate_hz])
        first_hz, last_hz = tuning.dials(link.range_rates_m_s(ends_s)).downlink_doppler_hz
        return np.linspace(first_hz, last_hz, count, endpoint=False)

    return doppler_hz


class IqFrontEnd:
    audio_rate_hz = AUDIO_RATE_HZ

    def __init__(
        self, stream_rate_hz: float, passband: Passband, doppler: Doppler | None, *, all_slices: bool
    ) -> None:
        """Without `all_slices`, only the audio at `dial_hz` is decoded."""
        passband.check_within(stream_rate_hz)
        self.rate_hz, self.centre_hz = passband.rate_hz, passband.centre_hz
        self.band_hz = -passband.span_hz / 2, passband.span_hz / 2
        self.dial_hz = 0.0
        """The operator's, from the middle of the passband. It may be moved at any time."""
        self._doppler = doppler
        self._slices = passband.slices() if all_slices else []
        self._reblocker = Reblocker(round(BLOCK_S * stream_rate_hz))
        self._downconverter = Downconverter(stream_rate_hz, passband.offset_hz, self.rate_hz)
        self._oscillator, self._channelizer = Oscillator(self.rate_hz), Channelizer(self.rate_hz)
        self._count = 0

    def feed(self, samples: Iq, last: bool = False) -> list[Corrected]:
        blocks = [self._corrected(block, last=False) for block in self._reblocker.feed(samples, last)]
        return [*blocks, self._corrected(np.zeros(0, np.complex64), last=True)] if last else blocks

    def _corrected(self, block: Iq, last: bool) -> Corrected:
        samples = self._downconverter.feed(block, last)
        if self._doppler and len(samples):
            shift_hz = -self._doppler(self._count / self.rate_hz, len(samples), self.rate_hz)
            samples = samples * self._oscillator.run(shift_hz)
        self._count += len(samples)
        chosen = Branch(dial_hz=_on_grid(self.dial_hz))
        dials_hz = [each.dial_hz for each in (*self._slices, chosen)]
        audio = self._channelizer.feed(samples, dials_hz, last)
        return Corrected(samples, dict(zip(self._slices or [chosen], audio, strict=False)), audio[-1])


def _on_grid(frequency_hz: float) -> int:
    return round(frequency_hz / DIAL_STEP_HZ) * DIAL_STEP_HZ
