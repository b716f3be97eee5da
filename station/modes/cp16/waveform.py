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


def sample_count(rows: int, row_s: float, rate_hz: int) -> int:
    """How many samples fall before the start of row number `rows`."""
    return int(np.ceil(rows * row_s * rate_hz - 1e-6))


def synthesize(glyphs: Glyphs, options: ModeOptions, rate_hz: int) -> Iterator[Samples]:
    """A block a row. Rows start between samples where they must, so the timing never drifts."""
    rows = glyphs[:, :: -1 if options.bottom_first else 1, :: -1 if options.mirrored else 1].reshape(-1, SIZE)
    radians_per_s = 2 * np.pi * (options.tone_hz + options.spacing_hz * np.arange(SIZE))
    times_s = np.arange(sample_count(1, options.row_s, rate_hz) + 1) / rate_hz
    tones = np.exp(1j * np.outer(radians_per_s, times_s)).astype(np.complex64)
    amplitude = tone_amplitude(options.spacing_hz * options.row_s, options.window)
    for index, ink in enumerate(rows):
        first, stop = (sample_count(row, options.row_s, rate_hz) for row in (index, index + 1))
        late_s = first / rate_hz - index * options.row_s
        weights = (amplitude * ink * np.exp(1j * (TONE_PHASES_RAD + radians_per_s * late_s))).astype(
            np.complex64
        )
        window = row_window(options.window, (times_s[: stop - first] + late_s) / options.row_s)
        yield ((weights @ tones)[: stop - first].imag * window).astype(np.float32)
