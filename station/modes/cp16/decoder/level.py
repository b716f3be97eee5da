"""How strong a signal is, before its text is known."""

import numpy as np

from station.modes.cp16.decoder.pixels import WEAKEST_LEVEL, Pixels
from station.modes.cp16.decoder.spectrum import Floats

_FADE_STEPS = 10 ** (np.arange(-14, 12.1, 2) / 10)
_DISTANCE = np.abs(np.subtract.outer(*[np.arange(len(_FADE_STEPS))] * 2))
_MOVES = np.exp(-1.3 * _DISTANCE**1.5) + 1e-3
_MOVES /= _MOVES.sum(1, keepdims=True)
_FOLLOWED_ABOVE = 2.0
_DEEPEST_LEVEL = 1.2


def steady_level(pixels: Pixels) -> float:
    top = max(float(np.quantile(pixels.power, 0.997)) / 2, 3.0)
    levels = 2 * top / 1.6 ** np.arange(14)
    levels = levels[levels > WEAKEST_LEVEL]
    return float(levels[pixels.level_evidence(levels).sum(1).argmax()])


def row_levels(pixels: Pixels, level: float) -> Floats:
    """A column of one level a row, which follows fading and AGC where the evidence shows them."""
    steady = np.full((len(pixels.power), 1), level, np.float32)
    if level < _FOLLOWED_ABOVE:
        return steady
    levels = np.maximum(level * _FADE_STEPS, _DEEPEST_LEVEL)
    nats = pixels.level_evidence(levels).T
    nats -= nats.max(1, keepdims=True)
    fits = np.exp(nats.clip(-30).astype(float))
    forward, backward = np.empty_like(fits), np.ones_like(fits)
    belief, fading_nats = np.full(len(levels), 1 / len(levels)), 0.0
    for row, fit in enumerate(fits):
        belief = (belief @ _MOVES) * fit
        total = belief.sum()
        fading_nats += np.log(total)
        forward[row] = belief = belief / total
    if fading_nats < nats[:, np.abs(np.log(_FADE_STEPS)).argmin()].sum() + 1:
        return steady
    for row in range(len(fits) - 1, 0, -1):
        belief = _MOVES @ (backward[row] * fits[row])
        backward[row - 1] = belief / belief.sum()
    posterior = forward * backward
    return np.exp(posterior @ np.log(levels) / posterior.sum(1))[:, None].astype(np.float32)
