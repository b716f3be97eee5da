"""Both bands reach the data mode, on the installed Hamlib and on a stand-in for the newer ones."""

import contextlib
import itertools
import statistics
import time

import pytest

from station.devices.rig.connect import open_radio
from station.devices.rig.hamlib import parse_address
from station.devices.rig.radio import Band, Dial
from station.devices.rig.rig_connection import RigConnection
from station.errors import StationError
from tests.support import civ
from tests.support.hamlib import Daemon, RadioDaemon
from tests.support.new_hamlib import NewHamlib

DOWN, UP = Dial(145_675_000), Dial(435_040_000, lower_sideband=True)
DATA_MODE_ON = b"\x1a\x06\x01"


@pytest.fixture(params=["installed", "newer"])
def connect(request):
    with contextlib.ExitStack() as stack:

        def to(panel, **choices):
            rig = stack.enter_context(RadioDaemon(panel))
            rig = stack.enter_context(NewHamlib(rig)) if request.param == "newer" else rig
            return stack.enter_context(contextlib.closing(open_radio(rigctld=rig.address, **choices))), rig

        yield to


def modes(panel):
    return [(each.mode, each.data) for each in (panel.main, panel.sub)]


@pytest.mark.parametrize(("kind", "echoes"), [(civ.Ic9100, True), (civ.Ic9700, False), (civ.Ic910, True)])
def test_from_any_mode_both_bands_arrive_and_no_filter_is_changed(connect, kind, echoes):
    panel = kind(DOWN.hz, UP.hz, echoes=echoes)
    radio, _ = connect(panel)
    data = int(kind is not civ.Ic910)
    starts = [(mode, 0) for mode in kind.modes] + [(mode, 1) for mode in (civ.LSB, civ.USB, civ.FM) if data]
    for (mode, was_data), number in zip(starts, itertools.cycle(kind.filters)):
        for each in (panel.main, panel.sub):
            each.mode, each.data, each.filter = mode, was_data, number
        radio.set_up(DOWN, UP)
        assert modes(panel) == [(civ.USB, data), (civ.LSB, data)], mode
        kept = {number} if mode in (civ.LSB, civ.USB) and data else {number, kind.default_filter}
        assert {panel.main.filter, panel.sub.filter} <= kept and panel.main.widths == panel.sub.widths == {}
        assert (panel.main.hz, panel.sub.hz, panel.selected) == (DOWN.hz, UP.hz, "main")


def test_an_ic9700_that_was_left_in_satellite_mode_is_set_up(connect):
    panel = civ.Ic9700()
    panel.satellite_mode = True
    radio, _ = connect(panel)
    radio.set_up(DOWN, UP)
    assert (panel.main.hz, panel.sub.hz, modes(panel)) == (DOWN.hz, UP.hz, [(civ.USB, 1), (civ.LSB, 1)])


@pytest.mark.parametrize("fault", ["refuse", "ignore"])
@pytest.mark.parametrize("kind", [civ.Ic9100, civ.Ic9700])
def test_a_radio_whose_data_mode_stays_off_is_not_keyed(connect, kind, fault):
    panel = kind()
    radio, _ = connect(panel)
    radio.set_up(DOWN, UP)
    panel.sub.data = 0
    setattr(panel, fault, lambda command: command.startswith(DATA_MODE_ON))
    for attempt in (lambda: radio.key(30), lambda: radio.set_up(DOWN, UP), lambda: radio.key(30)):
        with pytest.raises(StationError, match="data mode did not come on"):
            attempt()
    assert panel.keyings == []


def test_a_data_mode_switched_off_by_hand_is_put_back_before_keying(connect):
    panel = civ.Ic9100()
    radio, _ = connect(panel)
    radio.set_up(DOWN, UP)
    panel.sub.data, panel.sub.filter, panel.sub.hz = 0, 3, UP.hz + 40
    radio.key(30)
    assert (panel.keyed, panel.sub.data, panel.sub.filter, panel.sub.hz) == (True, 1, 3, UP.hz)


