"""The operator's corrections, in the log and in its contacts."""

from dataclasses import replace

import numpy as np
import pytest

from station.errors import StationError
from station.modes.base import PLACEHOLDER
from station.modes.correction import as_decoded, corrected
from station.operating.core.executors import InlineExecutor
from station.operating.disk_writer import DiskWriter
from station.storage.logbook.contact_book import ContactBook
from station.storage.logbook.corrections import correct
from station.storage.logbook.entry import received_entry
from station.storage.logbook.log import Log
from tests.storage.test_adif import read_back, talk
from tests.storage.test_contacts import SEQUENCED, add, facts
from tests.storage.test_log_formats import sql
from tests.support.orbits import EPOCH_S
from tests.support.readings import reading


@pytest.fixture
def log():
    with Log() as log:
        yield log


@pytest.fixture
def book(log):
    return ContactBook(log)


def heard(log, text, doubtful=(), after_s=90):
    message = reading(text, doubtful)
    return log.add(
        replace(received_entry(message, EPOCH_S + after_s), satellite="AO-7 mode B"), None, message
    )


def test_both_readings_are_kept_and_found_and_the_correction_can_be_taken_back(run, log):
    number = heard(log, "N1CALL 北京睛天", [9])
    before, rows = log.search(), sql("SELECT * FROM messages")
    correct(log, number, 9, "晴")
    for word in "晴睛":
        [found] = run("log", "search", word, "--json").records
        assert (found["text"], found["decoded_text"], found["confidence"][9]) == (
            "N1CALL 北京晴天",
            "N1CALL 北京睛天",
            1,
        )
    assert "(corrected) N1CALL 北京晴天" in run("log", "search").stdout
    [(_, message)] = log.latest(5)
    assert as_decoded(message).characters == reading("N1CALL 北京睛天", [9]).characters
    assert message.text == "N1CALL 北京晴天" and np.array_equal(
        message.characters[9].pixels, 255 * np.eye(16)
    )
    assert sql("SELECT * FROM messages") == rows
    correct(log, number, 9, None)
    assert log.search() == before


def test_a_corrected_callsign_makes_the_contact(run, log, book, tmp_path):
    add(log, talk("N0CALL N1CALL -12dB OM89"))
    number = heard(log, f"N1C{PLACEHOLDER}LL N0CALL -9dB PM96", [3, 22])
    assert facts(book) == []
    correct(log, number, 3, "ａ")
    assert facts(book, "call", "grid") == [("N1CALL", "")]
    correct(log, number, 22, "5")
    run("log", "export", "-o", tmp_path / "a.adi")
    assert [(each["CALL"], each["GRIDSQUARE"]) for each in read_back(tmp_path / "a.adi")] == [
        ("N1CALL", "PM95")
    ]


@pytest.mark.parametrize("kind", ["waiting", "confirmed", "sequenced", "removed"])
def test_the_contact_follows_though_we_answered_the_misread_callsign(log, book, kind):
    add(log, talk("N0CALL N1CRLL -12dB OM89", start_s=EPOCH_S + 120))
    number = heard(log, "N1CRLL N0CALL -9dB PM96")
    if kind == "sequenced":
        book.add_once(replace(SEQUENCED, call="N1CRLL", grid="PM96", exported=True))
    [old] = book.contacts()
    {"confirmed": book.confirm, "removed": book.remove}.get(kind, list)([old.id])
    correct(log, number, 3, "A")
    correct(log, number, 22, "5")
    wanted = [] if kind == "removed" else [(old.id, "N1CALL", "PM95", False)]
    assert facts(book, "id", "call", "grid", "exported") == wanted


def test_a_field_that_the_operator_has_typed_stays(log, book):
    add(log, talk("N0CALL N1CALL -12dB OM89"))
    number = heard(log, "N1CALL N0CALL -9dB PM96", [15, 22])
    book.edit(next(book.contacts()).id, {"grid": "PM85ab"})
    correct(log, number, 22, "5")
    correct(log, number, 15, "8")
    assert facts(book, "grid", "report_received") == [("PM85ab", "-8")]


def test_a_repeat_leaves_the_correction_unless_it_proves_the_text():
    refusals, message = [], reading("K1RB 你好", [2])
    disk = DiskWriter(InlineExecutor(), refusals.append, Log, None)

    def note(message):
        disk.note(1, received_entry(message, EPOCH_S), None, message)
        return [(each.text, each.callsign, disk.log.reading(each).text) for each in disk.log.search()]

    note(message)
    disk.correct(1, 2, "A")
    assert note(reading("1RB 你好", [1])) == [("K1AB 你好", "K1AB", "K1AB 你好")]
    assert note(reading("K1XB 你好", verified=True)) == [("K1XB 你好", "K1XB", "K1XB 你好")]
    disk.correct(1, 2, "A")
    disk.correct(2, 2, "A")
    assert (len(refusals), disk.unwritten, disk.log_is_failing) == (2, [], False)
    disk.close()


@pytest.mark.parametrize("typed", ["", "你好", "\n", "\u202e", "\ud800", PLACEHOLDER])
def test_what_is_not_one_character_is_refused(typed):
    with pytest.raises(StationError, match="one character"):
        corrected(reading("K1AB"), 0, typed)


def test_chinese_punctuation_and_small_letters_in_a_sentence_stay_as_typed():
    assert corrected(corrected(reading("K1AB 好x xi"), 6, "，"), 8, "h").text == "K1AB 好， hi"


def test_a_correction_does_not_pass_to_a_message_that_takes_over_its_id(log):
    correct(log, heard(log, "K1RB", [2]), 2, "A")
    [row] = sql("SELECT * FROM messages")
    sql("DELETE FROM messages")
    sql(f"INSERT INTO messages VALUES ({', '.join('?' * 15)})", *row)
    assert [each.text for each in log.search()] == ["K1RB"]
