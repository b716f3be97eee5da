"""The garbage model: pixels that are on, but form no glyph. Voices, Morse and misread CP16 look so.

Benchmark: `decoder too-weak carrier quiet`.
"""

import numpy as np

from station.modes.cp16.decoder.signal.arrays import Floats, log_sum_exp
from station.modes.cp16.decoder.signal.pixel_snr import DENSITY_LLR, lit_at_random

# Tuned: how often each density occurs in a line when the garbage is a click or a carrier.
_SPARSE_LLR = np.log(np.array([0.85, 0.04, 0.04, 0.07], np.float32))
_WEIGHTS = np.transpose([DENSITY_LLR, _SPARSE_LLR])[:, :, None, None, None]
_EVEN_DENSITIES = slice(1, 3)  # Given: neither empty nor nearly full.
# Tuned: the credit of faint garbage that is the same everywhere, so that CP16 out of step is not read.
_EVEN_LLR = 0.9


def garbage_llr(images: Floats) -> Floats:
    """For each image of pixel LLRs, against silence: each row, or each column, has a density of its own."""
    pixels, ones = lit_at_random(images), np.ones(images.shape[-1], np.float32)
    lines = np.stack([pixels @ ones, ones @ pixels], 1)
    models = log_sum_exp(lines[:, None] + _WEIGHTS, 0).sum(-1).reshape(-1, len(images))
    even = lines[_EVEN_DENSITIES, 0].sum(-1).max(0) + _EVEN_LLR
    return np.maximum(log_sum_exp(models, 0) - np.log(len(models)), even)
