"""The log's formats, and what happens to a log that is large, or whose writer is killed."""

import contextlib
import shutil
import signal
import sqlite3
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from station.errors import StationError
from station.modes.base import Attachment
from station.storage.logbook import contact_book, contact_search, database, search
from station.storage.logbook.adif import export_adif
from station.storage.logbook.contact_book import ContactBook
from station.storage.logbook.log import Log, LogEntry, log_path
from station.storage.logbook.qsos import find_qsos
from tests.support.large_log import fill_log
from tests.support.readings import reading

SAMPLES = Path(__file__).parents[1] / "stored" / "samples"


def sql(statement, *values):
    """As another program."""
    with contextlib.closing(sqlite3.connect(log_path(), isolation_level=None)) as other:
        return other.execute(statement, values).fetchall()


def restore(home, version):
    home.mkdir(exist_ok=True)
    shutil.copy(SAMPLES / f"v{version}" / "log.sqlite", home)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_format_opens_with_its_messages_unchanged_and_takes_more(home, version):
    restore(home, version)
    before = sql("SELECT * FROM messages"), sql("PRAGMA table_info(messages)")
    with Log() as log:
        assert (sql("SELECT * FROM messages"), sql("PRAGMA table_info(messages)")) == before
        assert sql("PRAGMA user_version") == [(3,)]
        log.add(LogEntry(2e9, "received", "K1AB"), Attachment("a", b"1"), reading("K1AB", verified=True))
        *old, new = log.search()
    assert [(each.id, each.decoded_text or each.text) for each in old] == [
        (row[0], row[3]) for row in before[0]
    ]
    assert (new.verified, new.file_name, [each.callsign for each in find_qsos(old)]) == (
        True,
        "a",
        ["N1CALL"],
    )


def test_the_sample_of_format_3(home):
    restore(home, 3)
    with Log() as log:
        doubtful, cut, withdrawn = log.search("K1A")
        character = log.reading(doubtful).characters[2]
        assert log.attachment(log.search("地图")[0].id) == Attachment("地图.txt", b"OM89\r\n\0\xff")
        [(recorded, reread)] = log.latest(1)
        contacts = [
            (each.call, each.grid, each.simulated, each.confirmed, each.exported)
            for each in ContactBook(log).contacts()
        ]
    assert (recorded.text, recorded.decoded_text, reread.text) == ("W1AW 北京", "W1RW 北京", "W1AW 北京")
    assert contacts == [
        ("N1CALL", "", False, False, False),
        ("W2AW", "JO40/JO41", False, True, True),
        ("W3AW", "JO40/JO41", True, True, False),
    ]
    assert (character.text, character.confidence, character.alternatives) == ("A", 0.3, (("R", 0.2),))
    assert np.array_equal(character.pixels, 255 * np.eye(16))
    assert (cut.state, cut.cut, cut.rf_hz, withdrawn.state) == ("cut", True, 145_951_400, "withdrawn")


def test_another_program_may_still_add_and_delete_whole_rows(home):
    restore(home, 3)
    [row] = sql("SELECT * FROM messages WHERE state = 'cut'")
    sql("DELETE FROM messages WHERE id > 1")
    with Log() as log:
        for _ in range(5):
            log.add(LogEntry(2e9, "sent", "73"))
        sql(f"INSERT INTO messages VALUES ({', '.join('?' * 15)})", 99, *row[1:])
        assert [(each.cut, each.file_name) for each in log.search("2033")] == [(False, None)] * 5
        assert [each.id for each in log.search("K1A")] == [99]


@pytest.mark.parametrize(
    "change", ["pixels = x'00'", "description = '{}'", "description = '[1]'", "pixels = 5"]
)
def test_spoilt_pixels_are_reported(home, change):
    restore(home, 3)
    sql(f"UPDATE glyphs SET {change}")
    with Log() as log, pytest.raises(StationError, match="is damaged"):
        log.reading(log.search("K1A")[0])


KILLED_WRITER = """
import os, sqlite3, sys
from station.modes.base import Attachment
from station.operating.core.executors import InlineExecutor
from station.operating.disk_writer import DiskWriter
from station.storage.logbook.log import Log, LogEntry

for steps in range(1, 100):
    if child := os.fork():
        print(status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
        if status == 0:
            break
        continue
    writer, left = DiskWriter(InlineExecutor(), print, Log, None), iter(range(steps))
    writer.log._writer.set_trace_callback(lambda _: next(left, None) is None and os.kill(os.getpid(), 9))
    writer.note(1, LogEntry(steps, "received", "K1AB"), Attachment("a", bytes(50_000)))
    os._exit(0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_kill_before_any_statement_leaves_a_message_with_its_file_or_neither():
    printed = subprocess.check_output([sys.executable, "-c", KILLED_WRITER], cwd=Path(__file__).parents[2])
    *killed, last = map(int, printed.split())
    assert (len(killed) > 3, set(killed), last) == (True, {-signal.SIGKILL}, 0)
    with Log() as log:
        assert [each.file_name for each in log.search()] == ["a"]


def test_pages_lose_and_repeat_nothing_even_among_equal_times(monkeypatch):
    monkeypatch.setattr(search, "_PAGE_ROWS", 2)
    with Log() as log:
        entries = [
            LogEntry(time_s, "sent", "ab"[index % 2]) for index, time_s in enumerate([5, 1, 1, 1, 1, 1, 3])
        ]
        entries = [replace(each, id=log.add(each)) for each in entries]
        for words, limit in [("", None), ("", 3), ("a", 2), ("b", 99), ("z", 1)]:
            found = sorted((each for each in entries if words in each.text), key=lambda each: each.time_s)
            assert list(log.entries(words, limit)) == log.search(words, limit) == found[-(limit or 99) :]


def test_a_message_is_logged_in_the_middle_of_a_search_which_can_be_given_up(monkeypatch):
    monkeypatch.setattr(database, "_BUSY_S", 0.01)
    fill_log(log_path(), 3000)
    with Log() as log, Log() as other:
        added = []

        def is_wanted():
            added.extend(each.add(LogEntry(2e9, "sent", "73")) for each in (log, other))
            return len(added) < 6

        assert log.search("nowhere", 300, is_wanted) == [] and len(added) == 6


def test_an_export_holds_no_more_of_a_long_log_than_of_a_short_one(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_PAGE_ROWS", 100)
    monkeypatch.setattr(contact_book, "_PAGE_ROWS", 50)
    monkeypatch.setattr(contact_search, "_STEP_MESSAGES", 100)

    def contacts_and_peak(count):
        fill_log(path := tmp_path / f"{count}.sqlite", count)
        tracemalloc.start()
        try:
            return export_adif(path, tmp_path / "a.adi").count, tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    (few, small), (many, large) = contacts_and_peak(600), contacts_and_peak(1600)
    assert (few, many) == (150, 400) and large < 1.2 * small
