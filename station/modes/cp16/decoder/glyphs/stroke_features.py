"""Gradient-direction features, as printed-Chinese OCR uses them. They change little from font to font."""

import numpy as np

from station.modes.cp16.decoder.signal.arrays import Floats
from station.modes.cp16.font import SIZE

_DIRECTIONS = 8
_ZONES = 8
_BLUR_PX = 0.6
_POOL_PX = 1.1
"""Both are tuned on `benchmarks.decoder_others fonts`."""

_USUAL_SPREAD_PX = 4.2
"""The standard deviation of a hanzi's ink about its centre."""
_LEAST_SPREAD_PX = 1.8
"""A thin stroke is not stretched beyond this."""

_PIXELS = np.arange(SIZE, dtype=np.float32)
_POINTS = np.arange(-1, SIZE + 1, dtype=np.float32)
_CENTRES = (np.arange(_ZONES) + 0.5) * SIZE / _ZONES - 0.5
_POOL = np.exp(-0.5 * ((_CENTRES[:, None] - _POINTS) / _POOL_PX) ** 2).astype(np.float32)
_POOL_BOTH = np.kron(_POOL, _POOL).T.copy()
_ANGLES = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
_AXES = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], 1).astype(np.float32)


def stroke_features(p_on: Floats) -> Floats:
    """[image, feature] from [image, row, column]: how much edge faces each way in each zone, and how much
    ink."""
    images = p_on.astype(np.float32)
    (row_blur, row_slope, rows), (blur, slope, columns) = (_normalised(images.sum(axis)) for axis in (2, 1))
    blurred = images @ blur.mT
    gradient = np.stack([row_blur @ images @ slope.mT, row_slope @ blurred], 1).reshape(len(images), 2, -1)
    length = np.sqrt(np.square(gradient).sum(1, keepdims=True))
    # An edge counts for the directions within 45° of its own.
    planes = np.maximum(_AXES @ gradient - np.float32(np.sqrt(0.5)) * length, 0)
    ink = (row_blur @ blurred).reshape(len(images), 1, -1) / 8
    zones = np.concatenate([planes, ink], 1).reshape(-1, len(_POOL_BOTH)) @ _POOL_BOTH
    return np.concatenate([np.sqrt(zones).reshape(len(images), -1), rows, columns], 1)


def _normalised(profile: Floats) -> tuple[Floats, Floats, Floats]:
    """Moment normalisation along one axis, from the ink in each line.

    Returns [image, point, pixel] kernels that blur and that differentiate, and the ink's centre and spread.
    """
    # A stroke counts little more than a dot, so that weight and serifs hardly move the centre.
    weights = np.minimum(profile, np.sqrt(profile)) + np.float32(1e-3)
    weights /= weights.sum(1, keepdims=True)
    centre = weights @ _PIXELS
    spread = np.sqrt(np.maximum(weights @ _PIXELS**2 - centre**2, 0))
    scale = np.hypot(spread, _LEAST_SPREAD_PX) / np.float32(np.hypot(_USUAL_SPREAD_PX, _LEAST_SPREAD_PX))
    places = centre[:, None] + scale[:, None] * (_POINTS - (SIZE - 1) / 2)
    distance = ((places[..., None] - _PIXELS) / _BLUR_PX).clip(-8, 8)
    blur = np.exp(-0.5 * np.square(distance))
    return blur, -blur * distance, np.stack([centre, spread], 1)
