"""The last minute of the passband, scaled so that noise has power 1 everywhere.

The decoder counts time in frames, eight to a row, and frequency in bins. An LLR is in nats: the natural
logarithm of a likelihood ratio. A pixel SNR is the power of one lit pixel against the noise.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from station.dsp.noise_floor import NoiseFloor
from station.dsp.spectrogram import Spectrogram
from station.dsp.types import Samples
from station.modes.base import RADIO_BAND_HZ
from station.modes.cp16.font import SIZE

Floats = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]

ROW_FRAMES = 8
CHARACTER_FRAMES = SIZE * ROW_FRAMES
STEP_ROWS = 8
KEPT_ROWS = 448
HIGH_HZ = 3500.0


class Spectrum:
    def __init__(self, rate_hz: float, spacing_hz: float, row_s: float) -> None:
        self.row_s = row_s
        self.cycles_per_row = spacing_hz * row_s
        self.tone_bins = max(8, 4 * int(np.ceil(0.8 * self.cycles_per_row)))
        self._spectrogram = Spectrogram(rate_hz, row_s, ROW_FRAMES, spacing_hz / self.tone_bins, HIGH_HZ)
        self.bin_hz, self.frame_s = self._spectrogram.bin_hz, self._spectrogram.frame_s
        self.bins = self._spectrogram.bins
        self.passband = slice(*(round(edge_hz / self.bin_hz) for edge_hz in RADIO_BAND_HZ))
        self.half_channel_bins = (SIZE - 1) / 2 * self.tone_bins
        """From a channel's lowest tone to its centre."""
        self._floor = NoiseFloor(self.bins, self.passband, ROW_FRAMES)
        self._ring = np.zeros((KEPT_ROWS * ROW_FRAMES, self.bins), np.complex64)
        self._crash = np.ones(len(self._ring), np.float32)
        self._pending = self._ring[:0]
        self.frames = 0
        """How many frames have been taken in."""

    @property
    def oldest_frame(self) -> int:
        """Silence is assumed before the first sample, where a message may be just under way."""
        return max(self.frames - len(self._ring), -CHARACTER_FRAMES) + ROW_FRAMES

    def feed(self, samples: Samples, last: bool = False) -> Iterator[Complexes]:
        """Takes in one step at a time, and yields its frames."""
        step = STEP_ROWS * ROW_FRAMES
        fresh = self._spectrogram.feed(samples, last)
        if len(fresh):
            self._pending = np.concatenate([self._pending, fresh])
        if last:
            self._pending = np.pad(
                self._pending, ((0, -len(self._pending) % step + CHARACTER_FRAMES), (0, 0))
            )
        while len(self._pending) >= step:
            block, self._pending = self._pending[:step], self._pending[step:]
            floor, crash = self._floor.follow(power_of(block))
            block = block * floor**-0.5
            start = self.frames % len(self._ring)
            self._crash[start : start + step] = crash
            self._ring[start : start + step] = block
            self.frames += step
            yield block

    def at(self, frames: Floats, bins: Floats) -> Complexes:
        """The nearest cells; 0 outside what is kept. The two arrays broadcast."""
        frame, cell = np.rint(frames).astype(np.intp), np.rint(bins).astype(np.intp)
        kept = (frame < self.frames) & (frame >= max(self.frames - len(self._ring), 0))
        return self._ring[frame % len(self._ring), cell.clip(0, self.bins - 1)] * kept

    def crash(self, frames: Floats) -> Floats:
        """How many times static had raised the noise, and so weakened the signals."""
        return self._crash[np.rint(frames).astype(np.intp) % len(self._ring)]

    def tones(self, pitches: Floats, count: int = SIZE) -> Floats:
        """[row, tone] of bins, from each row's lowest."""
        return pitches[..., None] + self.tone_bins * np.arange(count)

    def phased(self, frames: Floats, tones: Floats) -> Complexes:
        """Pixels whose phases refer to evenly spaced rows, whichever cells happen to be nearest."""
        even = ROW_FRAMES * np.arange(len(frames))
        even = (even + np.mean(frames - even))[:, None]
        taken = np.rint(frames)[:, None]
        # A pulse seen through a window that is a little off shows the phase it has half-way between them.
        middle = (frames[:, None] + taken) / 2
        cycles = (tones * (even - middle) + np.rint(tones) * (middle - taken)) * self.bin_hz * self.frame_s
        return self.at(taken, tones) * turned(2 * np.pi * cycles)


def power_of(values: Complexes) -> NDArray[np.float32]:
    return np.square(values.real) + np.square(values.imag)


def turned(radians: Floats) -> Complexes:
    """Several times faster than a complex exponential."""
    radians = radians.astype(np.float32)
    return np.cos(radians) + 1j * np.sin(radians)


def log_sum_exp(values: Floats, axis: int = -1) -> Floats:
    top = values.max(axis, keepdims=True)
    # Numbers too small for single precision are very slow.
    return np.log(np.exp(np.maximum(values - top, -60)).sum(axis)) + top.squeeze(axis)
