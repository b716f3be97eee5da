"""The decoder's front end: the last minute of the passband, scaled so that noise has power 1 everywhere."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from station.dsp.noise_floor import NoiseFloor
from station.dsp.spectrogram import Spectrogram
from station.dsp.types import Samples
from station.modes.base import RADIO_BAND_HZ
from station.modes.cp16.decoder.signal.arrays import Complexes, Floats, phasor, power_of
from station.modes.cp16.decoder.signal.subbands import Subbands
from station.modes.cp16.font import SIZE

# Derived: the fewest frames a row that show the symbol-rate line apart from its second harmonic.
ROW_FRAMES = 4
# Derived: against a row's frames, it gives the Fourier coefficient at the symbol rate.
RATE_HARMONIC = np.exp(2j * np.pi * np.arange(ROW_FRAMES) / ROW_FRAMES).astype(np.complex64)
STEP_ROWS = 8  # Given: the decoder works in steps of half a character.
STEPS = 8  # Derived: with so many pitches to a tone spacing, a tone between two loses under 0.1 dB.
HIGH_HZ = 3700.0  # Given: the top of the highest channel that is searched.
_STEP_FRAMES = STEP_ROWS * ROW_FRAMES
# Derived: the longest search looks back 36 steps, and its message may have begun 8 characters earlier.
_KEPT_STEPS = 52
# Derived: silence after the last sample, long enough to complete a character of the slowest sender.
_FLUSH_STEPS = 4
_LEAST_TONE_BINS = 4  # Derived: a tone between two bins of the spectrogram then loses at most 0.4 dB.
_BINS_A_CYCLE = 1.6  # Derived: the same, for tones further apart.
_HANN_ENERGY = 3 / 8  # Derived: the mean square of the window.
# Derived: of a subband's rate. A wider bank would reach past its flat part, and is split.
_WIDEST_BANK_SHARE = 0.54
_STEEPEST_RISE = 100  # Given: no receiver's noise grows so many times from one step to the next.
# Derived: half of it moves the ends of a row by at most 1 Hz, so slopes this near may share a kernel.
_SLOPE_STEP_HZ_S = 20


@dataclass(frozen=True)
class Geometry:
    spacing_hz: float
    row_s: float
    tapered: bool = True
    """The sender's window falls nearly to nothing between rows."""

    @property
    def cycles_per_row(self) -> float:
        return self.spacing_hz * self.row_s

    @property
    def window_power(self) -> int:
        """The power of the filters' half sine. For rectangular rows 1 loses 0.9 dB, and 2 loses 1.8."""
        return 2 if self.tapered else 1

    @property
    def character_s(self) -> float:
        return SIZE * self.row_s

    @property
    def half_channel_hz(self) -> float:
        """From a channel's lowest tone to its centre."""
        return (SIZE - 1) / 2 * self.spacing_hz


@dataclass(frozen=True)
class FilterBank:
    """Evenly spaced matched filters for one row."""

    step_hz: float
    count: int
    row_s: float
    slope_hz_s: float = 0.0
    taps: tuple[tuple[float, float], ...] = ((0.0, 0.0),)
    """Each filter is repeated at these offsets: later by so many rows, and higher by so many cycles a row."""
    window_power: int = 2
    """Of a half sine: 2 is Hann."""


