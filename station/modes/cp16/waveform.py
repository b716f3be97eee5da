"""Glyphs to sound: one tone a column, one windowed pulse a row."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from station.dsp.types import Samples
from station.modes.base import ModeOptions
from station.modes.cp16.font import SIZE, Glyphs

TONE_PHASES_RAD = np.pi * np.arange(SIZE) * (np.arange(SIZE) - 3) / SIZE
"""At the start of every row. They spread the row's peak in time, and let a decoder add pixels coherently.

The linear term only delays the peaks within the row, away from the top of its window.
"""

WINDOW_PEDESTALS = {"hann": 0.0, "hamming": 0.08}
_HEADROOM = 0.98

_TRIM_RAD = 0.3
"""The most that a boosted row's phases leave `TONE_PHASES_RAD`. Tuned on `benchmarks.waveform`: the peak
falls by more than a decoder that knows only the fixed phases loses."""
_TRIM_STEPS = 8
_MOST_POINTS = 200_000
"""Worked on at once, to keep memory small."""


def row_window(name: str, fraction: NDArray[np.floating]) -> NDArray[np.floating]:
    pedestal = WINDOW_PEDESTALS[name]
    return pedestal + (1 - pedestal) * np.sin(np.pi * fraction) ** 2


@cache
def tone_amplitude(cycles_per_row: float, window: str) -> float:
    """The largest amplitude at which none of the 65,536 possible rows clips, at any pitch."""
    fraction = np.linspace(0, 1, int(256 * max(cycles_per_row, 1)))
    phases = 2 * np.pi * cycles_per_row * np.outer(fraction, np.arange(SIZE)) + TONE_PHASES_RAD
    # The worst row for a direction in the complex plane lights just the tones that point that way.
    worst = np.max(
        [np.cos(phases - angle).clip(0).sum(1) for angle in np.linspace(0, 2 * np.pi, 64, endpoint=False)], 0
    )
    return float(_HEADROOM / (worst * row_window(window, fraction)).max())


def row_weights(
    rows: NDArray[np.uint8], cycles_per_row: float, window: str, boost_db: float
) -> NDArray[np.complexfloating]:
    """[row, tone]: the amplitude and starting phase of each tone. Each row depends on its own pixels alone.

    A transmitter is limited by its peaks, so each row is raised until its peak is at full scale, or by
    `boost_db` if that is less.
    """
    least = tone_amplitude(cycles_per_row, window)
    if not boost_db:
        return least * rows * np.exp(1j * TONE_PHASES_RAD)
    patterns, places = np.unique(rows.astype(int) @ (1 << np.arange(SIZE)), return_inverse=True)
    fixed = (patterns[:, None] >> np.arange(SIZE) & 1) * np.exp(1j * TONE_PHASES_RAD)
    # With 12 points to a cycle of the fastest beat, a peak is missed by less than the headroom.
    fine = _pulses(cycles_per_row, window, int(12 * SIZE * cycles_per_row) + 64)
    weights = []
    for part in np.array_split(fixed, 1 + len(fixed) * fine.shape[1] // _MOST_POINTS):
        choices = np.stack([part, part * np.exp(1j * _trim_rad(part, cycles_per_row, window))])
        peaks = np.abs(choices.astype(np.complex64) @ fine).max(2)
        amplitudes = np.clip(_HEADROOM / np.maximum(peaks.min(0), 1e-3), least, least * 10 ** (boost_db / 20))
        weights.append(amplitudes[:, None] * choices[peaks.argmin(0), np.arange(len(part))])
    return np.concatenate(weights)[places]


def _pulses(cycles_per_row: float, window: str, points: int) -> NDArray[np.complex64]:
    """[tone, point]: each tone's complex envelope through a row."""
    fraction = np.linspace(0, 1, points)
    turns = cycles_per_row * np.outer(np.arange(SIZE), fraction)
    return (np.exp(2j * np.pi * turns) * row_window(window, fraction)).astype(np.complex64)


def _trim_rad(
    weights: NDArray[np.complexfloating], cycles_per_row: float, window: str
) -> NDArray[np.float32]:
    """Small changes of phase that lower each row's peak: gradient descent on the envelope's 10-norm."""
    pulses = _pulses(cycles_per_row, window, int(3 * SIZE * cycles_per_row) + 16)
    trim = np.zeros(weights.shape, np.float32)
    for step in range(_TRIM_STEPS):
        turned = weights.astype(np.complex64) * (np.cos(trim) + 1j * np.sin(trim))
        envelope = turned @ pulses
        power = np.square(envelope.real) + np.square(envelope.imag)
        power /= power.max(1, keepdims=True) + 1e-9
        slope = -(turned * ((np.square(np.square(power + 1e-3)) * envelope.conj()) @ pulses.T)).imag
        # The constant keeps rounding errors from steering a row that is already at its best.
        slope /= np.abs(slope).max(1, keepdims=True) + 0.01
        trim = (trim - 0.7 * _TRIM_RAD * (1 - step / _TRIM_STEPS) * slope).clip(-_TRIM_RAD, _TRIM_RAD)
    return trim


def sample_count(rows: int, row_s: float, rate_hz: int) -> int:
    """How many samples fall before the start of row number `rows`."""
    return int(np.ceil(rows * row_s * rate_hz - 1e-6))


def synthesize(glyphs: Glyphs, options: ModeOptions, rate_hz: int) -> Iterator[Samples]:
    """A block a row. Rows start between samples where they must, so the timing never drifts."""
    rows = glyphs[:, :: -1 if options.bottom_first else 1, :: -1 if options.mirrored else 1].reshape(-1, SIZE)
    radians_per_s = 2 * np.pi * (options.tone_hz + options.spacing_hz * np.arange(SIZE))
    times_s = np.arange(sample_count(1, options.row_s, rate_hz) + 1) / rate_hz
    tones = np.exp(1j * np.outer(radians_per_s, times_s)).astype(np.complex64)
    starts = row_weights(rows, options.spacing_hz * options.row_s, options.window, options.boost_db)
    for index, start in enumerate(starts):
        first, stop = (sample_count(row, options.row_s, rate_hz) for row in (index, index + 1))
        late_s = first / rate_hz - index * options.row_s
        weights = (start * np.exp(1j * radians_per_s * late_s)).astype(np.complex64)
        window = row_window(options.window, (times_s[: stop - first] + late_s) / options.row_s)
        yield ((weights @ tones)[: stop - first].imag * window).astype(np.float32)
