"""The simulated path, and the commands that use it."""

import json

import numpy as np
import pytest
import soundfile
from PIL import Image

from station.operating.automatons.calculator import Outcome
from station.operating.core.link import Link
from station.operating.tracking.tracker import Correction
from station.sim.demo import TRANSPONDER, demo_station
from station.sim.relay import Satellite
from station.sim.trial import send_through
from tests.support.stations import PEAK_S, UNREAD, Observer, set_after_peak_s, settings_with, sky_path


def trial(from_peak_s=-10, mode=UNREAD, **options):
    link, satellite = Link(TRANSPONDER, sky_path()), Satellite(TRANSPONDER, sky_path())
    return send_through("你好", settings_with(mode=mode), link, satellite, PEAK_S + from_peak_s, **options)


def test_the_main_job_on_real_elements(cp16, reference, tmp_path):
    elements = reference / "orbits" / "derived-gpredict-2017-12.tle"
    sky = [
        "--elements",
        elements,
        "--sat",
        "XW-2A",
        "--at",
        "40.0,116.326,50",
        "--start",
        "2017-12-10T00:03:50Z",
    ]
    cp16("simulate", "男生节快乐", "--callsign", "N0CALL", *sky, "--snr", "-5", "-o", "pass.wav")
    record = json.loads(cp16("decode", "pass.wav", "--png", "pass.png", "--json").stdout)
    assert record["text"] == "N0CALL 男生节快乐"
    assert record["tone_hz"] == pytest.approx(1000, abs=3) and record["snr_db"] == pytest.approx(-5, abs=1)
    assert soundfile.info(tmp_path / "pass.wav").duration < 30
    sky[-1] = "2017-12-10T01:00:00Z"
    assert (
        "below the horizon"
        in cp16("simulate", "好", "--callsign", "N0CALL", *sky, "-o", "x.wav", ok=False).stderr
    )
    assert not (tmp_path / "x.wav").exists()


def test_without_correction_the_echo_slides_far_from_its_channel():
    assert trial(mode={}, snr_db=-5).outgoing.echo.text == "N0CALL 你好"
    echo = trial(mode={}, snr_db=-5, correction=Correction.NONE).outgoing.echo
    assert echo.details["slope_hz_s"] == pytest.approx(110, abs=10) and echo.details["end_tone_hz"] > 2000


def test_a_seed_gives_the_same_audio():
    first, again, other = (
        trial(mode={**UNREAD, "row_s": 0.01}, snr_db=0, seed=each).samples for each in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_the_transponder_inverts_and_has_edges_and_a_horizon():
    satellite, centre_hz = Satellite(TRANSPONDER, sky_path()), TRANSPONDER.uplink_centre_hz
    heard_hz = satellite.downlink_hz(PEAK_S, centre_hz)
    assert satellite.downlink_hz(PEAK_S, centre_hz + 1000) == pytest.approx(heard_hz - 1000, abs=0.1)
    assert satellite.downlink_hz(PEAK_S, centre_hz + 10_500) is None
    assert satellite.heard_hz(PEAK_S + set_after_peak_s() + 1, 145e6) is None
    # Coming closer, 435 MHz arrives three times as high as 145 MHz does; inverted, the sum falls.
    assert satellite.heard_hz(PEAK_S - 60, 145e6) > 145e6 + 2000
    assert satellite.downlink_hz(PEAK_S - 60, centre_hz) < TRANSPONDER.downlink_centre_hz - 4000


def test_the_demo_without_a_display_makes_a_contact_and_touches_no_settings(cp16, tmp_path, home):
    lines = cp16("demo", "--no-window").stdout
    for words in (
        "SIMULATED",
        "echo: N0CALL 男生节快乐",
        "Q1SIM 你好世界",
        "(burst, verified) Q2SIM CQ PM01",
        "Q4SIM N0CALL RR73",
        "The contact with Q4SIM PM37 is complete",
    ):
        assert words in lines
    assert Image.open(tmp_path / "cp16-demo.png").height > 1000
    assert {each.name for each in home.glob("*")} <= {"diagnostics"}


def test_the_demo_answers_a_sum():
    observer = Observer(demo_station("n0call/p", real_time=False, callers=()))
    observer.station.apply(settings_with(mode={"name": "fsk", "radio_profile": True}))
    observer.station.advance(2)
    observer.station.calculator.ask("7/2")
    observer.station.advance(25)
    assert [(each.answer, each.resends) for each in observer.told(Outcome)] == [("7/2", 0)]


def test_the_demo_begins_a_new_pass_when_its_satellite_has_set():
    station = demo_station(real_time=False, callers=())
    station.apply(settings_with(mode=UNREAD))
    station.backend.start_s += station.status.pass_left_s + 30
    station.advance(3)
    assert station.status.pass_left_s > 400 and station.status.refusal is None
