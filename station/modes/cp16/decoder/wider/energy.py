"""Energy detection, for any signal that no decoder explains. It assumes nothing of rows or tones.

Benchmark: `decoder_others` and `decoder quiet`.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from station.modes.cp16.decoder.reader.cells import FEW_CELLS
from station.modes.cp16.decoder.region import NEARBY_TONES, Region
from station.modes.cp16.decoder.signal.arrays import Floats
from station.modes.cp16.decoder.signal.spectrum import STEP_ROWS, Spectrum
from station.modes.cp16.font import SIZE

_FROM_POWER = 3.0  # Tuned: a cell counts by its power above this. Noise alone gives e⁻³ on average.
_TO_POWER = 9.0  # Tuned: no power counts for more.
_THRESHOLD = 0.075  # Tuned: for the mean count over one step and one channel.
_LOUDEST_TONE = 0.5  # Tuned: no tone counts for more, so that a carrier or two cannot stand in for a channel.
_GAP_TONES = 5  # Tuned: a retune that leaves such a gap does not part a region.
_SHORTEST_STEPS = SIZE // STEP_ROWS  # Derived: one character. A shorter signal is ignored.
_WAIT_STEPS = FEW_CELLS * _SHORTEST_STEPS  # Derived: a signal is measured once it has lasted so long.
_OVER_STEPS = _SHORTEST_STEPS + 1  # Derived: more than a space. One in between is measured after such a gap.
_WATCHED_STEPS = _WAIT_STEPS + _OVER_STEPS + 1  # Derived: it then sees such a signal whole.
_WIDEST_TONES = 56  # Derived: a channel of 25 Hz tones, and eight seconds of the fastest drift.


class EnergyDetector:
    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum = spectrum
        self._tone_hz = spectrum.tone_bins * spectrum.bin_hz
        self._step_s = STEP_ROWS * spectrum.geometry.row_s
        self._excess = np.zeros((_WATCHED_STEPS, spectrum.bins // spectrum.tone_bins), np.float32)
        """[step, tone], the latest last."""

    def take(self, power: Floats) -> None:
        """Adds one step of powers, [frame, bin], against the noise or the splatter there."""
        counted = power.clip(_FROM_POWER, _TO_POWER).mean(0) - (_FROM_POWER + np.exp(-_FROM_POWER))
        tones = self._excess.shape[1]
        self._excess[:-1] = self._excess[1:]
        self._excess[-1] = counted[: tones * self._spectrum.tone_bins].reshape(tones, -1).mean(1)

    def forget(self, region: Region) -> None:
        oldest = self._spectrum.steps - _WATCHED_STEPS
        first, stop = (max(round(each / self._step_s) - oldest, 0) for each in (region.start_s, region.end_s))
        self._excess[first:stop, region.bins(self._tone_hz)] = 0

    def regions(self, free_bins: NDArray[np.bool_]) -> Iterator[Region]:
        """Yields the regions that have lasted long enough to measure, or are over."""
        free = free_bins[:: self._spectrum.tone_bins][: self._excess.shape[1]]
        excess = np.minimum(self._excess, _LOUDEST_TONE) * free
        active = ndimage.uniform_filter1d(excess, SIZE, mode="constant") > _THRESHOLD
        if np.count_nonzero(active.any(1)) < _SHORTEST_STEPS:
            return
        labels, _ = ndimage.label(ndimage.maximum_filter(active, (_OVER_STEPS, _GAP_TONES)))
        for number, (_, tones) in enumerate(ndimage.find_objects(labels), 1):
            own = active & (labels == number)
            steps = np.flatnonzero(own.any(1))
            is_over = steps[-1] == _WATCHED_STEPS - 1 - _OVER_STEPS
            is_ripe = len(steps) >= _WAIT_STEPS and steps[-1] >= _WATCHED_STEPS - 2
            if len(steps) < _SHORTEST_STEPS or not (is_over or is_ripe):
                continue
            profile = ndimage.gaussian_filter1d((excess * own).sum(0), SIZE, mode="constant")
            middle = tones.start + int(profile[tones].argmax())
            low = max(tones.start - NEARBY_TONES, middle - _WIDEST_TONES // 2)
            high = min(tones.stop + NEARBY_TONES, middle + _WIDEST_TONES // 2)
            start_s = self._spectrum.now_s - (_WATCHED_STEPS - steps[0]) * self._step_s
            end_s = start_s + (steps[-1] + 1 - steps[0]) * self._step_s
            yield Region(start_s, end_s, low * self._tone_hz, high * self._tone_hz)
