"""Contacts and deliveries in the whole station: its interlocks, its log and its signals."""

from functools import partial

import pytest

from station.errors import StationError
from station.operating.contacts import ContactResult
from station.operating.conversation.macros import fill_macro
from station.operating.core.events import Distress, Result
from station.sim.demo import TRANSPONDER
from station.storage.logbook.contact_book import ContactBook
from station.storage.logbook.log import Log
from tests.support.readings import hear, reading, withdrawn
from tests.support.stations import PEAK_S, QUICK, Shack, set_after_peak_s, settings_with, sky_path
from tests.support.two_stations import Pair

ASKING = "N1CALL N0CALL 平安 ACK?"


def checked(text, number):
    return reading(text, id=number, mode="burst", verified=True)


def two_stations(tmp_path, mode, peak_snr_db=10, **operator):
    settings = [
        settings_with(operator={"callsign": callsign, "location": place, **operator}, mode={"name": mode})
        for callsign, place in (("K1A", "OM89"), ("W2B", "PM19"))
    ]
    openers = iter(partial(Log, tmp_path / f"{each}.sqlite") for each in "ab")
    options = {"heard_modes": [mode], "open_log": lambda: next(openers)()}
    return Pair(settings, TRANSPONDER, sky_path().elements, PEAK_S - 150, peak_snr_db, **options)


@pytest.mark.parametrize("mode", ["burst", "mfsk16", "qpsk"])
def test_two_whole_stations_each_log_the_other_once(tmp_path, mode):
    with two_stations(tmp_path, mode, 20) as pair:
        pair.ends[1].station.contacts.await_cq()
        pair.ends[0].station.contacts.call_cq()
        pair.run(200, until=pair.is_idle)
        logged = [list(ContactBook(each.station.log).contacts()) for each in pair.ends]
        assert [len(each.backend.radio.key_downs) for each in pair.ends] == [3, 2]
    [one], [other] = logged
    assert (one.call, one.grid, other.call, other.grid) == ("W2B", "PM19", "K1A", "OM89")
    assert (one.report_sent, one.report_received) == (other.report_received, other.report_sent)
    assert (one.satellite, one.mode, one.simulated, one.confirmed) == ("DEMO-SAT", mode, True, True)


def test_a_repeat_is_shown_and_acknowledged_but_logged_once(tmp_path):
    with two_stations(tmp_path, "burst", acknowledge=True) as pair:
        sender, receiver = pair.ends
        sender.station.contacts.deliver("好", "W2B")
        pair.relayed[1].is_lost = True
        pair.run(60, until=lambda: len(sender.sent) == 2)
        pair.relayed[1].is_lost = False
        pair.run(60, until=pair.is_idle)
        assert [str(each.words) for each in sender.told(Result)] == ["✓ Delivered to W2B: 好"]
        assert [each.is_repeat for each in receiver.received] == [False, True]
        assert [each.direction for each in receiver.station.log.search()] == ["received", "sent", "sent"]


def unplug(shack):
    shack.backend.card.plugged_in = False


def step_the_clock(shack):
    shack.backend.clock_error_s += 30


def cancel_the_message(shack):
    while not shack.station.sending:
        shack.station.advance(0)
    shack.station.cancel(shack.sent[-1].id)


@pytest.mark.parametrize("is_keyed", [True, False])
@pytest.mark.parametrize(
    "event", [unplug, step_the_clock, cancel_the_message, lambda shack: shack.station.stop()]
)
def test_stop_and_every_fault_end_the_sequencer_for_good(event, is_keyed):
    shack = Shack(mode=QUICK)
    shack.station.contacts.call_cq()
    shack.station.advance(2 if is_keyed else 10)
    assert shack.keyed == is_keyed and shack.station.status.may_key
    event(shack)
    shack.station.advance(2)
    shack.backend.card.plugged_in, count = True, len(shack.backend.radio.key_downs)
    shack.station.advance(30)
    [result] = shack.told(ContactResult)
    assert result.contact is None and not (shack.keyed or shack.station.status.may_key)
    assert len(shack.backend.radio.key_downs) == count


def test_the_budget_holds_until_the_operator_acts():
    shack = Shack(mode=QUICK, safety={"max_automatic_key_downs": 2})
    for total in (2, 4):
        shack.station.contacts.call_cq()
        while shack.station.status.automatic:
            shack.station.advance(1)
        assert len(shack.backend.radio.key_downs) == total
        assert "only 2 times in an hour" in str(shack.told(ContactResult)[-1].words)


def test_it_waits_for_a_message_on_its_channel_and_for_no_other():
    shack = Shack(mode=QUICK)
    hear(shack.station, ours := reading("K1AB 你", final=False, tone_hz=1100))
    hear(shack.station, reading("K2AB 你", id=902, final=False, tone_hz=2000))
    shack.station.contacts.call_cq()
    shack.station.advance(5)
    assert not shack.sent
    hear(shack.station, withdrawn(ours))
    shack.station.advance(2)
    assert shack.keyed


def test_the_end_of_a_pass_has_room_for_bursts_but_not_for_glyphs():
    station = Shack(set_after_peak_s() - 120).station
    with pytest.raises(StationError, match="Use a quicker mode"):
        station.contacts.call_cq()
    with pytest.raises(StationError, match="checks its text"):
        station.contacts.deliver("好", "K1AB")
    station.set_mode("burst")
    station.contacts.call_cq()
    with pytest.raises(StationError, match="is running"):
        station.contacts.deliver("好", "K1AB")


def test_a_station_that_only_receives_says_why_it_does_not_acknowledge():
    shack = Shack(mode=QUICK, operator={"acknowledge": True}, radio={"receive_only": True})
    hear(shack.station, checked(ASKING, 901))
    shack.station.advance(3)
    assert "N1CALL was not acknowledged" in shack.warnings and not shack.backend.radio.key_downs


def test_a_call_for_help_is_told_at_once_and_again_when_whole():
    shack = Shack(mode=QUICK)
    hear(shack.station, *(reading(text, final=False) for text in ("K1AB 求", "K1AB 求救", "K1AB 求救 山")))
    hear(shack.station, reading("K1AB 求救 山上", doubtful=[9]))
    assert [str(each.words).partition("UTC: ")[2] for each in shack.told(Distress)] == [
        "K1AB 求救",
        "K1AB 求救 山[上?]",
    ]


def test_the_list_of_stations_follows_revisions():
    station = Shack(mode=QUICK).station
    hear(station, first := reading("K1AB CQ FN31"), reading("K1AB 下次 AO73 见", id=902))
    hear(station, reading("K2AB CQ", doubtful=[1], id=903), reading("N0CALL CQ", id=904))
    assert [(each.callsign, each.grid) for each in station.conversation.stations] == [("K1AB", "FN31")]
    hear(station, withdrawn(first), reading("K2AB CQ", id=903))
    assert [(each.callsign, each.grid) for each in station.conversation.stations] == [
        ("K1AB", ""),
        ("K2AB", ""),
    ]


@pytest.mark.parametrize(
    ("location", "position"),
    [
        ("39.90421,116.40739,50", "39.9042N 116.4074E"),
        ("-33.5,-70.25", "33.5000S 70.2500W"),
        ("om89", "OM89"),
    ],
)
def test_the_position_is_as_exact_as_the_setting(location, position):
    assert fill_macro("SOS {position}", settings_with(operator={"location": location})) == f"SOS {position}"
    with pytest.raises(StationError, match="no position"):
        fill_macro("{position}", settings_with())
