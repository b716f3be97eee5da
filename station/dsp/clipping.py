"""Clipping flattens the rise and fall of CP16's rows. How often samples hit the rail shows what was lost."""

import numpy as np

from station.dsp.types import Samples

_WINDOW_S = 0.003
_MOST_CLIPPED = 0.96
_LEAST_SHARE = 0.02
_LEAST_VALUES = 40


def unclipped(samples: Samples, rate_hz: int) -> Samples | None:
    """A block with its peaks estimated again, or None if it was not clipped."""
    low, high = float(samples.min()), float(samples.max())
    centre, rail = (high + low) / 2, (high - low) / 2
    size = np.abs(samples - centre)
    flat = size >= 0.9995 * rail
    # Coarse steps and pure tones also repeat their largest value, but not more often than those below it.
    if flat.mean() < max(_LEAST_SHARE, (~flat & (size > 0.85 * rail)).mean()):
        return None
    if len(np.unique(samples)) < _LEAST_VALUES:
        return None
    window = np.hanning(2 * round(_WINDOW_S * rate_hz) + 1)
    share = np.convolve(np.pad(flat, len(window) // 2, "symmetric"), window / window.sum(), "valid")
    # The mean of a sine above a rail that it exceeds for this share of the time.
    angle = np.pi / 2 * share.clip(1e-3, _MOST_CLIPPED)
    return np.where(flat, centre + (samples - centre) * np.tan(angle) / angle, samples).astype(np.float32)
