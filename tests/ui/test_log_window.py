"""The log's window, and adding a recording to the log."""

import threading

import adif_io
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from station.modes.base import PLACEHOLDER
from station.storage.logbook.contact_book import ContactBook
from station.storage.logbook.contacts import Contact
from station.storage.logbook.entry import received_entry
from station.storage.logbook.log import Log, LogEntry
from station.ui.log.recording_bar import RecordingBar
from station.ui.log.window import show_log
from tests.storage.test_adif import CONTACT, talk
from tests.support.orbits import EPOCH_S
from tests.support.readings import reading


@pytest.fixture
def log():
    with Log() as log:
        yield log


def opened(operator, tab="contacts"):
    window = show_log(operator.window, operator.window.session, tab)
    return window, getattr(window, tab)


def shows(operator, tab, *columns, rows):
    def shown():
        items = map(tab.table.topLevelItem, range(tab.table.topLevelItemCount()))
        assert [" ".join(item.text(each) for each in columns) for item in items] == rows

    operator.bot.waitUntil(shown, timeout=60_000)


def choose(tab, index):
    tab.table.setCurrentItem(tab.table.topLevelItem(index))


def test_contacts_are_confirmed_added_edited_deleted_and_exported(demo, log, tmp_path):
    def export(button, told):
        demo.click(button)
        demo.choose_file(tmp_path / "a.adi")
        demo.wait(lambda: told in window.news.text())

    for entry in talk(*CONTACT):
        log.add(entry)
    ContactBook(log).add(Contact(EPOCH_S - 9000, "W1AW", simulated=True))
    window, tab = opened(demo)
    shows(demo, tab, 1, 2, 7, rows=["N1CALL PM95 Unconfirmed", "W1AW  Simulated"])
    export(tab.export_all, "Left out until you confirm them: 1")
    choose(tab, 0)
    demo.click(tab.confirm)
    shows(demo, tab, 7, rows=["New", "Simulated"])
    export(tab.export_new, "a.adi: 1")
    [record], _ = adif_io.read_from_file(tmp_path / "a.adi")
    assert (record["CALL"], record["SAT_NAME"]) == ("N1CALL", "AO-7")
    shows(demo, tab, 7, rows=["Exported", "Simulated"])

    demo.click(tab.edit)
    form = demo.dialog("contact")
    form.editors["grid"].setText("PM9")
    demo.click(form.save)
    assert "not a grid square" in form.problem.text()
    form.editors["grid"].setText("pm96")
    demo.click(form.save)
    shows(demo, tab, 2, 7, rows=["PM96 New", " Simulated"])

    demo.click(tab.add)
    demo.wait(lambda: demo.dialog("contact"))
    form = demo.dialog("contact")
    demo.click(form.save)
    assert "not a callsign" in form.problem.text()
    form.editors["call"].setText("k1ab")
    form.editors["time_s"].setText("2020-01-01 00:00")
    demo.bot.keyClick(form.editors["call"], Qt.Key.Key_Return)
    shows(demo, tab, 1, rows=["N1CALL", "W1AW", "K1AB"])

    tab.table.selectAll()
    demo.click(tab.remove)
    shows(demo, tab, 1, rows=[])
    demo.click(tab.undo)
    tab.search.setText("2020")
    shows(demo, tab, 1, rows=["K1AB"])


def test_messages_show_their_marks_stay_text_and_can_be_corrected_and_answered(demo, log):
    log.add(LogEntry(EPOCH_S, "sent", "N0CALL K1AB <b>100%'", callsign="N0CALL", state="sent"))
    for number, each in enumerate(
        [reading("K1RB N0CALL 73", [2]), reading(f"K1A{PLACEHOLDER}", cut=True)], 1
    ):
        log.add(received_entry(each, EPOCH_S + number), None, each)
    window, tab = opened(demo, "messages")
    shows(demo, tab, 2, rows=["↓ (Cut) K1A□", "↓ K1[R?]B N0CALL 73", "↑ N0CALL K1AB <b>100%'"])
    assert "&lt;b&gt;" in tab.table.topLevelItem(2).toolTip(2)
    for index, may_reply in ((0, False), (2, False), (1, True)):
        choose(tab, index)
        assert tab.reply.isVisible() == may_reply
    demo.click(tab.pixels)
    demo.wait(lambda: tab.character_view)
    view = tab.character_view
    assert view.tiles.currentRow() == 2 and not view.corrector.picture.pixmap().isNull()
    for typed in ("ab", "a"):
        view.corrector.typed.setText(typed)
        demo.bot.keyClick(view.corrector.typed, Qt.Key.Key_Return)
        assert typed == "a" or "one character" in view.corrector.note.text()
    demo.wait(lambda: view.tiles.item(2).text() == "A  ✓\nR  30%")
    tab.search.setText("73")
    shows(demo, tab, 2, rows=["↓ (corrected) K1AB N0CALL 73"])
    assert "Decoded as: K1RB" in tab.footer.text()
    with demo.bot.waitSignal(window.answered) as answer:
        demo.click(tab.reply)
    assert answer.args[0].callsign == "K1AB"
    demo.click(view.corrector.undo)
    shows(demo, tab, 2, rows=["↓ K1[R?]B N0CALL 73"])
    demo.click(view.corrector.candidates[0])
    shows(demo, tab, 2, rows=["↓ (corrected) K1RB N0CALL 73"])


def test_slow_searches_do_not_pile_up(demo, log, monkeypatch):
    asked, go_on = [], threading.Event()
    monkeypatch.setattr(Log, "search", lambda _, *given: asked.append(given) or (go_on.wait(60) and []))
    _, tab = opened(demo, "messages")
    for _ in range(3):
        log.add(LogEntry(EPOCH_S, "sent", "73"))
        tab._poll.timeout.emit()
    demo.wait(lambda: asked)
    tab.search.setText("K1AB")
    demo.wait(lambda: asked[-1][0] == "K1AB")
    assert [(words, is_wanted()) for words, _, is_wanted in asked] == [("", False), ("K1AB", True)]
    go_on.set()


def test_a_recording_is_added_once_by_the_window_and_the_command(operator, run, log, tmp_path):
    run("encode", "好", "--callsign", "K1AB", "-o", tmp_path / "a.wav")
    operator.go(lambda: operator.window.go_to_recording(tmp_path / "a.wav"))
    operator.window.session.change("window", language="en")
    QApplication.processEvents()
    bar = RecordingBar(operator.window.session)
    operator.bot.addWidget(bar)
    bar.show()
    for told in ("log: 1. Already there: 0", "log: 0. Already there: 1"):
        operator.click(bar.add)
        operator.wait(lambda told=told: told in operator.notices())
    assert "Already there: 1" in run("decode", tmp_path / "a.wav", "--log").stderr
    assert [each.text for each in log.search()] == ["K1AB 好"]
    shows(operator, opened(operator, "messages")[1], 2, rows=["↓ K1AB 好"])
