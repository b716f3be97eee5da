"""Another station on the transponder. It corrects its own uplink; the downlink is ours to do."""

import numpy as np

from station.dsp.shift import Analytic, Oscillator
from station.modes.base import Transmission
from station.sim.backend import RATE_HZ
from station.sim.channel import Passing, gain_for
from station.sim.relay import Satellite


class RemoteStation:
    """A `Neighbour`.

    Its correction is perfect, unless it has a `retune_s`. Then it sets its dial only that often, as a
    tracking program does, and its pitch slides with the uplink's Doppler in between.
    """

    def __init__(
        self, satellite: Satellite, snr_db: float, retune_s: float = 0.0, *, offset_hz: float = 0.0
    ) -> None:
        self.satellite = satellite
        self.offset_hz = offset_hz
        """Where its dial is, from the centre of the downlink."""
        self.free_from_s = -np.inf
        """When its last message ends."""
        self.snr_db, self._retune_s = snr_db, retune_s
        self._slide = Oscillator(RATE_HZ)
        self._start_s = np.inf
        self._unsent = np.zeros(0, np.float32)
        self._analytic, self._oscillator = Analytic(RATE_HZ), Oscillator(RATE_HZ)

    def say(self, transmission: Transmission, utc_s: float) -> None:
        """Takes the place of whatever it was still sending."""
        samples = transmission.samples()
        gain = gain_for(float(np.mean(np.square(samples))), self.snr_db, RATE_HZ)
        self._analytic.feed(np.zeros(2 * self._analytic.reach, np.float32))
        self._unsent = np.pad(np.float32(gain) * samples, (0, self._analytic.reach))
        self._start_s, self.free_from_s = utc_s, utc_s + transmission.duration_s

    def passing(self, utc_s: float, count: int) -> Passing | None:
        if utc_s < self._start_s or not len(self._unsent):
            return None
        block, self._unsent = self._unsent[:count], self._unsent[count:]
        signal = self._analytic.feed(np.pad(block, (0, count - len(block))))
        centre_hz = self.satellite.transponder.downlink_centre_hz + self.offset_hz
        first_hz = self.satellite.heard_hz(utc_s, centre_hz)
        last_hz = self.satellite.heard_hz(utc_s + count / RATE_HZ, centre_hz)
        if first_hz is None or last_hz is None:
            return None
        if self._retune_s:
            since_retune_s = (utc_s + np.arange(count) / RATE_HZ) % self._retune_s
            signal = signal * self._slide.run(self._uplink_slope_hz_s(utc_s) * since_retune_s)
        return Passing(signal, (first_hz, last_hz), self._oscillator)

    def _uplink_slope_hz_s(self, utc_s: float) -> float:
        """How fast a steady uplink moves at the transponder's output."""
        bands = self.satellite.transponder
        # A path stretches waves alike in both directions.
        before_hz, after_hz = (
            self.satellite.heard_hz(at_s, bands.uplink_centre_hz) for at_s in (utc_s, utc_s + 1)
        )
        if before_hz is None or after_hz is None:
            return 0.0
        return (before_hz - after_hz) if bands.inverting else (after_hz - before_hz)
