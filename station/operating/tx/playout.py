"""One transmission on its way through the Doppler shift to the sound card."""

from bisect import bisect_right

import numpy as np

from station.devices.audio.stream import Audio
from station.devices.rig.radio import Band
from station.dsp.shift import Shifter
from station.dsp.types import Samples
from station.errors import StationError
from station.modes.base import RADIO_BAND_HZ, Transmission
from station.operating.tracking.tracker import AirPlan, DopplerTracker
from station.orbit.geometry import Series

_LEAD_IN_S = 0.2
"""Silence while the radio's relays settle."""
_TAIL_S = 0.05
_AHEAD_S = 0.8
"""Kept with the sound card, to ride out the longest pause of the program."""
_BLOCK_S = 0.1
_STALL_S = 1.2
_BEYOND_FILTER_HZ = 300.0


class Playout:
    def __init__(
        self, transmission: Transmission, band_hz: tuple[float, float], audio: Audio, now_s: float
    ) -> None:
        self._transmission, self._band_hz, self._audio = transmission, band_hz, audio
        self._rate_hz = transmission.rate_hz
        self._blocks = transmission.blocks()
        self._unsent = np.zeros(0, np.float32)
        self._shifter = Shifter(self._rate_hz)
        self._retune_points_s = np.array(transmission.retune_points_s)
        self._taken = self._written = 0
        self._played_s, self._flowed_s = -_LEAD_IN_S, now_s
        audio.discard()
        audio.write(np.zeros(round(_LEAD_IN_S * self._rate_hz), np.float32))
        self.start_s = audio.next_sound_s()
        """When the first sample sounds. It follows the card's clock, and moves on after an underrun."""

    @property
    def plan(self) -> AirPlan:
        fixed_until_s = self.start_s + self._taken / self._rate_hz
        return AirPlan(
            self._band_hz, self._transmission.duration_s, self.start_s + self._retune_points_s, fixed_until_s
        )

    def characters_sent(self, now_s: float) -> int:
        return bisect_right(self._transmission.character_ends_s, min(now_s - self.start_s, self._played_s))

    def left_s(self, now_s: float) -> float:
        return max(0.0, self.start_s + self._transmission.duration_s + _TAIL_S - now_s)

    def ended(self, now_s: float) -> bool:
        is_written = self._taken == self._transmission.sample_count
        return is_written and not self._audio.queued_s() and not self.left_s(now_s)

    def feed(self, now_s: float, tracker: DopplerTracker | None, gain: float) -> None:
        """Tops up the card's queue. Raises StationError if it has stopped playing."""
        self._check_flow(now_s)
        total = self._transmission.sample_count
        while self._taken < total and self._audio.queued_s() < _AHEAD_S:
            self.start_s = self._audio.next_sound_s() - self._written / self._rate_hz
            block = self._take(min(round(_BLOCK_S * self._rate_hz), total - self._taken))
            shifted = self._shifter.feed(gain * block, self._shift_hz(tracker, len(block)))
            self._taken += len(block)
            if self._taken == total:
                shifted = np.concatenate([shifted, self._shifter.flush()])
            self._audio.write(np.clip(shifted, -1, 1))
            self._written += len(shifted)

    def _check_flow(self, now_s: float) -> None:
        queued_s = self._audio.queued_s()
        played_s = self._written / self._rate_hz - queued_s
        if played_s > self._played_s + 0.001 or not queued_s:
            self._played_s, self._flowed_s = played_s, now_s
        elif now_s - self._flowed_s > _STALL_S:
            raise StationError("The sound card stopped playing. Check its cable, then send again.")

    def _take(self, count: int) -> Samples:
        while len(self._unsent) < count:
            self._unsent = np.concatenate([self._unsent, next(self._blocks)])
        block, self._unsent = self._unsent[:count], self._unsent[count:]
        return block

    def _shift_hz(self, tracker: DopplerTracker | None, count: int) -> Series:
        if tracker is None:
            return np.zeros(count)
        shift_hz = tracker.offsets_hz(
            Band.UPLINK, self.start_s + self._taken / self._rate_hz, count, self._rate_hz
        )
        too_low = self._band_hz[0] + shift_hz.min() < RADIO_BAND_HZ[0] - _BEYOND_FILTER_HZ
        if too_low or self._band_hz[1] + shift_hz.max() > RADIO_BAND_HZ[1] + _BEYOND_FILTER_HZ:
            raise StationError(
                "The uplink dial did not keep up, and the tones left the radio's filter. "
                "Raise the CAT baud rate, or choose a channel nearer 1300 Hz."
            )
        return shift_hz
