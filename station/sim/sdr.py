"""An SDR in simulated time: everything on the downlink at once, in noise, with a DC spike."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from station.devices.audio.stream import Captured
from station.devices.sdr.stream import SdrState
from station.dsp.shift import Oscillator
from station.dsp.types import Iq
from station.errors import Phrase
from station.orbit.geometry import Series
from station.sim.channel import NOISE_RMS

_TAPS = 12
"""At the audio rate. They put the images of an SSB signal 70 dB down."""
_VOLUME = 0.15
_DC = 0.02 + 0.01j


class _Upconverter:
    """From one signal at the audio rate to its place in the SDR's samples."""

    def __init__(self, factor: int, rate_hz: float) -> None:
        offsets = np.arange(_TAPS * factor) - _TAPS * factor / 2
        taps = np.sinc(offsets / factor) * np.kaiser(len(offsets), 7.0)
        self._phases: NDArray[np.complex64] = taps.reshape(_TAPS, factor)[::-1].astype(np.complex64)
        self._kept = np.zeros(_TAPS - 1, np.complex64)
        self._oscillator, self._factor = Oscillator(rate_hz), factor

    def feed(self, signal: Iq, shift_hz: Series) -> Iq:
        joined = np.concatenate([self._kept, signal], dtype=np.complex64)
        self._kept = joined[len(signal) :]
        windows = np.ascontiguousarray(np.lib.stride_tricks.sliding_window_view(joined, _TAPS))
        return (windows @ self._phases).ravel() * self._oscillator.run(shift_hz.repeat(self._factor))


class SimulatedSdr:
    def __init__(self, rate_hz: int, centre_hz: float, audio_rate_hz: int, rng: np.random.Generator) -> None:
        """The rate is a multiple of the audio's."""
        self.rate_hz, self.centre_hz = rate_hz, centre_hz
        self.plugged_in = self.is_open = True
        self._factor, self._rng = rate_hz // audio_rate_hz, rng
        self._upconverters: dict[object, _Upconverter] = {}
        self._blocks: deque[Captured] = deque()
        self._lost_samples, self._after_gap = 0, False

    @property
    def state(self) -> SdrState:
        away = Phrase("The SDR has stopped. Check its cable; it resumes by itself when it returns.")
        return SdrState(self.plugged_in, self._lost_samples, None if self.plugged_in else away)

    def read(self, timeout_s: float) -> Captured | None:
        return self._blocks.popleft() if self._blocks else None

    def close(self) -> None:
        self.plugged_in = self.is_open = False

    def skip(self) -> None:
        """Time moves on, and nothing is captured."""
        self._after_gap = True

    def capture(self, signals: Iterable[tuple[object, Iq, Series]], count: int, start_s: float) -> None:
        """Each signal comes with its sender, and the radio frequency of its zero for each sample."""
        count *= self._factor
        # As dense as the noise in the simulated radio, so that a gain gives the same SNR in both.
        noise_rms = np.float32(NOISE_RMS * np.sqrt(2 * self._factor))
        samples = noise_rms * self._rng.standard_normal(2 * count, np.float32).view(np.complex64)
        for sender, signal, carrier_hz in signals:
            shift_hz = carrier_hz - self.centre_hz
            if abs(shift_hz[0]) < self.rate_hz / 2:
                if sender not in self._upconverters:
                    self._upconverters[sender] = _Upconverter(self._factor, self.rate_hz)
                samples += self._upconverters[sender].feed(signal, shift_hz)
        if self.plugged_in:
            self._blocks.append(Captured(np.float32(_VOLUME) * samples + _DC, start_s, self._after_gap))
        self._after_gap = not self.plugged_in
        self._lost_samples += count * self._after_gap
