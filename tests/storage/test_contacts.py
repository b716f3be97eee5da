"""Contacts as records: what the messages give, and what the operator and the sequencer make of it."""

import contextlib
import random
import sqlite3
from dataclasses import replace

import pytest

from station.errors import StationError
from station.operating.core.executors import InlineExecutor
from station.operating.disk_writer import DiskWriter
from station.storage.logbook import contact_search, database
from station.storage.logbook.adif import export_adif, record
from station.storage.logbook.contact_book import ContactBook
from station.storage.logbook.contacts import Contact, with_typed
from station.storage.logbook.log import Log, add_message, log_path
from station.storage.logbook.qsos import find_qsos
from tests.storage.test_adif import CONTACT, read_back, talk
from tests.storage.test_log_formats import restore, sql
from tests.support.mutations import fuzzed
from tests.support.orbits import EPOCH_S

SEQUENCED = Contact(EPOCH_S + 50, "N1CALL", EPOCH_S + 200, "PM95", "-12", "-9", "AO-7 mode B", "burst")


@pytest.fixture
def log():
    with Log() as log:
        yield log


@pytest.fixture
def book(log):
    return ContactBook(log)


def add(log, entries):
    return [log.add(each) for each in entries]


def facts(book, *names):
    return [tuple(getattr(each, name) for name in names) for each in book.contacts()]


def test_a_contact_in_the_chat_waits_and_grows_under_one_id(log, book):
    entries = talk("N0CALL N1CALL 你好", "N1CALL N0CALL 你好", "N1CALL N0CALL -9dB PM95")
    add(log, entries[:2])
    assert facts(book, "id", "call", "grid", "confirmed") == [(1, "N1CALL", "", False)]
    add(log, entries[2:])
    assert facts(book, "id", "grid", "report_received", "end_s") == [(1, "PM95", "-9", EPOCH_S + 120)]
    sql("UPDATE messages SET state = 'withdrawn' WHERE direction = 'received'")
    assert facts(book) == []


@pytest.mark.parametrize(
    ("chat", "grid", "report"),
    [
        (["N1CALL N0CALL -9dB PM95", "N1CALL N0CALL 下次 AO73 见"], "PM95", "-9"),
        (["N1CALL N0CALL 下次 AO73 见", "N1CALL N0CALL 天线增益 12dB"], "", ""),
        (["N1CALL N0CALL R-09 JO40/JO41"], "JO40/JO41", "-09"),
        (["N1CALL N0CALL -9dB PM95", "N1CALL N0CALL -3dB OM44"], "PM95", "-9"),
        (["N1CALL N2CALL -3dB 我刚和 N0CALL 通联", "N1CALL N0CALL 73"], "", ""),
    ],
)
def test_the_chat_is_not_taken_for_the_exchange(log, book, chat, grid, report):
    add(log, talk(CONTACT[1], *chat))
    assert facts(book, "grid", "report_received") == [(grid, report)]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_stored_format_gives_its_contact_and_keeps_its_messages(run, home, tmp_path, version):
    restore(home, version)
    before = sql("SELECT * FROM messages")
    assert "N1CALL" in [each["call"] for each in run("contacts", "list", "--json").records]
    run("log", "export", "-o", tmp_path / "a.adi")
    assert "N1CALL" in [each["CALL"] for each in read_back(tmp_path / "a.adi")]
    assert sql("SELECT * FROM messages") == before


def test_a_log_of_format_3_without_the_later_tables_is_completed(home):
    restore(home, 3)
    kept = "'messages', 'messages_by_time', 'files', 'readings', 'glyphs', 'sqlite_sequence'"
    for kind, name in sql(f"SELECT type, name FROM sqlite_master WHERE name NOT IN ({kept})"):
        sql(f"DROP {kind} IF EXISTS {name}")
    with Log() as log:
        assert facts(ContactBook(log), "call", "confirmed") == [("N1CALL", False)]


def test_what_another_program_writes_or_deletes_later_is_followed(log, book):
    add(log, talk(*CONTACT))
    [first] = book.contacts()
    columns = ", ".join(each[1] for each in sql("PRAGMA table_info(messages)")[2:])
    sql(f"INSERT OR ABORT INTO messages SELECT NULL, time_s - 1e7, {columns} FROM messages")
    assert facts(book, "time_s") == [(first.time_s - 1e7,), (first.time_s,)]
    sql("DELETE FROM messages WHERE id > 4")
    assert list(book.contacts()) == [first]


