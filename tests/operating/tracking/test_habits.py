"""The operator's hand on the receive dial, and transmitters that are not an IC-9100."""

import numpy as np
import pytest

from station.devices.rig.radio import Band
from station.operating.core.events import SendState
from station.operating.tracking.tracker import Correction
from tests.operating.tracking.test_tracker import pitch_errors_hz
from tests.support.stations import UNREAD, Shack


def offset_hz(shack):
    return shack.station.settings.tracking.passband_offset_hz


def dial_errors_hz(shack):
    status, radio = shack.station.status, shack.backend.radio.state
    return abs(radio.downlink_hz - status.downlink_hz), abs(radio.uplink_hz - status.uplink_hz)


@pytest.mark.parametrize("correction", [Correction.FINE, Correction.DIAL])
def test_every_hertz_of_a_slow_turn_moves_the_station_and_the_uplink_follows(correction):
    shack = Shack(-150, mode=UNREAD, options={"correction": correction, "dial_interval_s": 0.25})
    rng = np.random.default_rng(3)
    steps_hz = rng.integers(-100, 300, 40).tolist()
    for step_hz in steps_hz:
        shack.backend.radio.turn_dial(step_hz)
        shack.station.advance(rng.uniform(0.02, 0.9))
    shack.station.advance(2)
    assert offset_hz(shack) == sum(steps_hz) > 3000
    assert max(dial_errors_hz(shack)) < 350


def test_after_a_turn_the_echo_is_on_pitch():
    shack = Shack(-100, mode=UNREAD)
    shack.backend.radio.turn_dial(-4000)
    shack.station.advance(2)
    assert abs(np.median(pitch_errors_hz(shack))) < 1 and offset_hz(shack) == -4000


def test_a_turn_past_the_edge_stops_there_and_a_locked_dial_is_put_back():
    for is_locked, expected_hz in ((False, 10_000), (True, 0)):
        shack = Shack(-150, mode=UNREAD, tracking={"lock_dial": is_locked})
        shack.backend.radio.turn_dial(25_000)
        shack.station.advance(3)
        assert offset_hz(shack) == expected_hz and max(dial_errors_hz(shack)) < 350


def test_a_turn_during_a_message_waits_for_its_end_and_our_own_moves_are_no_turn():
    shack = Shack(-10, mode=UNREAD)
    shack.station.send("你好")
    shack.station.advance(8)
    shack.backend.radio.turn_dial(700)
    shack.station.advance(8)
    assert shack.keyed and offset_hz(shack) == 0
    assert shack.finish(tail_s=3).state is SendState.SENT and offset_hz(shack) == 700


def half_duplex(from_peak_s, **choices):
    shack = Shack(from_peak_s, **choices)
    shack.backend.radio.tunes_while_keyed = False
    return shack


def test_a_radio_that_cannot_be_tuned_while_keyed_pauses_and_sends_one_whole_message():
    shack = half_duplex(-30)
    shack.station.send("今天北京天气很好欢迎你来这里做客")
    sent = shack.finish(tail_s=8)
    (key_down,) = shack.backend.radio.key_downs
    assert 2 <= len(key_down.gaps_s) <= 4 and all(end - start < 0.5 for start, end in key_down.gaps_s)
    assert (sent.state, sent.text) == (SendState.SENT, "N0CALL 今天北京天气很好欢迎你来这里做客")
    assert sent.echo.text.replace(" ", "") == sent.text.replace(" ", "") and not shack.received
    # The first gap is the space after the callsign.
    assert sent.echo.text.startswith("N0CALL ") and sent.echo.text.count(" ") == len(key_down.gaps_s)


@pytest.mark.parametrize("cat_s", [0.13, 1.6])
def test_no_sound_is_played_into_an_unkeyed_radio_however_slow_it_is(cat_s, monkeypatch):
    shack = half_duplex(-25, cat_s=cat_s, mode=UNREAD)
    shack.station.advance(8)
    audio, sounding_s = shack.station._engine.devices.audio.held, []
    write = audio.write

    def noting(samples):
        sounding_s.append(audio.next_sound_s() + np.flatnonzero(np.abs(samples) > 1e-3) / audio.rate_hz)
        write(samples)

    monkeypatch.setattr(audio, "write", noting)
    shack.station.send("一二三四五六七八九十")
    assert shack.finish().state is SendState.SENT and shack.backend.radio.key_downs[0].gaps_s
    assert shack.backend.radio.keyed_at(np.concatenate(sounding_s)).all()


def test_a_mode_that_cannot_pause_is_sent_on_one_dial():
    shack = half_duplex(-5, mode={"name": "mfsk16", "radio_profile": True})
    shack.station.send("你好")
    assert shack.finish().state is SendState.SENT and not shack.backend.radio.key_downs[0].gaps_s


def test_a_radio_with_only_the_uplink_is_tuned_and_keyed(monkeypatch):
    monkeypatch.setattr("station.sim.radio.SimulatedRadio.bands", frozenset([Band.UPLINK]))
    shack = Shack(-10, mode=UNREAD)
    shack.station.send("好")
    assert shack.finish().state is SendState.SENT
    assert (
        shack.backend.radio.move_count[Band.UPLINK] > 2 and not shack.backend.radio.moves[Band.DOWNLINK].moves
    )
