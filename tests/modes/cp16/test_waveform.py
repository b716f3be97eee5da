import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.scenes import SENTENCES, ours, outside
from benchmarks.waveform import peak_over_mean_db, width_hz
from station.errors import StationError
from station.modes.base import ModeOptions
from station.modes.cp16.font import Font
from station.modes.cp16.waveform import synthesize
from station.modes.registry import create_mode

ORDINARY = "N0CALL " + "".join(SENTENCES[:3])


def heard(samples, rate_hz, options):
    """[character, row, column] of amplitudes, by plain correlation at the times where rows should be."""
    time_s = np.arange(len(samples)) / rate_hz
    rows = (time_s / options.row_s + 1e-9).astype(int)
    windowed = samples * np.sin(np.pi * time_s / options.row_s) ** 2
    mixed = windowed * np.exp(
        -2j * np.pi * np.outer(options.tone_hz + options.spacing_hz * np.arange(16), time_s)
    )
    return np.abs(np.add.reduceat(mixed, np.searchsorted(rows, np.unique(rows)), 1)).T.reshape(-1, 16, 16)


@pytest.mark.parametrize("rate_hz", [8000, 11_025, 44_100, 48_000])
@pytest.mark.parametrize(
    "options",
    [
        ModeOptions(),
        ModeOptions(tone_hz=2210.5, window="hamming", mirrored=True),
        ModeOptions(spacing_hz=30, row_s=0.09, bottom_first=True),
    ],
)
def test_each_pixel_keys_its_tone(rate_hz, options):
    samples = create_mode("cp16", options).encode("男F", rate_hz).samples()
    assert len(samples) == pytest.approx(32 * options.row_s * rate_hz, abs=0.99)
    pixels = heard(samples, rate_hz, options)
    pixels = pixels[:, :: -1 if options.bottom_first else 1, :: -1 if options.mirrored else 1]
    assert np.array_equal(pixels > pixels.max() / 2, Font().glyphs("男F"))


def test_timing_does_not_drift_and_level_does_not_depend_on_other_characters():
    mode = create_mode("cp16", ModeOptions())
    alone, last = (mode.encode(text, 44_100).samples() for text in ("一", "■" * 30 + "一"))
    assert len(last) == 31 * 88_200
    assert np.allclose(alone, last[-88_200:], atol=1e-4)


def test_ordinary_text_is_narrow_and_has_low_peaks():
    samples = ours(ORDINARY, 1000)
    assert width_hz(samples) < 300
    assert peak_over_mean_db(samples) <= 15.5
    assert peak_over_mean_db(outside(ORDINARY, 1000, np.random.default_rng(0), "restarted")) > 20


@given(st.integers(0, 2**32), st.floats(200, 3000), st.floats(10, 40), st.sampled_from(["hann", "hamming"]))
def test_no_glyph_clips(seed, tone_hz, spacing_hz, window):
    glyphs = (
        np.random.default_rng(seed).random((4, 16, 16)) < np.c_[0.4, 0.6, 0.8, 1].reshape(4, 1, 1)
    ).astype(np.uint8)
    options = ModeOptions(tone_hz=tone_hz, spacing_hz=spacing_hz, window=window)
    assert 0.5 < max(np.abs(block).max() for block in synthesize(glyphs, options, 8000)) < 1


@pytest.mark.parametrize(
    "options",
    [{"tone_hz": 3900}, {"tone_hz": float("nan")}, {"spacing_hz": 0}, {"row_s": -1}, {"window": "box"}],
)
def test_impossible_waveforms_are_refused(options):
    with pytest.raises(StationError):
        create_mode("cp16", ModeOptions(**options)).encode("好", 8000)