class Spectrum:
    def __init__(self, rate_hz: float, geometry: Geometry) -> None:
        self.geometry = geometry
        """What senders are expected to use."""
        self.tone_bins = max(_LEAST_TONE_BINS, 2 * int(np.ceil(_BINS_A_CYCLE / 2 * geometry.cycles_per_row)))
        spectrogram = Spectrogram(
            rate_hz, geometry.row_s, ROW_FRAMES, geometry.spacing_hz / self.tone_bins, HIGH_HZ
        )
        self._spectrogram, self.bin_hz, self.bins = spectrogram, spectrogram.bin_hz, spectrogram.bins
        self._step, self._half_row = _STEP_FRAMES * spectrogram.hop, ROW_FRAMES // 2 * spectrogram.hop
        self._subbands = Subbands(
            spectrogram.rate_hz, self._step, self._half_row, geometry.spacing_hz, HIGH_HZ, _KEPT_STEPS
        )
        # A filter of unit energy on a subband then sees as much noise as a cell of the spectrogram does.
        self._scale = np.float32(np.sqrt(4 * self._subbands.decimation / (_HANN_ENERGY * 2 * self._half_row)))
        passband = slice(*(round(edge_hz / self.bin_hz) for edge_hz in RADIO_BAND_HZ))
        self._floor = NoiseFloor(self.bins, passband, ROW_FRAMES)
        self._by_bin = np.ones((_KEPT_STEPS, self.bins), np.float32)
        self._by_frame, self._crash = np.ones((2, _KEPT_STEPS * _STEP_FRAMES), np.float32)
        self._pending = np.zeros(self._subbands.margin, np.float32)
        self.steps = 0

    @property
    def now_s(self) -> float:
        return self.steps * STEP_ROWS * self.geometry.row_s

    @property
    def oldest_s(self) -> float:
        """The earliest time that can be read. A character of silence precedes the first sample."""
        row_s = self.geometry.row_s
        return max(self.now_s - _KEPT_STEPS * STEP_ROWS * row_s, -SIZE * row_s) + row_s

    def feed(self, samples: Samples, last: bool = False) -> Iterator[Complexes]:
        """Takes in one step at a time, and yields its spectrogram: [frame, bin]."""
        margin = self._subbands.margin
        self._pending = np.concatenate([self._pending, self._spectrogram.resample(samples, last)])
        if last:
            self._pending = np.pad(self._pending, (0, _FLUSH_STEPS * self._step + margin))
        while len(self._pending) >= self._step + 2 * margin:
            audio, self._pending = self._pending[: self._step + 2 * margin], self._pending[self._step :]
            self._subbands.take(audio)
            block = self._spectrogram.transform(audio[margin - self._half_row :], _STEP_FRAMES)
            gain, shape, crash = self._floor.follow(power_of(block))
            if last and self.steps:
                # The silence that was added must not make the last of the noise look loud.
                gain_before = self._by_frame[self.steps * _STEP_FRAMES % len(self._by_frame) - 1] ** -2
                gain = np.maximum(gain, gain_before / 2)
            place = self.steps % _KEPT_STEPS
            frames = slice(place * _STEP_FRAMES, (place + 1) * _STEP_FRAMES)
            self._by_bin[place], self._by_frame[frames], self._crash[frames] = shape**-0.5, gain**-0.5, crash
            # What the subbands' filters spread back into digital silence must not look loud.
            before = self._by_frame[frames.start - _STEP_FRAMES : frames.start or None]
            np.minimum(before, _STEEPEST_RISE**0.5 * self._by_frame[frames].max(), out=before)
            self.steps += 1
            block *= self._by_frame[frames, None] * self._by_bin[place]
            yield block

    def crash(self, times_s: Floats) -> Floats:
        """How many times static had raised the noise, and so weakened the signals."""
        return self._crash[self._frames(times_s)]

    def power(self, times_s: Floats, lows_hz: Floats | float, bank: FilterBank) -> Floats:
        """[row, filter], from a bank with one tap."""
        return power_of(self.demodulate(times_s, np.full(len(times_s), lows_hz), bank)[0])

    def demodulate(
        self, times_s: Floats, lows_hz: Floats, bank: FilterBank, phase_at_s: Floats | None = None
    ) -> Complexes:
        """[tap, row, filter], for rows centred on `times_s` whose lowest filters are at `lows_hz`.

        Phases mean something only with `phase_at_s`, a moment near each row to which they then refer.
        """
        subbands = self._subbands
        parts = int(bank.step_hz * (bank.count - 1) / (_WIDEST_BANK_SHARE * subbands.rate_hz)) + 1
        if parts > 1:
            each = -(-bank.count // parts)
            starts_hz = (lows_hz[:, None] + each * bank.step_hz * np.arange(parts)).ravel()
            values = self.demodulate(times_s.repeat(parts), starts_hz, replace(bank, count=each))
            return values.reshape(len(bank.taps), len(times_s), -1)[..., : bank.count]
        # Small changes of the bank share a kernel.
        kernel, offsets_s = _kernel(
            round(bank.step_hz, 2),
            bank.count,
            round(bank.row_s * subbands.rate_hz),
            _SLOPE_STEP_HZ_S * round(bank.slope_hz_s / _SLOPE_STEP_HZ_S),
            bank.taps,
            bank.window_power,
            subbands.rate_hz,
        )
        middles = np.rint(times_s * subbands.rate_hz).astype(np.intp)
        half_span_hz = bank.step_hz * (bank.count - 1) / 2
        rows, centres_hz = subbands.around(middles, len(offsets_s) // 2, lows_hz + half_span_hz)
        aside_hz = centres_hz - lows_hz - half_span_hz
        rows *= phasor((2 * np.pi * aside_hz).astype(np.float32)[:, None] * offsets_s)
        values = (rows @ kernel).reshape(len(rows), len(bank.taps), bank.count).transpose(1, 0, 2)
        tones_hz, frames = lows_hz[:, None] + bank.step_hz * np.arange(bank.count), self._frames(times_s)
        bins = (tones_hz / self.bin_hz).astype(np.intp)
        is_inside = (bins > 0) & (bins < self.bins)
        scale = self._by_bin[frames[:, None] // _STEP_FRAMES, bins % self.bins] * is_inside
        scale *= self._scale * self._by_frame[frames, None]
        if phase_at_s is None:
            return values * scale
        taken_s = middles / subbands.rate_hz
        turns = (centres_hz * taken_s % 1)[:, None] + tones_hz * (phase_at_s - taken_s)[:, None]
        return values * (scale * phasor(2 * np.pi * turns))

    def _frames(self, times_s: Floats) -> np.ndarray:
        frames = (times_s / self._spectrogram.frame_s + 0.5).astype(np.intp)
        return np.minimum(np.maximum(frames, 0), self.steps * _STEP_FRAMES - 1) % len(self._crash)


@lru_cache(maxsize=48)
def _kernel(
    step_hz: float,
    count: int,
    length: int,
    slope_hz_s: float,
    taps: tuple[tuple[float, float], ...],
    window_power: int,
    rate_hz: float,
) -> tuple[Complexes, Floats]:
    """[sample, tap × filter] about the bank's centre, each of unit energy; and the samples' times."""
    late_rows, aside_cycles = np.array(taps).T
    reach = int(length * (0.5 + np.abs(late_rows).max()))
    offsets = np.arange(-reach, reach + 1)[:, None]
    windows = np.cos(np.pi * (offsets / length - late_rows).clip(-0.5, 0.5)) ** window_power
    times_s = offsets / rate_hz
    pulses = windows / np.linalg.norm(windows, axis=0)
    pulses = pulses * phasor(-2 * np.pi * (aside_cycles * offsets / length + slope_hz_s / 2 * times_s**2))
    tones = phasor(-2 * np.pi * times_s * step_hz * (np.arange(count) - (count - 1) / 2))
    kernel = pulses.astype(np.complex64)[:, :, None] * tones[:, None, :]
    return kernel.reshape(len(offsets), -1), times_s[:, 0].astype(np.float32)
