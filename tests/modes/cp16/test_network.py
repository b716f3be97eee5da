"""The network that reads other fonts, and its NumPy arithmetic against SciPy's."""

import numpy as np
import pytest
from scipy import signal

from station.modes.cp16.decoder.glyphs.language import language
from station.modes.cp16.decoder.glyphs.network import STRIDES, Network
from station.modes.cp16.decoder.glyphs.other_fonts import likeness_llr, other_font_llr
from station.modes.cp16.font import Font

TEXT = "卫星信号很好请回答"


def as_llr(glyphs):
    return np.where(glyphs, np.float32(6), np.float32(-6))


def test_its_layers_are_convolutions_and_products():
    rng = np.random.default_rng(1)
    shapes = [(9, 2), (18, 3), (27, 2), (18, 2), (32, 6), (6, 4), (4, 5)]
    weights = [rng.normal(0.1, 0.5, each).astype(np.float32) for each in shapes]
    biases = [rng.normal(0, 0.1, each[1]).astype(np.float32) for each in shapes]
    stored = {}
    for number, (weight, bias) in enumerate(zip(weights, biases, strict=True)):
        stored |= {f"weights_{number}": 4 * weight, f"steps_{number}": 0.25, f"biases_{number}": bias}
    images = rng.random((3, 16, 16))

    values = images[-1][..., None]
    for stride, weight, bias in zip(STRIDES, weights, biases, strict=False):
        padded = np.pad(values, ((1, 1), (1, 1), (0, 0)))
        maps = [signal.correlate(padded, each.reshape(3, 3, -1), "valid") for each in weight.T]
        values = np.maximum(np.concatenate(maps, 2)[::stride, ::stride] + bias, 0)
    values = np.maximum(values.ravel() @ weights[4] + biases[4], 0)
    expected = (values @ weights[5] + biases[5]) @ weights[6] + biases[6]
    assert Network(stored)(images)[-1] == pytest.approx(expected, rel=1e-3)


def test_bold_glyphs_are_named():
    glyphs = Font().glyphs(TEXT)
    best = (other_font_llr(as_llr(glyphs | np.roll(glyphs, 1, 2))) + language().llr).argmax(1)
    assert "".join(language().characters[each] for each in best) == TEXT


def test_random_pixels_and_glyphs_out_of_place_are_no_characters():
    rng, glyphs = np.random.default_rng(2), Font().glyphs(TEXT)
    scattered = rng.random((50, 16, 16)) < rng.uniform(0.05, 0.6, (50, 1, 1))
    between_two = np.concatenate([glyphs[:-1, 8:], glyphs[1:, :8]], 1)
    assert likeness_llr(as_llr(glyphs)).min() > 0
    assert likeness_llr(as_llr(scattered)).max() < 0
    assert np.median(likeness_llr(as_llr(between_two))) < 0
