from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QWidget

from station.errors import Phrase
from station.operating.core.watch_status import WatchStatus
from station.storage.settings.file import save_settings
from station.storage.settings.sections import OperatorSettings, Settings
from station.ui.common.i18n import set_language
from station.ui.tv.window import TvWindow
from tests.support.hamlib import wait_until
from tests.support.soapy import StandInTransmitter
from tests.support.tv import DriftingCard

WAIT_MS = 60_000


@pytest.fixture
def sdr(tmp_path, monkeypatch):
    return StandInTransmitter(tmp_path, monkeypatch)


@pytest.fixture
def window(qtbot, sdr, monkeypatch):
    set_language("en")
    save_settings(Settings(operator=OperatorSettings(callsign="N0CALL")))
    monkeypatch.setattr("station.ui.tv.send_panel.device_names", lambda _: [])
    qtbot.addWidget(window := TvWindow(Settings(), DriftingCard))
    window.show()
    window.tabs.setCurrentIndex(1)
    fill_in(window.send_panel, sdr)
    return window


def fill_in(panel, sdr):
    panel.camera.setCurrentText("lavfi:color=red:s=64x48")
    panel.microphone.setCurrentText("none")
    panel.profile.setCurrentText("64k")
    panel.address.setCurrentText(sdr.address)


def transmit(qtbot, panel, sdr):
    panel.frequency.setText("439")
    panel.gain.setText("10")
    panel.transmit.click()
    qtbot.waitUntil(lambda: sdr.is_on_air() and "ON AIR" in panel.light.text(), timeout=WAIT_MS)


def test_a_preview_and_a_refusal_transmit_nothing(qtbot, window, sdr):
    panel = window.send_panel
    panel.preview.click()
    qtbot.waitUntil(lambda: not panel.picture.image.isNull(), timeout=WAIT_MS)
    assert panel.picture.image.pixelColor(5, 5).red() > 200
    for frequency, gain, words in (("439", "", "as numbers"), ("437", "0", "satellite"), ("nan", "0", "nan")):
        panel.frequency.setText(frequency)
        panel.gain.setText(gain)
        panel.transmit.click()
        assert words in panel.problems.text()
    assert panel.light.text() == "Off the air" and not sdr.calls()


@pytest.mark.parametrize("ending", ["Esc", "Esc elsewhere", "close", "freeze"])
def test_the_light_shows_the_transmission_until_it_is_ended(qtbot, window, sdr, ending):
    transmit(qtbot, panel := window.send_panel, sdr)
    assert not panel.frequency.isEnabled()
    if ending == "Esc":
        qtbot.keyClick(window, Qt.Key.Key_Escape)
    elif ending == "Esc elsewhere":
        qtbot.addWidget(other := QWidget())
        shortcut = QShortcut(QKeySequence("Esc"), other, context=Qt.ShortcutContext.ApplicationShortcut)
        with qtbot.waitActive(other):
            other.show()
        with qtbot.waitSignal(shortcut.activated):
            qtbot.keyClick(other, Qt.Key.Key_Escape)
    elif ending == "close":
        window.close()
    else:
        wait_until(sdr.is_safe)
    qtbot.waitUntil(lambda: panel.light.text() == "Off the air", timeout=WAIT_MS)
    assert sdr.is_safe() and ("froze" in panel.problems.text()) == (ending == "freeze")


@pytest.mark.parametrize("ending", ["Stop", "watch"])
def test_the_main_windows_stop_and_a_watch_end_it_too(demo, sdr, monkeypatch, ending):
    save_settings(Settings(operator=OperatorSettings(callsign="N0CALL")))
    monkeypatch.setattr("station.ui.tv.send_panel.device_names", lambda _: [])
    demo.window.commands.show_television()
    panel, session = demo.window.findChild(TvWindow).send_panel, demo.window.session
    fill_in(panel, sdr)
    transmit(demo.bot, panel, sdr)
    if ending == "Stop":
        demo.central.composer.stop.click()
    else:
        session.timer.stop()
        session.status = replace(session.status, watch=WatchStatus((), Phrase("Watching"), False, True))
        demo.window.commands._guard_television()
    demo.wait(lambda: panel.light.text() == "Off the air")
    assert sdr.is_safe() and ("watch" in panel.problems.text()) == (ending == "watch")
