"""The real station in simulated time, under the short passes of `GRAZING`."""

import gc
import http.server
import io
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from station.devices.rig.radio import Band
from station.devices.sdr.iq_file import IqFile
from station.errors import StationError
from station.modes.contact import ACK_REQUEST
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.operating.core.events import Notice, Outgoing, Received
from station.operating.core.executors import ThreadExecutor
from station.operating.watch.report import PassEnded
from station.operating.watch.watch import WatchOptions
from station.sim.backend import SDR_SETTINGS
from station.storage.element_store import remove_elements, stored_elements
from station.storage.logbook.log import Log
from station.storage.pass_log import Cause, latest_passes, messages_of, picture_of
from station.storage.settings.sections import ModeSettings, OperatorSettings, RadioSettings, TrackingSettings
from tests.support.night import AT, DUSK_S, GRAZING, Call, night_station, pass_of
from tests.support.orbits import tle
from tests.support.stations import Observer

FIRST, SECOND, LATER = GRAZING
NAMES = tuple(each.name for each in GRAZING)


class Night(Observer):
    def __init__(self, start_s, calls=(), options=None, **arguments):
        self.saved = []
        super().__init__(night_station(start_s, calls, save_settings=self.saved.append, **arguments))
        self.station.begin_watch(options or WatchOptions(NAMES))
        self.station.advance(1)

    def until(self, after_dusk_s):
        self.station.advance(DUSK_S + after_dusk_s - self.backend.true_s)

    def morning(self):
        """Closes the station, and returns the passes in the log, each with its messages."""
        self.station.close()
        with Log() as log:
            return [(each, messages_of(log, each)) for each in latest_passes(log, 100)[::-1]]


def missed(record):
    return [(each.cause, each.start_s - DUSK_S, each.end_s - DUSK_S) for each in record.missed]


def near(*seconds):
    return tuple(pytest.approx(each, abs=3) for each in seconds)


def test_it_follows_by_priority_at_each_satellites_offset_and_keeps_every_pass(tmp_path):
    (second_aos_s, _), (first_aos_s, first_los_s) = pass_of(SECOND), pass_of(FIRST)
    calls = [
        Call(SECOND, DUSK_S + second_aos_s + 2, "K1AB", "你好"),
        Call(SECOND, DUSK_S + first_aos_s - 16, "K2CD", "被下一颗卫星打断", tone_hz=1600),
        Call(FIRST, DUSK_S + first_aos_s + 3, "K3EF", "谢谢"),
    ]
    night = Night(second_aos_s - 40, calls, WatchOptions(NAMES, tmp_path / "kept", 100), heard_modes=["cp16"])
    assert night.station.status.watch.is_resting and not night.backend.card.is_open
    assert night.station.status.satellite == "AO-73"
    night.until(first_aos_s + 30)
    night.backend.sleep(first_los_s - first_aos_s - 32, steady_clock_runs=True)
    night.until(first_los_s + 3)
    moves = dict(night.backend.radio.move_count)
    night.station.advance(60)
    assert night.station.status.satellite == "TO-108" and night.backend.radio.move_count == moves
    (early, early_messages), (late, late_messages) = night.morning()

    spans_s = [(each.satellite, each.start_s - DUSK_S, each.end_s - DUSK_S) for each in (early, late)]
    assert spans_s == [
        ("AO-73", *near(second_aos_s, first_aos_s)),
        ("JO-97", *near(first_aos_s, first_los_s)),
    ]
    assert early.los_s > early.end_s + 20 and not early.missed
    whole, cut = early_messages
    assert whole.text == "K1AB 你好" and whole.tone_hz == pytest.approx(1000, abs=15)
    assert cut.text.startswith("K2CD 被") and cut.cut and cut.downlink_hz == pytest.approx(145.965e6, abs=5e3)
    assert [each.text for each in late_messages] == ["K3EF 谢谢"]
    told = [(each.message_count, each.callsigns) for each in night.told(PassEnded)]
    assert told == [(2, ("K1AB", "K2CD")), (1, ("K3EF",))]
    assert soundfile.info(early.recording).duration == pytest.approx(first_aos_s - second_aos_s, abs=1)
    assert not night.saved and not night.backend.radio.key_downs
    with Log() as log:
        shades = np.asarray(Image.open(io.BytesIO(picture_of(log, early))))
    brightest_hz = np.interp(
        shades[3:14].mean(0).argmax(), (0, shades.shape[1]), (early.low_hz, early.high_hz)
    )
    assert 1000 <= brightest_hz <= 1290


