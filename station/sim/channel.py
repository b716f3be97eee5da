"""From the transmitter's audio to the receiver's: SSB filter, radio path, other signals, noise, SSB filter.

It knows only the radio's dials, sideband and PTT, and the audio. Signals are complex, at the audio rate.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from station.devices.rig.radio import Band
from station.dsp.noise import noise_rms_for
from station.dsp.shift import Oscillator
from station.dsp.types import Samples
from station.modes.base import RADIO_BAND_HZ
from station.orbit.geometry import Series
from station.sim.impairments import ImpairedPath
from station.sim.radio import SimulatedRadio
from station.sim.relay import Relay

Signal = NDArray[np.complex64]

NOISE_RMS = 0.04
"""Before the receiver's filter. It leaves room for several strong stations."""
_FILTER_REACH_S = 0.008
_LONGEST_DELAY_S = 0.5
_MIDDLE_HZ = sum(RADIO_BAND_HZ) / 2
_OUT_OF_EARSHOT_HZ = 2900.0
"""A signal shifted further misses the receiver's filter, and must not alias back into it."""


def gain_for(power: float, snr_db: float, rate_hz: int) -> float:
    """What brings audio of this mean power to `snr_db` in the simulated receiver."""
    return NOISE_RMS / noise_rms_for(power, snr_db, rate_hz)


class SidebandFilter:
    """Passes `RADIO_BAND_HZ` on the positive side only. Its output lags by `delay_s`."""

    def __init__(self, rate_hz: int) -> None:
        reach = round(_FILTER_REACH_S * rate_hz)
        self.delay_s = reach / rate_hz
        times_s = np.arange(-reach, reach + 1) / rate_hz
        width_hz = RADIO_BAND_HZ[1] - RADIO_BAND_HZ[0]
        low_pass = np.sinc(width_hz * times_s) * np.kaiser(len(times_s), 6.0) * width_hz / rate_hz
        self._taps = (low_pass * np.exp(2j * np.pi * _MIDDLE_HZ * times_s)).astype(np.complex64)
        self._kept = np.zeros(2 * reach, np.complex64)

    def feed(self, signal: Signal | Samples) -> Signal:
        joined = np.concatenate([self._kept, signal], dtype=np.complex64)
        self._kept = joined[len(signal) :]
        return np.convolve(joined, self._taps, "valid")


@dataclass(frozen=True)
class Passing:
    """One block of a signal on the downlink."""

    signal: Signal
    carrier_hz: tuple[float, float]
    """The radio frequency of its zero, at the start and end of the block."""
    oscillator: Oscillator


