import gc
from collections import Counter

import pytest
from PySide6.QtGui import QGuiApplication

from station.errors import StationError
from station.operating.station import Station
from station.storage.logbook.log import Log
from station.ui.common.waterfall_history import WaterfallHistory
from station.ui.opening import Opened
from tests.support.stations import UNREAD, Shack


@pytest.fixture
def unlogged(operator, monkeypatch):
    """A window whose log has refused a message, and the way to mend the log."""

    def refuse(*_):
        raise StationError("The disk is full.")

    shack, add = Shack(mode={**UNREAD, "row_s": 0.02}, options={"open_log": Log}), Log.add
    shack.station.start = lambda: None
    operator.go(lambda: operator.window.open(lambda: Opened(shack.station)))
    monkeypatch.setattr(Log, "add", refuse)
    shack.station.send("好")
    operator.let_pass(5)
    return lambda: monkeypatch.setattr(Log, "add", add)


def test_closing_warns_and_staying_saves_the_message(operator, unlogged):
    assert not operator.window.close()
    dialog = operator.dialog("unlogged")
    assert dialog.texts.toPlainText() == "N0CALL 好"
    operator.click(dialog.copy)
    assert QGuiApplication.clipboard().text() == "N0CALL 好"
    operator.click(dialog.stay)
    unlogged()
    operator.let_pass(6)
    assert operator.window.close()
    assert [each.text for each in Log().search()] == ["N0CALL 好"]


def test_the_operator_may_give_the_messages_up(operator, unlogged):
    operator.window.close()
    operator.click(operator.dialog("unlogged").lose)
    assert not operator.window.isVisible()


def test_what_is_refused_as_the_station_closes_is_shown_over_a_window_that_has_stopped(operator, unlogged):
    operator.window.shut_down()
    assert not operator.window.close()
    operator.dialog("unlogged").reject()
    assert not operator.central.isEnabled() and not operator.window.close()
    operator.click(operator.dialog("unlogged").lose)
    assert not operator.window.isVisible()


def test_another_station_is_not_opened_over_them(operator, unlogged):
    operator.window.go_to_demo()
    assert "not in the log yet" in operator.notices()


def test_a_station_that_was_left_is_let_go_with_its_waterfall(operator):
    def held():
        gc.unfreeze()
        gc.collect()
        return Counter(type(each) for each in gc.get_objects() if type(each) in (Station, WaterfallHistory))

    operator.open_demo().focus(operator.window)
    before = held()
    operator.open_demo().focus(operator.window)
    assert held() <= before
