"""Sending, hearing and keeping messages on a simulated pass."""

import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import soundfile

from station.devices.audio.writer import write_audio
from station.errors import StationError
from station.modes.registry import MODE_NAMES
from station.operating.automatons.calculator import Outcome
from station.operating.backends.replay import replay_station
from station.operating.core.events import Outgoing, SendState
from station.operating.mode import mode_for
from station.operating.tracking.tracker import Correction
from station.paths import shipped
from station.sim.demo import TRANSPONDER
from station.storage.logbook.log import Log
from station.storage.settings.sections import ModeSettings, Settings
from tests.support.stations import UNREAD, Observer, Shack


def test_our_echo_confirms_the_message_and_a_stranger_stays_a_stranger():
    shack = Shack(cat_s=0.43, options={"open_log": Log})
    shack.station.send("你好")
    shack.remote_says("Q1SIM 你好", tone_hz=1700, after_s=2.5)
    shack.station.advance(14)
    ((low_hz, _),) = shack.station.status.busy_hz
    assert low_hz == pytest.approx(1700, abs=3)
    shack.finish(tail_s=4)
    shack.station.close()
    (ours,), (theirs,) = shack.sent, shack.received
    assert (ours.state, ours.echo.text) == (SendState.SENT, "N0CALL 你好")
    assert ours.echo.snr_db == pytest.approx(0, abs=1.5)
    assert (theirs.callsign, theirs.message.text) == ("Q1SIM", "Q1SIM 你好")
    progress = [each.characters_sent for each in shack.told(Outgoing)]
    assert progress == sorted(progress) and set(progress) == set(range(10))
    with Log() as log:
        assert {(each.text, each.state, each.satellite, each.simulated) for each in log.search()} == {
            ("N0CALL 你好", "confirmed", "DEMO-SAT", True),
            ("Q1SIM 你好", "received", "DEMO-SAT", True),
        }


@pytest.mark.parametrize(("inverting", "offset_hz"), [(True, 500), (False, -250)])
def test_echo_calibration_brings_the_next_echo_onto_its_channel(inverting, offset_hz):
    saved = []
    transponder = replace(TRANSPONDER, inverting=inverting)
    shack = Shack(-120, transponder=transponder, offset_hz=offset_hz, options={"save_settings": saved.append})
    with pytest.raises(StationError, match="No echo"):
        shack.station.calibrate_from_echo()
    shack.station.send("好")
    assert shack.finish().echo_offset_hz == pytest.approx(offset_hz, abs=2)
    shack.station.calibrate_from_echo()
    shack.station.calibrate_from_echo()
    shack.station.send("好")
    assert abs(shack.finish().echo_offset_hz) < 2
    assert saved[-1].calibration["DEMO-SAT"].uplink_hz == pytest.approx(abs(offset_hz), abs=2)


@pytest.mark.parametrize("stopped_after_s", [3.3, 4.6, 5.8, 7.5])
def test_the_echo_of_a_stopped_message_is_not_another_stations(stopped_after_s):
    shack = Shack(-100, offset_hz=40)
    shack.station.send("CQ")
    shack.station.advance(stopped_after_s)
    shack.station.stop()
    shack.station.advance(2)
    shack.station.close()
    assert not shack.received


def test_the_queue_repeats_rests_and_cancels():
    shack = Shack(-100, mode={**UNREAD, "row_s": 0.02})
    _, second, _ = (shack.station.send(text, repeats) for text, repeats in (("一", 2), ("二", 1), ("三", 1)))
    shack.station.cancel(second)
    expected_s, began_s = shack.station.status.queued_s, shack.backend.now_s()
    shack.finish(tail_s=0)
    assert [each.state for each in shack.sent] == [SendState.SENT, SendState.STOPPED, SendState.SENT]
    key_downs = shack.backend.radio.key_downs
    assert len(key_downs) == 3
    assert all(after.start_s - before.end_s > 5 for before, after in pairwise(key_downs))
    assert shack.backend.now_s() - began_s == pytest.approx(expected_s, abs=2)


