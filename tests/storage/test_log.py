import contextlib
import random
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.errors import StationError
from station.orbit.times import format_time
from station.storage.logbook import database
from station.storage.logbook.log import Log, LogEntry, log_path
from tests.support.orbits import EPOCH_S

HEARD = LogEntry(
    EPOCH_S, "received", "N1CALL 你好", "cp16", 1000.0, -12.5, "N1CALL", "received", (0.75,) * 9, "RS-44"
)


def test_messages_outlast_a_restart():
    with Log() as log:
        heard_id = log.add(replace(HEARD, snr_db=np.float32(-12.5)))
        log.update(log.add(LogEntry(EPOCH_S + 9, "sent", "73", state="on air")), state="sent")
    with Log() as log:
        first, second = log.search()
    assert (first, second.state) == (replace(HEARD, id=heard_id), "sent")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("好", [1]),
        ("ｎ１ｃａｌｌ rs-44", [1]),
        ("2026-03-02", [2]),
        ("%", [2]),
        ("_", []),
        ("' OR 1 --", []),
        ("好 100", []),
        ("", [1, 2]),
    ],
)
def test_search(run, words, expected):
    with Log() as log:
        log.add(HEARD)
        log.add(LogEntry(EPOCH_S + 86400, "sent", "100% 'copy'"))
    assert [each["id"] for each in run("log", "search", "--json", "--", words).records] == expected


def test_the_command_shows_the_latest_and_keeps_escapes_off_the_terminal(run):
    assert "no such message" in run("log", "search").stderr
    assert not log_path().exists()
    with Log() as log:
        log.add(
            replace(HEARD, time_s=EPOCH_S + 5, text="\x1b[2J later", snr_db=-np.inf, confidences=(np.nan,))
        )
        log.add(HEARD)
    assert run("log", "search", "--limit", 1).stdout.endswith(" [\ufffd?][2J later\n")
    assert run("log", "search", "--json").records[1]["snr_db"] is None


@pytest.fixture(scope="module")
def shared_log(tmp_path_factory):
    with Log(tmp_path_factory.mktemp("log") / "log.sqlite") as log:
        yield log


@given(text=st.text())
def test_any_text_is_kept_and_found_by_itself(shared_log, text):
    entry_id = shared_log.add(replace(HEARD, text=text))
    (found,) = shared_log.search(text, limit=1)
    assert (found.id, found.text) == (entry_id, text)


def test_threads_and_connections_share_the_file():
    with Log() as one, Log() as other, ThreadPoolExecutor(4) as pool:
        ids = list(pool.map(lambda log: log.add(HEARD), [one, other] * 10))
        assert sorted(ids) == [each.id for each in one.search()]


def test_a_log_held_by_another_program_works_again_when_let_go(monkeypatch):
    monkeypatch.setattr(database, "_BUSY_S", 0.01)
    with Log() as log:
        with contextlib.closing(sqlite3.connect(log_path())) as other:
            other.execute("BEGIN EXCLUSIVE")
            with pytest.raises(StationError, match="close any other program"):
                log.add(HEARD)
        assert log.add(HEARD) == 1


@pytest.mark.parametrize("change", ["time_s = 'noon'", "time_s = 1e300", "text = x'ff'", "confidences = '5'"])
def test_a_value_spoilt_by_another_program_is_reported(run, change):
    with Log() as log:
        log.add(HEARD)
    with contextlib.closing(sqlite3.connect(log_path(), isolation_level=None)) as other:
        other.execute(f"UPDATE messages SET {change}")
    assert "is damaged" in run("log", "search", ok=False).stderr


def test_damaged_bytes_give_messages_or_a_refusal_and_are_left_alone():
    with Log() as log:
        log.add(HEARD)
    whole, chance, refusals = log_path().read_bytes(), random.Random(1), 0
    used = [index for index, byte in enumerate(whole) if byte]
    for _ in range(150):
        damaged = bytearray(whole)
        damaged[chance.choice(used)] = chance.randrange(256)
        log_path().write_bytes(damaged)
        try:
            with Log() as log:
                assert all(format_time(each.time_s) for each in log.search("你"))
        except StationError:
            refusals += 1
        assert log_path().read_bytes() == damaged
    assert refusals > 20
