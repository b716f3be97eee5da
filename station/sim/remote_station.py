"""Another station on the transponder. It corrects its own uplink perfectly; the downlink is ours to do."""

import numpy as np

from station.dsp.shift import Analytic, Oscillator
from station.modes.base import Transmission
from station.sim.backend import RATE_HZ
from station.sim.channel import Passing, gain_for
from station.sim.relay import Satellite


class RemoteStation:
    """A `Neighbour` at the centre of the passband."""

    def __init__(self, satellite: Satellite, snr_db: float) -> None:
        self.satellite = satellite
        self.free_from_s = -np.inf
        """When its last message ends."""
        self._snr_db = snr_db
        self._start_s = np.inf
        self._unsent = np.zeros(0, np.float32)
        self._analytic, self._oscillator = Analytic(RATE_HZ), Oscillator(RATE_HZ)

    def say(self, transmission: Transmission, utc_s: float) -> None:
        """Takes the place of whatever it was still sending."""
        samples = transmission.samples()
        gain = gain_for(float(np.mean(np.square(samples))), self._snr_db, RATE_HZ)
        self._analytic.feed(np.zeros(2 * self._analytic.reach, np.float32))
        self._unsent = np.pad(np.float32(gain) * samples, (0, self._analytic.reach))
        self._start_s, self.free_from_s = utc_s, utc_s + transmission.duration_s

    def passing(self, utc_s: float, count: int) -> Passing | None:
        if utc_s < self._start_s or not len(self._unsent):
            return None
        block, self._unsent = self._unsent[:count], self._unsent[count:]
        signal = self._analytic.feed(np.pad(block, (0, count - len(block))))
        centre_hz = self.satellite.transponder.downlink_centre_hz
        first_hz = self.satellite.heard_hz(utc_s, centre_hz)
        last_hz = self.satellite.heard_hz(utc_s + count / RATE_HZ, centre_hz)
        if first_hz is None or last_hz is None:
            return None
        return Passing(signal, (first_hz, last_hz), self._oscillator)
