"""The window during a contact: one click, the stations heard, delivery, alerts and corrections."""

import time

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPushButton

from station.sim.demo import DemoBackend, station_on
from station.sim.remote_operator import CQ, Caller
from station.storage.settings.sections import SdrSettings
from station.ui.chat.bubbles import RemarkBubble
from station.ui.chat.heard_list import ACTION, CALLSIGN, MARKS, SNR
from tests.support.readings import reading, withdrawn
from tests.ui.test_heard import hears, logging_station, open_station


@pytest.fixture
def shack(operator):
    return open_station(operator, logging_station())


def rows(operator):
    operator.let_pass(1)
    table = operator.central.heard.table
    items = map(table.topLevelItem, range(table.topLevelItemCount()))
    return [[item.text(index) for index in range(table.columnCount())] for item in items]


def click_cell(operator, place, index):
    table = operator.central.heard.table
    operator.click(table.viewport(), pos=table.visualRect(table.model().index(place, index)).center())


def remark(operator):
    operator.let_pass_until(lambda: operator.central.chat.findChild(RemarkBubble))
    return operator.central.chat.findChild(RemarkBubble)


def shown(operator):
    return [words for words, bubble in operator.received().items() if bubble.isVisible()]


def test_one_click_on_a_cq_makes_a_contact_that_is_logged_as_simulated(operator):
    caller = Caller("Q2S", 600, -5, 0, (CQ,), modes=("burst",))
    open_station(operator, station_on(DemoBackend(time.time(), False, (caller,)), "", SdrSettings(), True))
    operator.let_pass_until(lambda: rows(operator))
    assert rows(operator)[0][: SNR + 1] == ["Q2S", "Answer CQ", "PM01", "960", "−5 dB"]
    click_cell(operator, 0, ACTION)
    operator.let_pass(3)
    strip = operator.central.composer.progress
    assert (strip.title.text(), strip.doing.text()) == ("Contact with Q2S", "Sending")
    operator.send("你好")
    assert "你好" in strip.sentence.text()
    result = remark(operator)
    assert result.words.accessibleName() == "✓ The contact with Q2S PM01 is in the log, marked as simulated."
    assert operator.sent()[-1].words.accessibleName() == "N0CALL Q2S RR73 你好"
    assert rows(operator)[0][MARKS] == "worked" and not strip.isVisible()
    operator.click(result.open_log)
    table = operator.dialog("log").contacts.table
    operator.wait(table.topLevelItemCount)
    assert "Q2S" in map(table.topLevelItem(0).text, range(table.columnCount()))


def test_escape_stops_a_waiting_sequencer_from_any_dialog_and_gives_the_sentence_back(shack):
    hears(shack, reading("K1AB 你", final=False, tone_hz=1000))
    shack.press("F9")
    shack.let_pass(1)
    assert shack.central.composer.progress.doing.text() == "Waiting for a clear channel"
    shack.write("北京")
    shack.press("Return")
    shack.focus(shack.central.show_log())
    shack.press("Escape")
    assert remark(shack).words.accessibleName() == "No contact was made. You stopped it."
    assert shack.central.composer.draft.toPlainText() == "北京" and not shack.sent()


def test_among_48_stations_the_callers_come_first_and_the_partner_stays_in_sight(shack):
    others = [
        f"W{each % 10}A{chr(65 + each // 10)} {'CQ FN31' if each == 7 else '你好'}" for each in range(46)
    ]
    texts = [*others, "Z1ZZ N0CALL PM95", "Z2ZZ N0CALL PM96"]
    hears(shack, *(reading(text, id=at + 1, tone_hz=2000, snr_db=-at / 3) for at, text in enumerate(texts)))
    assert [each[: ACTION + 1] for each in rows(shack)[:4]] == [
        ["Z1ZZ", "Answer call"],
        ["Z2ZZ", "Answer call"],
        ["W7AA", "Answer CQ"],
        ["W0AA", ""],
    ]
    assert len(rows(shack)) == 48
    shack.wait(lambda: shown(shack) == texts[-2:])
    click_cell(shack, 1, CALLSIGN)
    assert shack.station.status.automatic is None
    click_cell(shack, 1, ACTION)
    shack.let_pass(1)
    assert shown(shack) == texts[-1:]


def test_the_rows_keep_their_order_under_the_pointer(shack):
    hears(shack, reading("K2AB 你好"))
    rows(shack)
    shack.central.heard.table.viewport().setAttribute(Qt.WidgetAttribute.WA_UnderMouse, True)
    hears(shack, reading("K1AB CQ", id=902))
    assert [each[0] for each in rows(shack)] == ["K2AB", "K1AB"]
    shack.central.heard.table.viewport().setAttribute(Qt.WidgetAttribute.WA_UnderMouse, False)
    assert [each[0] for each in rows(shack)] == ["K1AB", "K2AB"]


def test_a_message_is_delivered_in_a_checked_mode(shack):
    composer = shack.central.composer
    composer.macros.their_call.setText("q4sim")
    composer.deliver.click()
    shack.write("{position}")
    shack.press("Return")
    assert remark(shack).words.accessibleName() == "✓ Delivered to Q4SIM: OM89"
    assert shack.station.mode.name == "burst"


def test_a_message_that_asks_is_acknowledged_by_a_click(shack):
    hears(shack, reading("K1AB N0CALL 平安 ACK?", mode="burst", verified=True))
    shack.let_pass(3)
    assert not shack.sent()
    shack.click(shack.received()["K1AB N0CALL 平安 ACK?"].acknowledge)
    shack.let_pass(3)
    assert shack.sent()[0].words.accessibleName().startswith("N0CALL K1AB ACK ")


def test_a_call_for_help_stays_through_filters_and_stations_until_it_is_dismissed(shack):
    hears(shack, reading("K1AB N0CALL 好"), reading("W1AW 求救", id=902), echo := reading("SOS", id=903))
    hears(shack, withdrawn(echo))
    assert "W1AW 求救" in shown(shack) and "SOS" not in shack.notices()
    open_station(shack, logging_station())
    assert "W1AW 求救" in shack.notices()
    [banner] = shack.central.notices.banners.values()
    shack.click(banner.findChild(QPushButton))
    assert not shack.notices()


def test_a_corrected_callsign_reaches_the_list_and_the_log_and_outlasts_a_restart(shack):
    hears(shack, reading("K1AB CQ FN31", doubtful=[2]))
    assert not rows(shack)
    shack.click(shack.received()["K1AB CQ FN31"].pixels)
    view = shack.central.chat.character_view
    view.tiles.setCurrentRow(2)
    view.corrector.chosen.emit("R")
    assert rows(shack)[0][:2] == ["K1RB", "Answer CQ"]
    [entry] = shack.station.log.search()
    assert (entry.text, entry.decoded_text) == ("K1RB CQ FN31", "K1AB CQ FN31")
    shack.window.session.station.close()
    shack.window.ready, before = False, shack.window.session
    before.timer.stop()
    open_station(shack, logging_station())
    assert list(shack.received()) == ["K1RB CQ FN31"] and rows(shack)[0][0] == "K1RB"
