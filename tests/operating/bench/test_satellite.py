"""The bench as the station's satellite. The mixer's LO is whatever the chip was really told."""

import time
from dataclasses import replace

import numpy as np
import pytest

from station.bench.board import NoLockError
from station.bench.fields import Field
from station.bench.planner import STEADY_PFD_HZ
from station.errors import StationError
from station.operating.backends.live import LiveBackend
from station.operating.bench.oscillator import (
    RISE_TO_PEAK_S,
    LocalOscillator,
    LocalOscillatorThread,
    made_up_pass,
)
from station.operating.bench.trial import live_trial, report_on
from station.operating.station import Station
from station.operating.tracking.bench_link import (
    bench_link,
    bench_transponder,
    downlink_warning,
    two_metre_lo_hz,
)
from station.sim.backend import SimulatedBackend
from station.sim.bench.mixer import Mixer, simulated_trial
from station.sim.relay import Satellite
from station.sim.trial import send_through
from station.storage.settings.sections import BenchSettings, OperatorSettings, Settings, TrackingSettings
from tests.support.bench_boards import BuiltInRig
from tests.support.hamlib import wait_until

NOW_S = 1_800_000_000.0
AT_535, AT_580 = BenchSettings(), BenchSettings(lo_hz=580_000_000)
SETTINGS = Settings(operator=OperatorSettings("N0CALL"), tracking=TrackingSettings("bench"), bench=AT_580)


@pytest.fixture(scope="module")
def overhead():
    """It peaks in the middle of a message that starts now."""
    return made_up_pass(NOW_S + 8)


def trial(rig, path=None):
    with rig.connect() as board:
        return simulated_trial(AT_535, "好", NOW_S, path, hardware=(board, rig.chip))


def miswire(rig, field):
    """Between board and chip, the field's lowest bit is turned over. The PC and the board never know."""
    (register, shift, _), latch = field.value, rig.chip.latch
    rig.chip.latch = lambda word: latch(word ^ (word & 7 == register) << shift)


@pytest.mark.parametrize("bench, downlink_hz", [(AT_535, 100_000_000), (AT_580, 145_000_000)])
def test_choosing_the_bench_sets_the_dials_from_the_lo(bench, downlink_hz):
    settings = replace(SETTINGS, bench=bench, tracking=TrackingSettings("bench", passband_offset_hz=3000))
    link = LiveBackend().find_link(settings, NOW_S)
    backend = SimulatedBackend(link, Mixer(BuiltInRig().chip, lambda _: None), NOW_S)
    with Station(backend, settings) as station:
        station.advance(3)
        radio, problems = station.status.radio, " ".join(str(each.words) for each in station.status.problems)
    assert (radio.uplink_hz, radio.downlink_hz) == (434_997_000, downlink_hz + 3000)
    assert backend.radio.lower_sideband
    assert ("IC-9100 cannot receive 100 MHz" in problems) == (bench is AT_535)


def test_the_offered_lo_lands_on_145_mhz():
    bench = BenchSettings(uplink_hz=435_100_000)
    assert "580.1 MHz" in str(downlink_warning(bench))
    offered = replace(bench, lo_hz=two_metre_lo_hz(bench))
    assert (bench_transponder(offered).downlink_centre_hz, downlink_warning(offered)) == (145_000_000, None)


def test_an_lo_below_the_uplink_is_refused():
    with pytest.raises(StationError, match=r"too low.*Try 580 MHz"):
        bench_link(BenchSettings(lo_hz=335_000_000))


def test_a_message_comes_back_whole_through_the_real_firmware(start_firmware):
    report = trial(start_firmware())
    assert (report.heard, report.characters_wrong) == ("N0CALL 好", 0)
    assert abs(report.offset_hz) < 1


@pytest.mark.parametrize(
    "board_rig, field",
    [("firmware", Field.FRAC), ("built-in", Field.RF_DIVIDER_LOG2)],
    indirect=["board_rig"],
)
def test_a_wrong_register_loses_the_message_though_the_chip_locks(board_rig, field):
    miswire(board_rig, field)
    report = trial(board_rig)
    assert board_rig.chip.lock_pin and board_rig.chip.output_hz not in (None, 535_000_000)
    assert (report.came_back, report.characters_wrong) == (False, 8)


def test_a_crystal_that_is_off_shows_as_the_offset():
    rig = BuiltInRig()
    rig.chip.crystal_hz += 10
    report = trial(rig)
    assert (report.characters_wrong, report.offset_hz) == (0, pytest.approx(10 * 535 / 25, abs=1))