def test_nothing_keys_until_the_watch_has_ended_and_then_the_station_stays_on_the_satellite():
    aos_s, _ = pass_of(SECOND)
    calls = [
        Call(SECOND, DUSK_S + aos_s + 3, "K1AB", "1+2", "fsk"),
        Call(SECOND, DUSK_S + aos_s + 10, "K1AB", f"N0CALL 好 {ACK_REQUEST}", "burst"),
    ]
    sections = {"mode": ModeSettings("fsk", answer=True), "operator": OperatorSettings("N0CALL", AT, True)}
    night = Night(aos_s, calls, WatchOptions(("AO-73",)), heard_modes=["fsk", "burst"], **sections)
    station = night.station
    for command in (lambda: station.send("1"), station.tune, station.radio_released().__enter__):
        with pytest.raises(StationError, match="never transmits"):
            command()
    with pytest.raises(StationError, match="chooses the satellite"):
        station.set_satellite("TO-108")
    station.stop()
    station.advance(32)
    assert [each.message.mode for each in night.received] == ["fsk", "burst"]
    assert station.status.watch.is_following and "acknowledged" not in night.warnings
    station.end_watch()
    station.advance(3)
    assert not night.told(Outgoing) and not night.backend.radio.key_downs
    station.send("1")
    station.advance(2)
    assert station.status.satellite == "AO-73" and night.backend.radio.state.keyed
    with pytest.raises(StationError, match="is transmitting"):
        station.begin_watch(WatchOptions(NAMES))
    station.close()


def test_what_is_saved_keeps_the_operators_satellite_and_each_satellite_keeps_its_offset():
    night = Night(pass_of(LATER)[0] - 100)
    station = night.station
    assert (station.settings.tracking.satellite, station.settings.tracking.passband_offset_hz) == (
        "TO-108",
        3000,
    )
    station.set_passband_offset(-700)
    station.advance(2)
    (saved,) = night.saved
    assert (saved.tracking.satellite, saved.tracking.passband_offset_hz) == ("JO-97", -5000)
    assert saved.passband_offsets_hz == {"AO-73": 4000, "TO-108": -700} and not saved.radio.receive_only
    station.end_watch()
    assert station.settings == saved and night.backend.card.is_open
    station.close()


@pytest.mark.parametrize("cause", [Cause.RADIO, Cause.SOUND, Cause.SDR])
def test_it_goes_on_after_a_lost_device_and_says_what_it_missed(cause):
    start_s = pass_of(LATER)[0] + 5
    sections = {"sdr": replace(SDR_SETTINGS, centre_hz=435_000_000)} if cause is Cause.SDR else {}
    night = Night(start_s, [Call(LATER, DUSK_S + start_s + 18, "K1AB", "1+2", "fsk")], **sections)
    backend = night.backend
    for is_there, until_s in ((True, 3), (False, 14), (True, 26)):
        backend.radio.reachable = is_there or cause is not Cause.RADIO
        backend.card.plugged_in = is_there or cause is not Cause.SOUND
        backend.sdr_is_away = not is_there
        night.until(start_s + until_s)
    ((record, messages),) = night.morning()
    assert missed(record) == [(cause, *near(start_s + 4, start_s + 15))]
    assert [each.text for each in messages] == ["1+2"]


