"""Energy detection, for any signal that no decoder explains. It assumes nothing of rows or tones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from station.modes.cp16.decoder.signal.arrays import Floats
from station.modes.cp16.decoder.signal.spectrum import STEP_ROWS, Spectrum
from station.modes.cp16.font import SIZE

# Tuned on `benchmarks.decoder_others` and `benchmarks.decoder quiet`.
_KEPT_STEPS = 10
_FROM_POWER, _TO_POWER = 3.0, 9.0
"""A cell counts by how far its power lies within this range. Noise alone then gives e⁻³ on average."""
_THRESHOLD = 0.075
_LOUDEST_TONE = 0.5
"""So that a carrier or two cannot stand in for a channel."""
_WAIT_STEPS, _SHORTEST_STEPS, _OVER_STEPS = 6, 2, 3
_WIDEST_TONES = 56
"""A channel of 25 Hz tones, and eight seconds of the fastest drift."""


@dataclass(frozen=True)
class Region:
    start_s: float
    end_s: float
    low_hz: float
    high_hz: float


class EnergyDetector:
    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum = spectrum
        self._tone_hz = spectrum.tone_bins * spectrum.bin_hz
        self._step_s = STEP_ROWS * spectrum.geometry.row_s
        self._excess = np.zeros((_KEPT_STEPS, spectrum.bins // spectrum.tone_bins), np.float32)
        """[step, tone], the latest last."""

    def take(self, power: Floats) -> None:
        """One step: [frame, bin], against the noise or the splatter there."""
        counted = np.minimum(np.maximum(power, _FROM_POWER), _TO_POWER).mean(0) - (
            _FROM_POWER + np.exp(-_FROM_POWER)
        )
        self._excess[:-1] = self._excess[1:]
        self._excess[-1] = (
            counted[: self._excess.shape[1] * self._spectrum.tone_bins]
            .reshape(self._excess.shape[1], -1)
            .mean(1)
        )

    def forget(self, region: Region) -> None:
        first, stop = (
            round(each / self._step_s) - self._spectrum.steps + _KEPT_STEPS
            for each in (region.start_s, region.end_s)
        )
        tones = slice(
            max(int(region.low_hz / self._tone_hz), 0), max(int(region.high_hz / self._tone_hz) + 1, 0)
        )
        self._excess[max(first, 0) : max(stop, 0), tones] = 0

    def regions(self, free_bins: NDArray[np.bool_]) -> Iterator[Region]:
        """Those that have lasted long enough to measure, or are over."""
        free = free_bins[:: self._spectrum.tone_bins][: self._excess.shape[1]]
        excess = np.minimum(self._excess, _LOUDEST_TONE) * free
        active = ndimage.uniform_filter1d(excess, SIZE, mode="constant") > _THRESHOLD
        if np.count_nonzero(active.any(1)) < _SHORTEST_STEPS:
            return
        # A space is no gap.
        labels, _ = ndimage.label(ndimage.maximum_filter(active, (3, 5)))
        for number, (_, tones) in enumerate(ndimage.find_objects(labels), 1):
            own = active & (labels == number)
            steps = np.flatnonzero(own.any(1))
            is_over = steps[-1] == _KEPT_STEPS - 1 - _OVER_STEPS
            if len(steps) < _SHORTEST_STEPS or not (
                is_over or (len(steps) >= _WAIT_STEPS and steps[-1] >= _KEPT_STEPS - 2)
            ):
                continue
            profile = ndimage.gaussian_filter1d((excess * own).sum(0), _WIDEST_TONES / 5, mode="constant")
            middle = tones.start + int(profile[tones].argmax())
            low, high = (
                max(tones.start - 3, middle - _WIDEST_TONES // 2),
                min(tones.stop + 3, middle + _WIDEST_TONES // 2),
            )
            start_s, end_s = (
                self._spectrum.now_s + (each - _KEPT_STEPS) * self._step_s
                for each in (steps[0], steps[-1] + 1)
            )
            yield Region(start_s, end_s, low * self._tone_hz, high * self._tone_hz)
