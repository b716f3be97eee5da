"""Adding a recording's messages to the log."""

import os
import shutil
from pathlib import Path

import pytest

from station.operating.recording_log import Origin
from station.storage.logbook.entry import LogEntry, received_entry
from station.storage.logbook.log import Log, log_path
from tests.support.orbits import EPOCH_S
from tests.support.readings import reading


@pytest.fixture
def recorded(run, tmp_path):
    run("encode", "好", "--callsign", "K1AB", "-o", tmp_path / "a.wav")
    return tmp_path / "a.wav"


def logged(run, *keys):
    return [tuple(each[key] for key in keys) for each in run("log", "search", "--json").records]


def test_a_recording_is_added_once_wherever_it_is_copied_and_its_time_can_be_set_right(
    run, recorded, tmp_path
):
    assert run("decode", recorded).stderr == "" and not log_path().exists()
    told = run("decode", recorded, "--log", "--sat", "rs44").stderr
    assert "added to the log: 1." in told and "file's date" in told
    assert logged(run, "text", "callsign", "satellite", "simulated") == [("K1AB 好", "K1AB", "RS-44", False)]
    os.utime(copy := shutil.copy(recorded, tmp_path / "b.wav"), (1e9, 1e9))
    assert "added to the log: 0. Already there: 1." in run("decode", copy, "--log").stderr
    run("decode", copy, "--log", "--start", "2026-03-01T12:00Z")
    assert logged(run, "time") == [("2026-03-01T12:00:00Z",)]
    with Log() as log:
        assert log.latest(1)[0][1].characters[0].pixels.shape == (16, 16)


def test_the_stations_own_name_for_a_recording_gives_time_satellite_and_simulation(run, recorded):
    run("decode", recorded.rename(recorded.with_name("AO-7-mode-B-20260301-120000-simulated.wav")), "--log")
    assert logged(run, "time", "satellite", "simulated") == [("2026-03-01T12:00:00Z", "AO-7 mode B", True)]


def test_what_was_logged_during_the_pass_and_our_own_echoes_are_left_out():
    origin = Origin(Path("-"), EPOCH_S, False, "RS-44", simulated=False)
    texts = {
        10: "K1AB CQ CQ FN42",
        11: "K1AC CQ CQ FN42",
        18: "K1AB CQ CQ FN42",
        50: "N0CALL K1AB -9dB",
        90: "N0CALL K1AB -9dB",
        99: "N0CALL K1AB -8dB",
    }
    heard = [(at_s, reading(text, tone_hz=1000 + 10 * at_s)) for at_s, text in texts.items()]
    with Log() as log:
        log.add(received_entry(reading("K1AB CQ CQ FN43", [14]), EPOCH_S + 11.5))
        log.add(LogEntry(EPOCH_S + 49, "sent", texts[50], callsign="N0CALL", state="confirmed"))
        assert (origin.add_to(log, heard), origin.add_to(log, heard)) == (3, 0)
        assert [each.time_s - EPOCH_S for each in log.search("RS-44")] == [11, 18, 99]