@pytest.mark.parametrize("steady_clock_runs", [False, True])
def test_after_sleep_it_lists_the_passes_that_it_missed_and_follows_the_one_that_is_up(steady_clock_runs):
    (aos_s, _), (first_aos_s, first_los_s), (later_aos_s, _) = map(pass_of, (SECOND, FIRST, LATER))
    night = Night(aos_s, [Call(SECOND, DUSK_S + aos_s + 2, "K1AB", "睡着之前的话")], heard_modes=["cp16"])
    night.until(aos_s + 18)
    night.backend.sleep(later_aos_s + 20 - aos_s - 18, steady_clock_runs)
    night.station.advance(3)
    heard_hz = night.backend.satellites[LATER].heard_hz(night.backend.true_s, 145_928_000)
    assert night.backend.radio.moves[Band.DOWNLINK].moves[-1].hz == pytest.approx(heard_hz, abs=350)
    (early, (cut,)), (skipped, _), (late, _) = night.morning()
    assert cut.cut and cut.time_s - DUSK_S == pytest.approx(aos_s + 2, abs=1)
    assert missed(early) == [(Cause.ASLEEP, *near(aos_s + 18, first_aos_s))]
    assert missed(skipped) == [(Cause.ASLEEP, *near(first_aos_s, first_los_s))]
    assert missed(late) == [(Cause.ASLEEP, *near(later_aos_s, later_aos_s + 20))]
    assert [each.message_count for each in night.told(PassEnded)] == [1, 0, 0]


def test_what_an_sdr_heard_on_another_satellite_before_the_watch_stays_out_of_its_first_pass(tmp_path):
    station = night_station(pass_of(SECOND)[0], sdr=SDR_SETTINGS)
    station.advance(1.2)
    station.begin_watch(WatchOptions(NAMES, tmp_path / "kept", 100))
    station.advance(2)
    station.close()
    (ended,) = Observer(station).told(PassEnded)
    with IqFile(Path(ended.record.recording)) as file:
        assert file.centre_hz == SECOND.transponder.downlink_centre_hz and not ended.record.missed


def test_the_decoders_of_a_pass_are_freed_at_its_end():
    def count():
        return sum(type(each) is Spectrum for each in gc.get_objects())

    gc.collect()
    before, night = count(), Night(pass_of(LATER)[1] - 4, heard_modes=["cp16"])
    assert count() == before + 1
    night.station.advance(5)
    assert count() == before and night.morning()


def test_the_downlink_is_corrected_though_the_operator_corrects_only_the_uplink():
    aos_s, tracking = pass_of(LATER)[0], TrackingSettings("TO-108", LATER.offset_hz, uplink_only=True)
    night = Night(aos_s, [Call(LATER, DUSK_S + aos_s + 2, "K1AB", "1+2", "fsk")], tracking=tracking)
    night.station.advance(9)
    assert [each.text for each in night.morning()[0][1]] == ["1+2"]


def test_a_satellite_that_the_converter_cannot_reach_is_left_out():
    night = Night(0, radio=RadioSettings(downlink_lo_hz=145_900_000))
    assert "leaves out JO-97. A converter" in night.warnings
    assert {each.satellite for each in night.station.status.watch.stints} == {"AO-73", "TO-108"}
    night.station.close()


def test_a_small_step_of_the_clock_loses_nothing_and_a_large_one_back_brings_a_new_plan():
    aos_s, _ = pass_of(LATER)
    night = Night(aos_s, [Call(LATER, DUSK_S + aos_s + 2, "K1AB", "1+2+3+4", "fsk")])
    night.until(aos_s + 3)
    night.backend.clock_error_s = -4.0
    night.until(aos_s + 10)
    night.backend.clock_error_s = pass_of(FIRST)[0] - aos_s
    night.station.advance(2)
    assert night.station.status.satellite == "JO-97" and night.told(Received)
    (late, messages), (early, _) = night.morning()
    assert (late.satellite, early.satellite) == ("TO-108", "JO-97") and late.end_s - late.start_s < 15
    assert [each.text for each in messages] == ["1+2+3+4"]


def test_a_pass_that_a_wrong_clock_began_too_soon_lists_its_messages_once():
    aos_s, _ = pass_of(LATER)
    night = Night(aos_s - 60, [Call(LATER, DUSK_S + aos_s + 2, "K1AB", "1+2", "fsk")])
    for error_s, until_s in ((80, -57), (0, 9)):
        night.backend.clock_error_s = error_s
        night.until(aos_s + until_s)
    assert [[each.text for each in messages] for _, messages in night.morning()] == [[], ["1+2"]]


