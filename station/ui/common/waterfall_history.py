"""The waterfall's past, shaded and kept in a fixed amount of memory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from station.dsp.waterfall import Contrast, Waterfall
from station.modes.registry import traits_of
from station.operating.core.events import Heard
from station.storage.settings.sections import ModeSettings

SSB_BAND_HZ = (200.0, 3000.0)

_CAPACITY_DOTS = 32_000_000
"""Twenty-six minutes of ordinary CP16: longer than a pass."""
_CONTRAST_LINES = 256
"""Four characters. A line's shade is settled once it is in the middle of so many."""
_RESHADE_LINES = 16


@dataclass(frozen=True)
class Geometry:
    """A glyph's pixel is `spacing_hz` wide and `row_s` high, and is drawn square."""

    spacing_hz: float
    row_s: float
    low_hz: float
    high_hz: float


def geometry_for(mode: ModeSettings, band_hz: tuple[float, float]) -> Geometry:
    """The SSB passband, widened if the mode's tones lie beyond it."""
    low_hz, high_hz = SSB_BAND_HZ
    if band_hz[0] < low_hz:
        low_hz = 50.0
    if band_hz[1] > high_hz:
        high_hz = 500.0 * (band_hz[1] // 500 + 2)
    if traits_of(mode.name).paints_glyphs:
        return Geometry(mode.spacing_hz, mode.row_s, low_hz, high_hz)
    usual = ModeSettings()
    return Geometry(usual.spacing_hz * high_hz / SSB_BAND_HZ[1], usual.row_s, low_hz, high_hz)


class WaterfallHistory:
    """Lines are numbered from the first ever; `oldest` up to `count` are still held."""

    def __init__(self, geometry: Geometry, rate_hz: int) -> None:
        self.geometry, self.rate_hz = geometry, rate_hz
        self._waterfall = Waterfall(rate_hz, geometry.spacing_hz, geometry.row_s, geometry.high_hz)
        self.column_hz, self.line_s = self._waterfall.column_hz, self._waterfall.line_s
        self.count = 0
        self._capacity = _CAPACITY_DOTS // self._waterfall.columns
        # Filled, so that the memory is taken now and does not creep up through the pass.
        self._shades = np.full((self._capacity, self._waterfall.columns), 0, np.uint8)
        self._utc_s = np.zeros(self._capacity)
        self._recent = np.zeros((0, self._waterfall.columns), np.float32)
        self._contrast: Contrast | None = None
        self._contrast_at = 0
        self._sample_count = 0
        self._changed_from = 0

    @property
    def oldest(self) -> int:
        return max(self.count - self._capacity, 0)

    def feed(self, blocks: list[Heard]) -> None:
        """Takes blocks that follow each other."""
        samples = np.concatenate([block.samples for block in blocks])
        self._sample_count += len(samples)
        last = blocks[-1]
        origin_s = last.utc.timestamp() - (self._sample_count - len(last.samples)) / self.rate_hz
        lines = self._waterfall.feed(samples)
        for start in range(0, len(lines), _CONTRAST_LINES // 2):
            self._add(lines[start : start + _CONTRAST_LINES // 2], origin_s)

    def _add(self, lines: NDArray[np.float32], origin_s: float) -> None:
        numbers = np.arange(self.count, self.count + len(lines))
        self._utc_s[numbers % self._capacity] = origin_s + numbers * self.line_s
        self.count += len(lines)
        self._recent = np.concatenate([self._recent, lines])[-_CONTRAST_LINES:]
        if self._contrast is None or self.count - self._contrast_at >= _RESHADE_LINES:
            self._contrast, self._contrast_at = Contrast(self._recent), self.count
            lines = self._recent[-_CONTRAST_LINES // 2 :]
        self._changed_from = min(self._changed_from, self.count - len(lines))
        self._shades[np.arange(self.count - len(lines), self.count) % self._capacity] = self._contrast.shades(
            lines
        )

    def take_changes(self) -> int:
        """The first line that has been added or shaded anew since the last call."""
        first, self._changed_from = self._changed_from, self.count
        return first

    def shades(self, first: int, end: int) -> NDArray[np.uint8]:
        return self._shades[np.arange(first, end) % self._capacity]

    def marks(self, first: int, end: int, every_s: int) -> list[tuple[int, float]]:
        """The lines at which UTC passes a multiple of `every_s`, and that time."""
        steps = np.maximum.accumulate(self._utc_s[np.arange(first, end) % self._capacity] // every_s)
        return [(first + int(at), steps[at] * every_s) for at in np.flatnonzero(np.diff(steps)) + 1]
