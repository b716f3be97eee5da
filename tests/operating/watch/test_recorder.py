import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from station.devices.sdr.iq_file import IqFile
from station.errors import StationError
from station.operating.core.events import Heard
from station.operating.core.passband import Passband
from station.operating.watch.recorder import PassRecorder, make_room
from station.orbit.times import to_datetime
from station.storage.logbook.log import Log
from station.storage.pass_log import Cause, Gap, PassRecord, latest_passes, save_pass

PASS = PassRecord("../AO-7 mode B", 1.8e9, 1.8e9 + 600, 45.0, 1.8e9, 1.8e9 + 600)
SECOND_BYTES = 16_044


def recorded(folder, passband=None):
    """One second."""
    samples = np.zeros(8000, np.complex64 if passband else np.float32)
    heard = Heard(samples, 8000, 0.0, to_datetime(PASS.start_s), passband)
    recorder = PassRecorder(folder, PASS.satellite, heard, lambda *_: 10**6)
    recorder.write(heard)
    return replace(PASS, recording=str(recorder.path), files=recorder.close())


def test_only_the_oldest_of_the_watchs_own_unchanged_files_make_room(tmp_path):
    folder = tmp_path.resolve() / "kept"
    elsewhere, records = recorded(tmp_path / "other"), [recorded(folder) for _ in range(6)]
    edited, replaced, moved, oldest, *newer = (folder / each.recording for each in records)
    edited.write_bytes(edited.read_bytes() + b"notes")
    replaced.unlink()
    replaced.mkdir()
    moved.rename(folder / "favourite.wav")
    before, deleted = set(tmp_path.resolve().rglob("*")), []
    room_bytes = make_room(folder, SECOND_BYTES, 3 * SECOND_BYTES, [elsewhere, *records], deleted.append)
    assert before - set(tmp_path.resolve().rglob("*")) == {oldest}
    assert (room_bytes, deleted) == (SECOND_BYTES, [records[3]])
    assert make_room(folder, 10**9, 1000, [elsewhere, *records], deleted.append) == 1000
    assert before - set(tmp_path.resolve().rglob("*")) == {oldest, *newer}


def test_an_sdrs_two_files_open_as_a_recording_and_go_together(tmp_path):
    folder = tmp_path.resolve() / "kept"
    record = recorded(folder, Passband(145.95e6, 6000))
    with IqFile(folder / record.recording) as file:
        assert file.centre_hz == 145.95e6
    make_room(folder, 1000, 2000, [record], lambda _: None)
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    ("column", "value"),
    [("missed", "[["), ("missed", '[["x", 1, 2]]'), ("files", "7"), ("start_s", "noon"), ("end_s", 1e300)],
)
def test_a_pass_comes_back_as_it_was_saved_and_damage_is_named(column, value, tmp_path):
    record = replace(recorded(tmp_path), aos_s=None, missed=(Gap(Cause.SDR, 1.8e9, 1.8e9 + 9),))
    with Log() as log:
        assert [save_pass(log, record)] == latest_passes(log, 9) == [replace(record, id=1)]
        with closing(sqlite3.connect(log.path)) as other, other:
            other.execute(f"UPDATE passes SET {column} = ?", [value])
        with pytest.raises(StationError, match="is damaged"):
            latest_passes(log, 9)