def test_a_pass_takes_an_older_ones_room_when_it_needs_it_and_ends_at_the_limit(tmp_path):
    aos_s, options = pass_of(LATER)[0], WatchOptions(NAMES, tmp_path / "kept", 0.1)
    night = Night(aos_s, options=options)
    night.station.end_watch()
    night.station.begin_watch(options)
    night.station.advance(2)
    assert len(list(options.folder.iterdir())) == 2
    night.station.advance(13)
    _, (record, _) = night.morning()
    (file,) = options.folder.iterdir()
    assert 80_000 < file.stat().st_size <= 100_000 and "no room" in night.warnings
    assert missed(record) == [(Cause.RECORDING, *near(aos_s + 6, aos_s + 16))]
    assert "Passes: 1, with something missed in 1" in night.warnings


def test_a_simulated_watch_deletes_no_real_recording_and_a_bad_folder_is_refused_at_once(tmp_path):
    night, options = Night(pass_of(LATER)[0]), WatchOptions(NAMES, tmp_path / "kept", 0.05)
    for source in ("live", "simulated"):
        night.station.end_watch()
        night.backend.source = source
        night.station.begin_watch(options)
        night.station.advance(2)
    night.station.end_watch()
    real, _ = options.folder.iterdir()
    with pytest.raises(StationError, match=real.name):
        night.station.begin_watch(replace(options, folder=real))
    night.station.close()


def test_samples_do_not_pile_up_behind_a_disk_that_hangs(tmp_path, monkeypatch):
    monkeypatch.setattr("station.operating.watch.archive._MOST_WAITING_BYTES", 64_000)
    night, disk, answers = Night(pass_of(LATER)[0]), ThreadExecutor("storing"), threading.Event()
    night.station.end_watch()
    usual = night.backend.executor
    night.backend.executor = lambda name: disk if name == "storing" else usual(name)
    disk.submit(answers.wait)
    night.station.begin_watch(WatchOptions(NAMES, tmp_path / "kept", 100))
    night.station.advance(5)
    answers.set()
    record = night.morning()[-1][0]
    assert soundfile.info(record.recording).duration == pytest.approx(2, abs=0.3)
    assert [each.cause for each in record.missed] == [Cause.RECORDING] and "too slow" in night.warnings


def test_a_pass_is_listed_while_it_lasts_and_is_kept_through_a_failing_log(monkeypatch):
    night = Night(pass_of(LATER)[0])
    with Log() as log:
        assert [each.cause for each in latest_passes(log, 9)[0].missed] == [Cause.UNFINISHED]

    def refuse(_):
        raise StationError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(Log, "writer", refuse)
        night.backend.sleep(300, steady_clock_runs=True)
        night.station.advance(2)
    assert "disk is full" in night.warnings
    ((record, _),) = night.morning()
    assert [each.cause for each in record.missed] == [Cause.ASLEEP]


@pytest.fixture
def source():
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests += 1
            self.send_response(self.server.status)
            self.end_headers()
            self.wfile.write(tle("RS-44", 44909, epoch_s=DUSK_S).encode())

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.requests, server.status = f"http://127.0.0.1:{server.server_port}/", 0, 200
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_elements_are_fetched_only_when_old_or_lacking_and_then_used(source):
    night = Night(1000, options=WatchOptions(("AO-73",), elements_url=source.url))
    night.station.advance(2)
    night.station.end_watch()
    assert source.requests == 0
    night.station.begin_watch(WatchOptions(("RS-44",), elements_url=source.url))
    night.station.advance(3)
    assert source.requests == 1 and 44909 in stored_elements()
    assert {each.satellite for each in night.station.status.watch.stints} == {"RS-44"}
    night.station.close()


@pytest.mark.parametrize(("status", "requests"), [(200, 3), (403, 1)])
def test_the_source_is_asked_twice_a_day_at_most_and_never_after_it_refuses(
    source, monkeypatch, status, requests
):
    source.status = status
    night = Night(1000, options=WatchOptions(("RS-44", "AO-73"), elements_url=source.url))
    monkeypatch.setattr("station.operating.watch.plan.time.time", night.backend.calendar_s)
    remove_elements(SECOND.transponder.number)
    for _ in range(9):
        night.station.advance(1)
        night.backend.sleep(3 * 3600, steady_clock_runs=False)
    assert source.requests == requests
    assert any("leaves out AO-73" in str(each.words) for each in night.station.status.problems)
    assert ("status 403" in " ".join(str(each.words) for each in night.told(Notice))) == (status == 403)
    night.station.close()
