import doctest
import inspect
from pathlib import Path

import numpy as np
import pytest

from station import api


def test_the_documented_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = Path(__file__).parents[1] / "docs" / "api.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert attempted > 10
    assert not failed


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("encode", "text rate_hz callsign mode tone_hz"),
        ("decode", "samples rate_hz mode"),
        ("passes", "elements satellite at start hours min_elevation_deg"),
        ("doppler", "elements satellite at time"),
        ("registers", "frequency_hz reference_hz"),
        ("Message", "mode start_s tone_hz snr_db text confidence damaged"),
        ("Pass", "aos tca los max_elevation_deg"),
        ("Doppler", "azimuth_deg elevation_deg range_km range_rate_m_s uplink_hz downlink_hz"),
        ("Registers", "words frequency_hz"),
    ],
)
def test_released_names_stay_in_their_order(name, released):
    assert name in api.__all__
    assert list(inspect.signature(getattr(api, name)).parameters)[: len(released.split())] == released.split()


def test_integer_stereo_samples_decode():
    samples = (api.encode("北京", 8000) * 20_000).astype(np.int16)
    assert [each.text for each in api.decode(np.stack([samples, -samples], 1), 8000)] == ["北京"]


@pytest.mark.parametrize(
    ("samples", "rate_hz"), [([np.nan], 8000), (["a"], 8000), (np.zeros((2, 8000)), 8000), ([0.0], 0)]
)
def test_what_is_not_audio_is_refused(samples, rate_hz):
    with pytest.raises(api.StationError):
        api.decode(samples, rate_hz)
