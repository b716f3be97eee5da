"""The noise under a spectrogram: a slow shape across frequency, times a gain that follows AGC and static."""

from collections import deque

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

_BAND_BINS = 8
_MEMORY_BLOCKS = 15
_DYNAMIC_RANGE = 1e6
"""A file with no noise still needs a floor: this far below its strongest tone."""


def _mean_of_noise(power: NDArray[np.float32], share: float) -> NDArray[np.float32]:
    """Along the last axis, from a low quantile, which signals hardly move."""
    rank = int(share * power.shape[-1])
    return np.partition(power, rank, axis=-1)[..., rank] / np.float32(-np.log(1 - share))


def _median(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Along the first axis. Several times faster than `np.median` on small arrays."""
    ordered = np.sort(values, axis=0)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


class NoiseFloor:
    def __init__(self, bins: int, passband: slice, frames_per_row: int) -> None:
        """`passband` holds the bins that any receiver passes."""
        self._passband = passband
        self._frames_per_row = frames_per_row
        self._row_mean = np.convolve(np.ones(frames_per_row), [0.5, 0.5]).astype(np.float32) / frames_per_row
        self._shape = np.ones(bins, np.float32)
        self._quiet_bins = np.arange(bins)[passband][::2]
        self._history: deque[NDArray[np.float32]] = deque(maxlen=_MEMORY_BLOCKS)
        self._peak = 0.0

    def follow(self, power: NDArray[np.float32]) -> tuple[NDArray[np.float32], ...]:
        """For the next block, [frame, bin] and about a second long: the gain of each frame and the shape over
        the bins, whose product is the mean noise power; and how many times a static crash raised each frame.
        """
        self._peak = max(0.9 * self._peak, float(power[:, self._passband.start // 2 :].max()))
        least = np.float32(self._peak / _DYNAMIC_RANGE + 1e-30)
        power = power + least
        gain = self._gain(power)
        if _median(power[::2, self._quiet_bins].ravel()) > 3 * least:
            before = self._shape[self._quiet_bins], self._quiet_bins
            self._learn_shape(power / gain[:, None])
            # Once the shape has settled, the gain need not be measured again.
            if np.abs(np.log(self._shape[before[1]] / before[0])).max() > 0.15:
                gain = self._gain(power)
        crash = gain / max(float(np.sort(gain)[len(gain) // 7]), float(least) * 10)
        return gain, self._shape, np.where(crash > 2, crash, 1).astype(np.float32)

    def _gain(self, power: NDArray[np.float32]) -> NDArray[np.float32]:
        each = _mean_of_noise(power[:, self._quiet_bins] / self._shape[self._quiet_bins], 0.4)
        # A mean over exactly one row keeps a strong station's rhythm out of its neighbours.
        reach = self._frames_per_row // 2
        mirrored = np.concatenate([each[reach - 1 :: -1], each, each[: -reach - 1 : -1]])
        fast = np.convolve(mirrored, self._row_mean, "valid")
        slow = _median(fast)
        return np.where(np.abs(np.log(fast / slow)) > 0.3, fast, slow)

    def _learn_shape(self, power: NDArray[np.float32]) -> None:
        bands = power.shape[1] // _BAND_BINS
        cells = power[:, : bands * _BAND_BINS].T.reshape(bands, -1)
        noise = _mean_of_noise(cells, 0.4)
        self._history.append(np.stack([noise, cells.mean(1) / noise]))
        level, unevenness = _median(np.array(self._history))
        # Noise alone has an unevenness of 1. Under a station the floor is taken from either side of it.
        free = (unevenness < 1.3 + 0.6 / np.sqrt(len(self._history))) & (self._history[-1][1] < 3)
        if free.sum() < 5:
            return
        # The median passes a filter's edge and ignores carriers.
        smooth = ndimage.median_filter(np.log(level[free]), 9, mode="nearest")
        smooth = ndimage.uniform_filter1d(smooth - _median(smooth), 3)
        bins = np.arange(len(self._shape))
        self._shape = np.exp(np.interp(bins, (np.flatnonzero(free) + 0.5) * _BAND_BINS, smooth)).astype(
            np.float32
        )
        candidates = bins[self._passband][::2]
        quiet = candidates[free[np.minimum(candidates // _BAND_BINS, bands - 1)]]
        self._quiet_bins = quiet if len(quiet) >= len(candidates) // 6 else candidates
