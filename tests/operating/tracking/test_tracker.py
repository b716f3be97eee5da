"""Doppler correction, judged by the pitch of a tone that has been to the simulated satellite and back."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.devices.rig.radio import Band
from station.dsp.shift import Analytic, Shifter
from station.operating.tracking.dial import ShiftRange
from station.operating.tracking.tracker import Correction
from station.sim.backend import RATE_HZ
from station.sim.demo import TRANSPONDER
from station.storage.settings.sections import Calibration
from tests.support.stations import UNREAD, Shack

UPSIDE_DOWN = replace(
    TRANSPONDER,
    uplink_low_hz=145_935_000,
    uplink_high_hz=145_995_000,
    downlink_low_hz=435_610_000,
    downlink_high_hz=435_670_000,
)


def pitch_errors_hz(shack):
    """Of each eighth of a second of the tune tone."""
    shack.backend.channel.echo_gain, shack.backend.channel.volume = 1000, 0.001
    shack.station.tune()
    shack.finish()
    key_down = shack.backend.radio.key_downs[-1]
    signal = Analytic(RATE_HZ).feed(shack.audio)
    tone = signal[round((key_down.start_s + 0.7) * RATE_HZ) : round((key_down.end_s - 0.3) * RATE_HZ)]
    assert len(tone) > 9 * RATE_HZ
    turns = np.unwrap(np.angle(tone).astype(float))[:: RATE_HZ // 8] / (2 * np.pi)
    return 8 * np.diff(turns) - sum(shack.station.mode.band_hz) / 2


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"cat_s": 0.43},
        {"transponder": UPSIDE_DOWN, "cat_s": 0.43},
        {"transponder": replace(TRANSPONDER, inverting=False)},
        {"tracking": {"passband_offset_hz": -9000}},
        {"tracking": {"passband_offset_hz": 7000}},
        {"tracking": {"uplink_only": True}},
        {"mode": {**UNREAD, "tone_hz": 320}, "cat_s": 0.43},
        {"mode": {**UNREAD, "tone_hz": 2450}, "cat_s": 0.43},
    ],
    ids=str,
)
def test_a_tone_keeps_its_pitch_where_doppler_changes_fastest(case):
    errors_hz = pitch_errors_hz(Shack(-5, **{"mode": UNREAD, **case}))
    assert np.percentile(np.abs(errors_hz), 85) < 3


def test_dials_alone_leave_tens_of_hertz():
    errors_hz = pitch_errors_hz(Shack(-5, mode=UNREAD, options={"correction": Correction.DIAL}))
    assert 20 < np.median(np.abs(errors_hz)) < 100


def test_uplink_only_leaves_the_downlink_dial_alone():
    shack = Shack(-5, mode=UNREAD, tracking={"uplink_only": True})
    pitch_errors_hz(shack)
    assert {move.hz for move in shack.backend.radio.moves[Band.DOWNLINK].moves} == {145_675_000}


@pytest.mark.parametrize("inverting", [True, False])
def test_calibration_cancels_a_transponder_that_is_off(inverting):
    transponder = replace(TRANSPONDER, inverting=inverting)
    shack = Shack(-100, mode=UNREAD, offset_hz=300, transponder=transponder)
    shack.station.set_calibration(Calibration(uplink_hz=200 if inverting else -200, downlink_hz=100))
    assert abs(np.median(pitch_errors_hz(shack))) < 1


@pytest.mark.parametrize("cat_s", [0.13, 0.43])
def test_the_uplink_dial_moves_seldom_and_between_characters(cat_s):
    shack = Shack(-20, cat_s=cat_s, mode=UNREAD)
    shack.station.send("一二三四五六七八九十")
    shack.finish()
    key_down = shack.backend.radio.key_downs[0]
    moves = shack.backend.radio.moves[Band.UPLINK].moves
    moves_s = np.array([each.at_s for each in moves if key_down.start_s < each.at_s < key_down.end_s])
    assert 2 <= len(moves_s) <= 6
    assert np.ptp((moves_s - key_down.start_s) % 2) < 0.1


def test_the_uplink_is_still_corrected_if_the_radio_holds_its_selection_while_keyed():
    shack = Shack(-5, mode=UNREAD)
    shack.backend.radio.holds_selection_while_keyed = True
    assert np.percentile(np.abs(pitch_errors_hz(shack)), 85) < 3


def test_a_new_spot_waits_for_the_end_of_the_message():
    shack = Shack(-100, mode=UNREAD)
    shack.station.send("好")
    shack.station.advance(3)
    before_hz = shack.station.status.downlink_hz
    shack.station.set_passband_offset(5000)
    shack.station.advance(1)
    assert abs(shack.station.status.downlink_hz - before_hz) < 100
    shack.finish(tail_s=4)
    assert shack.backend.radio.state.downlink_hz - before_hz == pytest.approx(5000, abs=700)


@given(st.floats(300, 2400), st.floats(-5000, 5000))
def test_a_dial_is_placed_so_that_the_tones_start_inside_the_filter(tone_hz, sweep_hz):
    offset_hz = ShiftRange.around((tone_hz, tone_hz + 285), 700).starting_offset_hz(sweep_hz)
    assert 300 <= tone_hz + offset_hz <= 2700 - 285


@given(st.lists(st.integers(0, 700), min_size=1, max_size=8), st.floats(-600, 600))
def test_the_shifter_is_exact_however_the_audio_is_cut(lengths, shift_hz):
    times_s = np.arange(sum(lengths) + 400) / RATE_HZ
    blocks = np.split(np.cos(2 * np.pi * 1500 * times_s).astype(np.float32), np.cumsum(lengths))
    shifter = Shifter(RATE_HZ)
    shifted = np.concatenate([*(shifter.feed(b, np.full(len(b), shift_hz)) for b in blocks), shifter.flush()])
    wanted = np.cos(2 * np.pi * (1500 * times_s + shift_hz * (times_s + 1 / RATE_HZ)))
    assert np.abs(shifted - wanted)[70:-70].max() < 0.002
