"""The garbage model: pixels that are on, but form no glyph. Voices, Morse and misread CP16 look so."""

import numpy as np

from station.modes.cp16.decoder.signal.arrays import Floats, log_sum_exp
from station.modes.cp16.decoder.signal.pixel_snr import DENSITY_LLR, lit_at_random

SIGNAL_PRESENT_LLR = 30.0
"""Noise never gives a character's garbage model this much."""

_SPARSE_LLR = np.log(np.array([0.85, 0.04, 0.04, 0.07], np.float32))
"""How often each density occurs in a line when the garbage is a click or a carrier."""
_WEIGHTS = np.stack([DENSITY_LLR, _SPARSE_LLR], 1)[:, :, None, None, None]
_EVEN_LLR = 0.9
"""Faint garbage looks the same everywhere. Tuned so that CP16 out of step does not read on as text."""


def garbage_llr(images: Floats) -> Floats:
    """For each image of pixel LLRs, against silence: each row, or each column, has a density of its own."""
    pixels, ones = lit_at_random(images), np.ones(images.shape[-1], np.float32)
    lines = np.stack([pixels @ ones, ones @ pixels], 1)
    models = log_sum_exp(lines[:, None] + _WEIGHTS, 0).sum(-1).reshape(-1, len(images))
    even = lines[1:3, 0].sum(-1).max(0) + _EVEN_LLR
    return np.maximum(log_sum_exp(models, 0) - np.log(len(models)), even)