@pytest.mark.parametrize(("kind", "terrestrial"), [(civ.Ic9100, False), (civ.Ic9700, True)])
def test_with_no_satellite_chosen_a_radio_in_satellite_mode_keys_only_in_data_mode(
    connect, kind, terrestrial
):
    panel = kind()
    panel.satellite_mode, panel.main.mode, panel.main.data = True, civ.USB, 1
    radio, _ = connect(panel, terrestrial=terrestrial)
    for mode in (civ.LSB, civ.FM):
        panel.sub.mode, panel.sub.data, panel.sub.filter = mode, 0, 3
        radio.key(30)
        assert (panel.keyed, panel.sub.mode, panel.sub.data, panel.sub.filter) == (True, mode, 1, 3)
        radio.unkey()
        assert (panel.selected, panel.moves) == ("main", [])
    panel.keyings.clear()
    panel.ignore = lambda command: command.startswith(DATA_MODE_ON)
    for mode, words in ((civ.FM, "did not come on"), (civ.USB, "did not come on"), (civ.CW, "in CW")):
        panel.sub.mode, panel.sub.data = mode, 0
        with pytest.raises(StationError, match=words):
            radio.key(30)
        assert (panel.keyings, panel.sub.mode, panel.selected) == ([], mode, "main")


@pytest.mark.parametrize("terrestrial", [False, True])
def test_a_plain_radio_gets_its_data_mode_unless_no_satellite_was_the_operators_choice(terrestrial):
    panel = civ.Ic705()
    panel.main.mode = civ.USB
    with (
        RadioDaemon(panel) as rig,
        contextlib.closing(open_radio(rigctld=rig.address, terrestrial=terrestrial)) as radio,
    ):
        radio.key(30)
        assert (panel.keyed, panel.main.mode, panel.main.data) == (True, civ.USB, not terrestrial)


@pytest.mark.parametrize(("mode", "ptt"), [("PKTUSB", "3"), ("USB", "1")])
def test_where_ptt_chooses_the_input_it_follows_the_mode(mode, ptt):
    with (
        Daemon("rigctld", "-m", "1", "-C", "ptt_type=RIGMICDATA") as rig,
        contextlib.closing(open_radio(rigctld=rig.address)) as radio,
    ):
        rig.ask(f"M {mode} 0")
        radio.key(30)
        assert rig.ask("t") == ptt


def test_the_data_mode_can_be_declined_for_audio_through_the_microphone_socket(connect):
    panel = civ.Ic9100(DOWN.hz, UP.hz)
    panel.sub.mode, panel.sub.data = civ.LSB, 1
    radio, _ = connect(panel, data_mode=False)
    radio.set_up(DOWN, UP)
    assert modes(panel) == [(civ.USB, 0), (civ.LSB, 0)]


def test_where_civ_cannot_be_passed_on_the_width_is_put_back():
    panel = civ.Ic9100()
    panel.main.mode, panel.sub.mode, panel.main.filter, panel.sub.filter = civ.LSB, civ.LSB, 1, 1
    with (
        RadioDaemon(panel) as rig,
        NewHamlib(rig) as newer,
        contextlib.closing(open_radio(rigctld=newer.address)) as radio,
    ):
        newer.passes_civ = False
        radio.set_up(DOWN, UP)
    assert modes(panel) == [(civ.USB, 1), (civ.LSB, 1)]
    assert (panel.sub.filter, set(panel.sub.widths.values())) == (1, {0x34})


def test_newer_hamlib_reports_success_for_a_data_mode_that_it_did_not_set(connect):
    panel = civ.Ic9100()
    panel.main.mode = civ.LSB
    _, rig = connect(panel)
    with contextlib.closing(RigConnection(parse_address(rig.address, 0), 20)) as connection:
        connection.identify()
        connection.ask("M PKTLSB -1")
        assert panel.main.data == (connection.capabilities.hamlib_version < (4, 6))


def test_the_moment_of_a_move_is_known_with_and_without_hamlibs_sleep(connect):
    panel = civ.Ic9100()
    radio, _ = connect(panel)
    radio.set_up(DOWN, UP)
    panel.reply_s, errors_s = 0.01, []
    for step in range(1, 10):
        move = radio.tune(Band.UPLINK, UP.hz + step, time.monotonic() + radio.lead_s(Band.UPLINK))
        errors_s.append(abs(move.at_s - panel.moves[-1][0]))
    # Taking one version for the other is 25 ms wrong every time.
    assert statistics.quantiles(errors_s)[0] < 0.012
