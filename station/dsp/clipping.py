"""Clipping flattens the rise and fall of CP16's rows. How often samples hit the rail shows what was lost."""

from collections import deque

import numpy as np

from station.dsp.types import Samples

_HISTORY_S = 1.0
"""The rails are found in this much audio: half a character."""
_WINDOW_S = 0.003
_AT_RAIL = 0.9995
# These three are tuned on clipped recordings of our own waveform.
_MOST_CLIPPED = 0.96
_LEAST_SHARE = 0.02
_LEAST_VALUES = 40


class Declipper:
    """Estimates again the peaks of a clipped stream. Other audio passes unchanged."""

    def __init__(self, rate_hz: int) -> None:
        self.was_clipped = False
        self._history: deque[tuple[Samples, float, float]] = deque()
        """Blocks, each with its lowest and highest value."""
        self._count = 0
        self._history_length = round(_HISTORY_S * rate_hz)
        window = np.hanning(2 * round(_WINDOW_S * rate_hz) + 1)
        self._window = window / window.sum()

    def feed(self, samples: Samples) -> Samples:
        """Takes a block well under a second long."""
        self._history.append((samples, samples.min(initial=np.inf), samples.max(initial=-np.inf)))
        self._count += len(samples)
        while self._count - len(self._history[0][0]) >= self._history_length:
            self._count -= len(self._history.popleft()[0])
        blocks, lows, highs = zip(*self._history, strict=True)
        low, high = float(min(lows)), float(max(highs))
        centre, rail = (high + low) / 2, (high - low) / 2
        is_flat = np.abs(samples - centre) >= _AT_RAIL * rail
        if np.count_nonzero(is_flat) < 3 or not _is_clipped(np.concatenate(blocks), centre, rail):
            return samples
        self.was_clipped = True
        padded = np.pad(is_flat, len(self._window) // 2, "symmetric")
        share = np.convolve(padded, self._window, "valid")
        # The mean of a sine above a rail that it exceeds for this share of the time.
        angle = np.pi / 2 * share.clip(1e-3, _MOST_CLIPPED)
        restored = centre + (samples - centre) * np.tan(angle) / angle
        return np.where(is_flat, restored, samples).astype(np.float32)


def _is_clipped(samples: Samples, centre: float, rail: float) -> bool:
    size = np.abs(samples - centre)
    is_flat = size >= _AT_RAIL * rail
    # Coarse steps and pure tones also repeat their largest value, but not more often than those below it.
    if is_flat.mean() < max(_LEAST_SHARE, (~is_flat & (size > 0.85 * rail)).mean()):
        return False
    return len(np.unique(samples)) >= _LEAST_VALUES
