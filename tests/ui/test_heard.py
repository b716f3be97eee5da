"""What the window makes of doubt, cuts and withdrawals, and of its history."""

import time

import numpy as np
import pytest
import soundfile
from PySide6.QtWidgets import QApplication

from station.sim.demo import DemoBackend, station_on
from station.sim.sdr_demo import sdr_demo_station
from station.storage.settings.sections import SdrSettings
from station.ui.opening import Opened
from tests.support.readings import hear, reading, withdrawn

DOUBTFUL = reading("K1AB N0CALL 73", doubtful=[2])


def open_station(operator, station):
    station.start = lambda: None
    operator.go(lambda: operator.window.open(lambda: Opened(station)))
    operator.window.session.change("window", language="en", theme="light")
    operator.let_pass(1)
    return operator


def logging_station():
    return station_on(DemoBackend(time.time(), False, ()), "", SdrSettings(), keeps_log=True)


@pytest.fixture
def shack(operator):
    return open_station(operator, logging_station())


def hears(operator, *messages):
    hear(operator.station, *messages)
    operator.window.session.timer.timeout.emit()
    QApplication.processEvents()


def partner(operator):
    composer = operator.central.composer.macros
    return composer.their_call.text(), composer.doubt.text().partition(" ")[0]


def test_a_doubtful_callsign_becomes_the_partner_only_by_reply_and_stays_marked(shack):
    hears(shack, DOUBTFUL)
    assert partner(shack) == ("", "")
    shack.click(shack.received()[DOUBTFUL.text].reply)
    assert partner(shack) == ("K1AB", "K1[A?]B") and shack.central.composer.macros.doubt.isVisible()
    shack.window.session.change("window", theme="dark")
    shack.let_pass(1)
    assert partner(shack) == ("K1AB", "K1[A?]B")
    hears(shack, reading("K1AB CQ", id=902))
    assert partner(shack) == ("K1AB", "")


def test_the_partner_follows_its_message_until_the_operator_types_one(shack):
    hears(shack, reading("K1AB N0CALL 73"))
    assert partner(shack) == ("K1AB", "")
    hears(shack, reading("K1RB N0CALL 73"))
    assert partner(shack) == ("K1RB", "")
    shack.central.composer.macros.their_call.setText("W1AW")
    hears(shack, withdrawn(DOUBTFUL))
    assert partner(shack) == ("W1AW", "")


def test_a_withdrawn_message_leaves_the_chat_the_partner_and_its_pixels(shack):
    hears(shack, message := reading("K1AB N0CALL 73"))
    shack.click(shack.received()[message.text].pixels)
    hears(shack, withdrawn(message))
    assert (shack.received(), partner(shack)) == ({}, ("", ""))
    assert not shack.central.chat.character_view.isVisible()


def test_the_chat_the_partner_and_the_draft_outlast_a_recording(shack, tmp_path):
    hears(shack, reading("K1AB N0CALL 73", id=1))
    shack.send("好")
    shack.let_pass(2)
    shack.write("北京")
    soundfile.write(tmp_path / "a.wav", np.zeros(8000), 8000)
    shack.go(lambda: shack.window.go_to_recording(tmp_path / "a.wav"))
    assert not shack.central.chat.places
    open_station(shack, logging_station())
    assert (partner(shack), shack.central.composer.draft.toPlainText()) == (("K1AB", ""), "北京")
    hears(shack, reading("K1AB CQ", id=1))
    shack.send("")
    assert list(shack.received()) == ["K1AB N0CALL 73", "K1AB CQ"]
    assert [each.state.text() for each in shack.sent()] == ["Stopped", "Queued"]


def test_with_an_sdr_our_own_message_shows_its_radio_frequency(operator):
    open_station(operator, sdr_demo_station(real_time=False, callers=()))
    operator.station.move_channel_to(3000)
    centre_hz = operator.station.status.passband.centre_hz
    assert f"{(centre_hz + 3000) / 1e6:.4f} MHz" in operator.send("好").facts.text()