@pytest.mark.parametrize("bench", [AT_535, AT_580])
def test_the_replayed_lo_gives_what_a_moving_satellite_would(bench, overhead):
    rig, satellite = BuiltInRig(), Satellite(bench_transponder(bench), overhead)
    times_s = NOW_S + 8 + np.linspace(-RISE_TO_PEAK_S, RISE_TO_PEAK_S, 121)
    oscillator, shifts_hz = LocalOscillator(rig.connect(), bench, overhead, times_s[0]), []
    for utc_s in times_s:
        oscillator.step(utc_s)
        # What a tracker sends, to arrive at the centre of the uplink.
        sent_hz = bench.uplink_hz * (1 + overhead.look(utc_s).range_rate_m_s / 299_792_458)
        assert rig.chip.output_hz - sent_hz == pytest.approx(satellite.downlink_hz(utc_s, sent_hz), abs=12)
        assert oscillator.registers.pfd_hz >= STEADY_PFD_HZ and oscillator.registers[Field.SKIP_BAND_SELECT]
        shifts_hz.append(rig.chip.output_hz - bench.lo_hz)
    assert shifts_hz[0] < -6000 and shifts_hz[-1] > 6000


def test_a_replayed_pass_stays_on_its_channel_only_for_a_station_that_tracks_it(overhead):
    tracked = trial(BuiltInRig(), overhead)
    assert tracked.characters_wrong == 0 and abs(tracked.offset_hz) < 10
    rig = BuiltInRig()
    mixer = Mixer(rig.chip, LocalOscillator(rig.connect(), AT_580, overhead, NOW_S).step)
    untracked = send_through("好", SETTINGS, bench_link(AT_580), mixer, NOW_S, snr_db=0)
    assert report_on(untracked.outgoing, untracked.others).offset_hz < -500
    assert untracked.outgoing.echo.details["slope_hz_s"] == pytest.approx(110, abs=10)


def test_the_firmware_follows_a_replay_and_is_left_at_rest(start_firmware, overhead):
    rig, began_s = start_firmware(), time.monotonic()
    with rig.connect() as board:
        oscillator = LocalOscillator(board, AT_535, overhead, NOW_S - 200)
        first_hz = rig.chip.output_hz
        with LocalOscillatorThread(oscillator, lambda: NOW_S + 100 + time.monotonic() - began_s, print) as lo:
            wait_until(lambda: (rig.chip.output_hz or 0) > 535_005_000)
            board.mute(True)
        assert first_hz < 534_995_000 and lo.failure is None and board.status().muted
        board.mute(False)
    assert rig.chip.output_hz == 535_000_000


def test_with_no_lock_the_radio_is_never_keyed():
    rig = BuiltInRig()
    miswire(rig, Field.PRESCALER_8_9)
    backend = SimulatedBackend(bench_link(AT_535), Mixer(rig.chip, lambda _: None), NOW_S)
    with pytest.raises(NoLockError):
        live_trial(Station(backend, replace(SETTINGS, bench=AT_535)), rig.connect(), "好")
    assert not backend.radio.key_downs


def test_the_live_trial_reports_like_the_simulated_one():
    rig = BuiltInRig()
    backend = SimulatedBackend(bench_link(AT_580), Mixer(rig.chip, lambda _: None), NOW_S)
    backend.channel.echo_gain = 0.2
    report = live_trial(Station(backend, SETTINGS), rig.connect(), "好")
    assert (report.heard, report.characters_wrong) == ("N0CALL 好", 0)
    assert not backend.radio.state.keyed


def test_unplugging_the_board_in_a_pass_unkeys_and_says_what_to_do(start_firmware, overhead):
    rig = start_firmware()
    mixer = Mixer(rig.chip, lambda _: rig.unplug() if backend.radio.state.keyed else None)
    backend = SimulatedBackend(bench_link(AT_580, overhead), mixer, NOW_S, real_time=True)
    with rig.connect() as board, pytest.raises(StationError, match=r"unplugged\. Plug it in"):
        live_trial(Station(backend, SETTINGS), board, "男生节快乐", overhead)
    [key_down] = backend.radio.key_downs
    assert key_down.released_s - key_down.start_s < 10, "the message lasts 24 s"


@pytest.mark.parametrize(
    "fault, words",
    [
        (lambda rig: rig.power_cycle(), "has restarted"),
        (lambda rig: rig.chip.set_chip_enable(False), "lost lock"),
        (lambda rig: rig.unplug(), "unplugged"),
    ],
)
def test_a_still_lo_is_watched_too(fault, words):
    rig = BuiltInRig()
    oscillator = LocalOscillator(rig.connect(), AT_535, None, NOW_S)
    oscillator.step(NOW_S)
    fault(rig)
    with pytest.raises(StationError, match=words):
        oscillator.step(NOW_S + 1)