def test_an_old_log_that_cannot_be_written_still_exports(home, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_BUSY_S", 0.01)
    restore(home, 1)
    with contextlib.closing(sqlite3.connect(log_path())) as other:
        other.execute("BEGIN IMMEDIATE")
        done = export_adif(log_path(), tmp_path / "a.adi")
    assert [each["CALL"] for each in read_back(tmp_path / "a.adi")] == ["N1CALL"]
    assert "still count as new" in str(done.warnings[-1])


def test_an_edit_and_a_removal_outlast_more_chat(log, book):
    other = [text.replace("N1CALL", "N2CALL") for text in CONTACT]
    add(log, talk(*CONTACT, *other))
    first, second = book.contacts()
    book.edit(first.id, {"call": "k1ab", "grid": "fn42", "time_s": "2025-01-01 00:00", "satellite": "rs44"})
    book.remove([second.id])
    # Three hours of it, so that the search no longer reaches back to where they began.
    for minute in range(10, 190, 10):
        add(log, talk(CONTACT[1], CONTACT[2], other[1], other[2], start_s=EPOCH_S + 60 * minute))
        assert facts(book, "call", "grid", "satellite", "confirmed") == [("K1AB", "FN42", "RS-44", True)]
    add(log, talk(*other, start_s=EPOCH_S + 86400))
    assert facts(book, "call") == [("K1AB",), ("N2CALL",)]


@pytest.mark.parametrize("order", ["before", "after", "found", "confirmed"])
def test_the_sequencers_contact_is_never_doubled_by_its_messages(log, book, order):
    entries = talk("N0CALL N1CALL OM89", "N1CALL N0CALL PM95", "N0CALL N1CALL R-12dB", "N1CALL N0CALL 73")
    add(log, entries[: 0 if order == "before" else 2])
    if order in ("found", "confirmed"):
        [found] = book.contacts()
        book.confirm([found.id] if order == "confirmed" else [])
    assert (book.add_once(SEQUENCED) is None) == (order == "confirmed")
    add(log, entries[0 if order == "before" else 2 :])
    assert facts(book, "call", "report_received", "confirmed") == [("N1CALL", "-9", True)]


def test_an_attempt_that_the_sequencer_gave_up_is_no_contact_unless_the_chat_goes_on(log, book):
    add(log, talk("N1CALL N0CALL PM95", "N0CALL N1CALL -12dB", "N0CALL N1CALL -12dB"))
    assert facts(book, "call") == [("N1CALL",)]
    book.add_unfinished(replace(SEQUENCED, time_s=EPOCH_S + 100))
    assert facts(book, "call") == [("N1CALL",)], "the chat began before that attempt"
    book.add_unfinished(replace(SEQUENCED, time_s=EPOCH_S))
    assert facts(book) == []
    add(log, talk("N1CALL N0CALL R-9dB", start_s=EPOCH_S + 260))
    assert facts(book, "call", "confirmed") == [("N1CALL", False)]


def test_the_same_station_on_the_next_satellite_and_in_the_demo_is_another_contact(log, book):
    book.add(SEQUENCED)
    book.add(replace(SEQUENCED, satellite="RS-44", time_s=EPOCH_S + 400, end_s=None, simulated=True))
    add(log, talk(*CONTACT, satellite="RS-44", start_s=EPOCH_S + 300))
    assert facts(book, "satellite", "simulated") == [
        ("AO-7 mode B", False),
        ("RS-44", False),
        ("RS-44", True),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_searching_in_steps_finds_what_one_search_of_everything_does(log, book, monkeypatch, seed):
    monkeypatch.setattr(contact_search, "_STEP_MESSAGES", 7)
    chance, time_s, entries = random.Random(seed), EPOCH_S, []
    for _ in range(90):
        time_s += chance.choice([30, 200, 500, 800] * 3 + [2000, 9000])
        text = chance.choice(CONTACT[1:3]).replace("N1CALL", chance.choice(["N1CALL", "N2CALL"]))
        entries += talk(text, start_s=time_s)
    for part in (entries[60:], entries[:30], entries[30:60]):
        with log.writer() as other:
            for entry in part:
                add_message(other, entry, None, None)
        found = facts(book, "span_s", "call")
    assert sorted(found) == sorted((each.span_s, each.callsign) for each in find_qsos(entries)) != []


def test_only_real_contacts_are_exported_and_the_new_ones_once(run, log, book, tmp_path):
    def calls(*options):
        run("log", "export", "-o", tmp_path / "a.adi", *options)
        return [each["CALL"] for each in read_back(tmp_path / "a.adi")] if count(tmp_path / "a.adi") else []

    def count(path):
        return path.read_text().count("<EOR>")

    add(log, talk(*CONTACT))
    book.add(replace(SEQUENCED, call="W1AW", simulated=True))
    book.add(replace(SEQUENCED, call="W2AW", satellite="bench"))
    own = book.add(replace(SEQUENCED, call="K1AB"))
    assert (calls("--new", "--confirmed"), calls("--new"), calls("--new")) == (["K1AB"], ["N1CALL"], [])
    book.confirm([each.id for each in book.contacts()])
    book.edit(own.id, {"grid": "PM95"})
    assert calls("--new") == []
    book.edit(own.id, {"grid": "jo40/jo41"})
    assert calls("--new") == ["K1AB"]
    [record] = read_back(tmp_path / "a.adi")
    assert (record["VUCC_GRIDS"], "GRIDSQUARE" in record) == ("JO40,JO41", False)
    assert calls() == ["K1AB", "N1CALL"]


def test_a_failed_export_leaves_the_contacts_new(book, tmp_path):
    book.add(SEQUENCED)
    with pytest.raises(StationError):
        export_adif(log_path(), tmp_path)
    assert facts(book, "exported") == [(False,)]


def test_the_commands(run):
    assert "no such contact" in run("contacts", "list").stderr and not log_path().exists()
    typed = (
        "--time",
        "2026-03-01T20:00+08:00",
        "--grid",
        "ｏｍ８９ＤＡ",
        "--report-sent",
        "-12 dB",
        "--sat",
        "rs44",
    )
    [added] = run("contacts", "add", "n1call", *typed, "--uplink", "145.965", "--json").records
    wanted = {
        "id": 1,
        "time": "2026-03-01T12:00:00Z",
        "call": "N1CALL",
        "grid": "OM89da",
        "satellite": "RS-44",
    }
    assert (
        added.items()
        >= {**wanted, "report_sent": "-12", "report_received": "", "uplink_hz": 145965e3}.items()
    )
    run("contacts", "add", "--call", "K1AB")
    run("contacts", "edit", 1, "--grid", "", "--report-received", "599")
    assert "not a grid" in run("contacts", "edit", 1, "--call", "W1AW", "--grid", "ZZ99", ok=False).stderr
    assert "no contact 9" in run("contacts", "remove", 1, 9, ok=False).stderr
    assert run("contacts", "list", "rs-44", "2026-03", "--json").records == [
        {**added, "grid": "", "report_received": "599"}
    ]
    assert "K1AB" in run("contacts", "list", "--limit", 1).stdout
    assert "Removed" in run("contacts", "remove", 2).stdout
    assert run("contacts", "add", "W1AW", "--json").records[0]["id"] == 3
    assert "no contact 2" in run("contacts", "edit", 2, "--grid", "OM89", ok=False).stderr


@pytest.mark.parametrize(
    ("name", "good"),
    [
        ("call", "N1CALL/P"),
        ("grid", "JO40/JO41"),
        ("report_sent", "R-09 dB"),
        ("satellite", "AO-7 mode B"),
        ("uplink_hz", "145.965 MHz"),
        ("time_s", "2026-03-01 12:00"),
    ],
)
def test_whatever_is_typed_is_refused_or_gives_one_plain_record(name, good):
    @fuzzed(good)
    def check(text):
        line = record(with_typed(SEQUENCED, {name: text}))
        assert line.isascii() and line.isprintable() and line.upper().count("<EOR>") == 1

    check()


@pytest.mark.parametrize("change", ["time_s = 'noon'", "end_s = 1e300", "call = x'ff'", "heard_to_s = 'x'"])
def test_a_contact_spoilt_by_another_program_is_reported(run, book, change):
    book.add(SEQUENCED)
    sql(f"UPDATE contacts SET {change}")
    assert "is damaged" in run("contacts", "list", ok=False).stderr


def test_a_search_that_cannot_advance_ends(run, log):
    add(log, talk(*CONTACT))
    sql("CREATE TRIGGER stuck BEFORE DELETE ON unsearched BEGIN SELECT RAISE(IGNORE); END")
    assert "is damaged" in run("contacts", "list", ok=False).stderr


def test_the_station_keeps_a_contact_until_the_disk_takes_it_and_knows_whom_it_has_worked(
    log, book, monkeypatch
):
    monkeypatch.setattr(database, "_BUSY_S", 0.01)
    add(log, talk(*CONTACT))
    book.add(replace(SEQUENCED, call="W2AW", simulated=True))
    disk = DiskWriter(InlineExecutor(), pytest.fail, Log, None)
    with contextlib.closing(sqlite3.connect(log_path())) as other:
        other.execute("BEGIN IMMEDIATE")
        disk.note_contact(replace(SEQUENCED, call="K1AB", grid="JO40/JO41"))
        disk.note_contact(replace(SEQUENCED, call="W1AW", simulated=True))
        assert disk.log_is_failing and "K1AB JO40/JO41" in disk.unwritten[0].text
    disk.step(0)
    disk.close()
    assert disk.worked.calls == {"N1CALL", "K1AB", "W1AW"} and not disk.unwritten
    assert disk.worked.has_grid("JO41ab") and not disk.worked.has_grid("JO41/JO42")
    assert sorted(facts(book, "call")) == [("K1AB",), ("N1CALL",), ("W1AW",), ("W2AW",)]