def test_cancelling_the_message_on_the_air_lets_the_next_one_go():
    shack = Shack(-100, mode={**UNREAD, "row_s": 0.02})
    first, _ = shack.station.send("一"), shack.station.send("二")
    shack.station.advance(1.5)
    shack.station.cancel(first)
    shack.station.advance(0.2)
    assert not shack.keyed
    shack.finish()
    assert [each.state for each in shack.sent] == [SendState.STOPPED, SendState.SENT]


def test_text_that_cannot_be_sent_is_refused_before_anything_is_queued():
    shack = Shack()
    with pytest.raises(StationError, match="😀"):
        shack.station.send("好😀")
    assert not shack.station.sending and not shack.sent


@pytest.mark.parametrize("cat_s", [0.13, 0.43])
@pytest.mark.parametrize(("name", "text"), [("fsk", "12*(3+4)"), ("mfsk16", "héllo 世界")])
def test_the_radio_profiles_come_back_at_the_peak_of_the_pass(name, text, cat_s):
    shack = Shack(-5, cat_s=cat_s, mode={"name": name, "radio_profile": True})
    shack.station.send(text)
    echo = shack.finish(tail_s=2).echo
    assert echo.text.endswith(text) and not echo.damaged
    assert not shack.received


def test_an_answer_with_the_words_of_the_question_is_not_taken_for_its_echo():
    fsk = {"name": "fsk", "radio_profile": True}
    shack = Shack(-150, mode=fsk)
    shack.station.calculator.ask("7")
    shack.finish(tail_s=0)
    shack.remote_says("7", reply=True, after_s=0.1, **fsk)
    shack.station.advance(3)
    assert [(each.answer, each.right) for each in shack.told(Outcome)] == [("7", True)]


def test_a_wrong_setting_changes_nothing():
    station = Shack().station
    before = station.settings
    for command in (
        lambda: station.set_passband_offset(11_000),
        lambda: station.set_level(5),
        lambda: station.set_mode("x"),
    ):
        with pytest.raises(StationError):
            command()
    assert station.settings == before


def test_the_recording_holds_the_corrected_audio_and_never_overwrites(tmp_path):
    shack, path = Shack(mode=UNREAD), tmp_path / "过境.wav"
    already = len(shack.audio)
    shack.station.record(path)
    shack.station.advance(3)
    shack.station.record(None)
    recorded, rate_hz = soundfile.read(path)
    assert len(recorded) > 2.5 * rate_hz
    assert np.abs(recorded - shack.audio[already:]).max() < 1e-4
    with pytest.raises(StationError, match="exists already"):
        shack.station.record(path)


def test_a_recording_replays_through_the_station_and_cannot_key(tmp_path):
    transmission = mode_for(ModeSettings(tone_hz=1500)).encode("Q1SIM 好", 11_025)
    write_audio(tmp_path / "a.flac", transmission.blocks(), 11_025)
    with replay_station(
        tmp_path / "a.flac", replace(Settings(), operator=Shack().station.settings.operator)
    ) as station:
        observer, deadline_s = Observer(station), time.monotonic() + 100
        station.start()
        while station.status.progress < 1 and time.monotonic() < deadline_s:
            time.sleep(0.05)
        assert [(each.message.text, each.message.final) for each in observer.received] == [("Q1SIM 好", True)]
        with pytest.raises(StationError, match="nothing to transmit with"):
            station.send("好")


@pytest.mark.parametrize("name", MODE_NAMES)
def test_the_font_can_be_changed_in_any_mode(name):
    station, font = Shack(mode={"name": name}).station, str(shipped("fonts/HZK16"))
    station.apply(replace(station.settings, mode=replace(station.settings.mode, font=font)))
    assert station.settings.mode.font == font


def test_an_echo_that_slides_is_not_used_for_calibration():
    shack = Shack(-5, options={"correction": Correction.NONE})
    shack.station.send("好")
    assert shack.finish().echo
    with pytest.raises(StationError, match="steady pitch"):
        shack.station.calibrate_from_echo()