class Channel:
    def __init__(self, radio: SimulatedRadio, relay: Relay, rate_hz: int, rng: np.random.Generator) -> None:
        self.relay = relay
        self.echo_gain = 1.0
        self.volume = 1.0
        """The receiver's gain, on signals and noise alike."""
        self.path: ImpairedPath | None = None
        self._radio, self._rate_hz, self._rng = radio, rate_hz, rng
        self._transmit_filter, self._receive_filter = SidebandFilter(rate_hz), SidebandFilter(rate_hz)
        self._in_flight = np.zeros(round(_LONGEST_DELAY_S * rate_hz), np.complex64)
        self._silent_count = len(self._in_flight)
        self._oscillator = Oscillator(rate_hz)

    def carry(self, audio: Samples, start_s: float, to_utc_s: float, others: Iterable[Passing]) -> Samples:
        times_s = start_s + np.arange(len(audio)) / self._rate_hz
        dial_hz = self._radio.dial_hz(Band.DOWNLINK, times_s)
        heard = np.zeros(len(audio), np.complex64)
        if returned := self._returned(audio, times_s, to_utc_s):
            signal, carrier_hz, is_upright = returned
            shift_hz = carrier_hz - dial_hz
            # A sideband that the transponder turns over arrives below its carrier.
            audible = np.abs(shift_hz - (0 if is_upright else 2 * _MIDDLE_HZ)) < _OUT_OF_EARSHOT_HZ
            heard += signal * self._oscillator.run(shift_hz) * audible
        for other in others:
            shift_hz = np.linspace(*other.carrier_hz, len(audio), endpoint=False) - dial_hz
            heard += other.signal * other.oscillator.run(shift_hz) * (np.abs(shift_hz) < _OUT_OF_EARSHOT_HZ)
        if self.path:
            heard *= self.path.gain(times_s)
        # Of real noise the filter keeps the positive half, as it keeps all of a complex signal.
        heard += 2 * NOISE_RMS * self._rng.standard_normal(len(audio), np.float32)
        return np.float32(self.volume) * self._receive_filter.feed(heard).real

    def downlink(self, audio: Samples, start_s: float, to_utc_s: float) -> tuple[Signal, Series] | None:
        """For a receiver with no dial, in place of `carry`: our own signal as it reaches our antenna, and the
        radio frequency of its zero at each sample. None if nothing comes back.
        """
        times_s = start_s + np.arange(len(audio)) / self._rate_hz
        if (returned := self._returned(audio, times_s, to_utc_s)) is None:
            return None
        return returned[0] * (self.path.gain(times_s) if self.path else 1), returned[1]

    def _returned(
        self, audio: Samples, times_s: Series, to_utc_s: float
    ) -> tuple[Signal, Series, bool] | None:
        """Our own signal, the radio frequency of its zero, and whether its sideband is the upper."""
        keyed = self._radio.keyed_at(times_s)
        self._silent_count = 0 if keyed.any() else self._silent_count + len(audio)
        if self._silent_count > len(self._in_flight) + len(audio):
            return None
        joined = np.concatenate([self._in_flight, 2 * self._transmit_filter.feed(audio) * keyed])
        self._in_flight = joined[len(audio) :]
        ends_s = np.array([times_s[0], times_s[-1]])
        delays_s = np.interp(times_s, ends_s, [self.relay.delay_s(each + to_utc_s) for each in ends_s])
        signal = self._delayed(joined, delays_s)
        uplink_dial_hz = self._radio.dial_hz(Band.UPLINK, times_s - delays_s)
        way = -1 if self._radio.lower_sideband else 1
        # The signal's own frequency, not its carrier's, decides whether it is inside the passband.
        pitch_hz = float(np.angle(np.vdot(signal[:-1], signal[1:]))) * self._rate_hz / (2 * np.pi)
        sent_hz = uplink_dial_hz[0] + way * pitch_hz
        asked = [(ends_s[0], sent_hz), (ends_s[1], sent_hz), (ends_s[0], sent_hz + 1)]
        answers = [self.relay.downlink_hz(at_s + to_utc_s, hz) for at_s, hz in asked]
        first_hz, last_hz, raised_hz = (np.nan if each is None else each for each in answers)
        if np.isnan(first_hz + last_hz + raised_hz):
            return None
        slope = raised_hz - first_hz
        carrier_hz = np.interp(times_s, ends_s, [first_hz, last_hz]) + slope * (uplink_dial_hz - sent_hz)
        is_upright = bool(slope * way > 0)
        return np.float32(self.echo_gain) * (signal if is_upright else signal.conj()), carrier_hz, is_upright

    def _delayed(self, joined: Signal, delays_s: Series) -> Signal:
        """Between samples by cubic interpolation, about the filter's middle, where it is most exact."""
        places = np.arange(len(joined) - len(delays_s), len(joined)) - 2 - delays_s * self._rate_hz
        places = np.maximum(places, 1)
        whole = places.astype(int)
        part = (places - whole).astype(np.float32)
        weights = {
            -1: -part * (part - 1) * (part - 2) / 6,
            0: (part + 1) * (part - 1) * (part - 2) / 2,
            1: -(part + 1) * part * (part - 2) / 2,
            2: (part + 1) * part * (part - 1) / 6,
        }
        turn = 2j * np.pi * _MIDDLE_HZ / self._rate_hz
        total = sum(
            joined[whole + step] * weight * np.complex64(np.exp(-turn * step))
            for step, weight in weights.items()
        )
        return total * np.exp(np.complex64(turn) * part)
