"""When the station must not key, and when it must let go."""

import contextlib
import random

import pytest

from station.errors import StationError
from station.operating.core.events import SendState
from station.storage.settings.sections import Calibration
from tests.support.stations import UNREAD, Shack, set_after_peak_s


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"operator": {"callsign": ""}}, "without a callsign"),
        ({"operator": {"callsign": "hello"}}, "not a callsign"),
        ({"operator": {"callsign": ""}, "safety": {"bench": True}}, "without a callsign"),
        ({"radio": {"receive_only": True}}, "receive only"),
        ({"from_peak_s": -600}, "below the horizon"),
        ({"tracking": {"passband_offset_hz": 9500}}, "outside the uplink"),
        ({"mode": {"tone_hz": 2600}}, "do not fit the radio"),
        ({"mode": {"name": "fsk"}}, "does not fit the radio"),
        ({"mode": {"name": "mfsk16"}}, "does not fit the radio"),
        ({"mode": {"name": "fsk-hi"}, "safety": {"bench": True}}, "does not fit the radio"),
    ],
    ids=str,
)
def test_refusals(case, words):
    shack = Shack(**case)
    assert words in str(shack.station.status.refusal)
    for command in (lambda: shack.station.send("1"), shack.station.tune):
        with pytest.raises(StationError, match=words):
            command()
    shack.station.advance(1)
    assert not shack.backend.radio.key_downs


@pytest.mark.parametrize("case", [{"from_peak_s": -600}, {"tracking": {"passband_offset_hz": 9500}}])
def test_the_bench_setting_lifts_horizon_and_passband(case):
    shack = Shack(**case, safety={"bench": True}, mode=UNREAD)
    shack.station.send("好")
    shack.station.advance(1)
    assert shack.keyed


def test_a_mistyped_calibration_cannot_put_the_signal_outside_the_band():
    shack = Shack()
    shack.station.set_calibration(Calibration(uplink_hz=50_000))
    with pytest.raises(StationError, match="outside the uplink"):
        shack.station.send("好")


def test_a_radio_out_of_satellite_mode_is_not_keyed():
    shack = Shack(mode=UNREAD)
    shack.backend.radio.satellite_mode = False
    shack.station.send("好")
    assert "satellite mode" in str(shack.finish().reason)
    assert not shack.backend.radio.key_downs


@pytest.mark.parametrize(
    ("text", "repeats", "words"),
    [("好", 6, "max_repeats"), ("好", 0, "from 1"), ("好" * 83, 1, "max_key_down_s")],
)
def test_limits(text, repeats, words):
    with pytest.raises(StationError, match=words):
        Shack().station.send(text, repeats)


def test_a_message_that_outlasts_the_pass_warns_and_stops_at_the_horizon():
    shack = Shack(set_after_peak_s() - 5, mode=UNREAD)
    shack.station.send("好")
    assert "outlast the pass" in shack.warnings
    outgoing = shack.finish()
    assert outgoing.state is SendState.FAILED and "below the horizon" in str(outgoing.reason)
    assert shack.backend.radio.key_downs[0].end_s == pytest.approx(2 + 5, abs=0.3)


def test_the_tune_tone_ends_by_itself_within_the_key_down_limit():
    shack = Shack(mode=UNREAD, safety={"max_key_down_s": 4})
    shack.station.tune()
    shack.finish()
    (key_down,) = shack.backend.radio.key_downs
    assert 3 < key_down.released_s - key_down.start_s < 4
    assert not shack.warnings


@pytest.mark.parametrize("command", ["stop", "close", "reload_sky"])
def test_unkeys_at_once_and_drops_the_queue(command):
    shack = Shack(mode=UNREAD)
    shack.station.send("一", 3)
    shack.station.send("二")
    shack.station.advance(3)
    assert shack.keyed
    getattr(shack.station, command)()
    shack.station.advance(0.2)
    assert not shack.keyed
    shack.station.advance(8)
    assert len(shack.backend.radio.key_downs) == 1
    assert all(each.state in (SendState.STOPPED, SendState.FAILED) for each in shack.sent)


def test_stop_while_the_radio_is_being_keyed():
    shack = Shack(mode=UNREAD, cat_s=2.0)
    shack.station.advance(5)
    shack.station.send("好")
    while not shack.backend.radio.key_downs:
        shack.station.advance(0)
    shack.station.stop()
    shack.finish()
    assert not shack.keyed and shack.sent[0].state is SendState.STOPPED


def test_nothing_is_keyed_while_the_radio_is_lent_for_a_test():
    shack = Shack(mode=UNREAD)
    with shack.station.radio_released():
        shack.station.advance(1)
        assert not shack.backend.radio.state.connected
        with pytest.raises(StationError, match="being tested"):
            shack.station.send("好")
    shack.station.advance(2)
    shack.station.send("好")
    with pytest.raises(StationError, match="in use"), shack.station.radio_released():
        pass


@pytest.mark.parametrize("seed", range(4))
def test_no_order_of_commands_and_faults_leaves_the_radio_keyed(seed):
    rng = random.Random(seed)
    shack = Shack(-30, cat_s=rng.choice([0.13, 0.43]), mode={**UNREAD, "row_s": 0.02})
    station, backend = shack.station, shack.backend
    actions = [
        *[lambda: station.send("好", rng.randint(1, 2))] * 4,
        station.tune,
        station.stop,
        station.reload_sky,
        lambda: station.cancel(rng.randint(1, len(shack.sent) + 1)),
        lambda: station.set_passband_offset(rng.uniform(-10_000, 10_000)),
        lambda: station.set_channel(rng.uniform(200, 2600)),
        lambda: setattr(backend.card, "plugged_in", rng.random() < 0.7),
        lambda: setattr(backend.radio, "reachable", rng.random() < 0.7),
        lambda: setattr(backend, "clock_error_s", rng.choice([0, 0, 3, 900])),
    ]
    station.send("好")
    station.advance(1)
    for _ in range(80):
        with contextlib.suppress(StationError):
            rng.choice(actions)()
        station.advance(rng.choice([0.1, 0.3, 2]))
    shack.finish()
    assert all(each.state.ended for each in shack.sent)
    # The station let go of each itself, without the guard's help.
    assert backend.radio.key_downs and all(each.end_s == each.released_s for each in backend.radio.key_downs)
