"""The television window: the player with the choice of what it plays, and the Send side."""

import signal
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QIcon
from PySide6.QtWidgets import QApplication, QDoubleSpinBox, QLineEdit, QTabWidget, QWidget

from station.devices.audio.stream import Audio
from station.operating.rx.sdr_device import sdr_options
from station.operating.rx.speaker import open_speaker
from station.sim.tv_demo import NoisyChannel, demo_source, usual_eb_n0_db
from station.storage.settings.sections import Settings
from station.tv.media import SOUND_RATE_HZ
from station.tv.names import DEFAULT_PROFILE, PROFILE_NAMES, RATE_HZ
from station.tv.profiles import PROFILES
from station.tv.reception import TvReception
from station.tv.sources import file_source, sdr_source
from station.ui.common.file_choice import choose_to_open, recordings_folder
from station.ui.common.fitting import resize_within_screen
from station.ui.common.i18n import tr
from station.ui.common.looks import apply_looks
from station.ui.common.theme import ICONS
from station.ui.common.widgets import Chooser, button, column, label, row, set_shown
from station.ui.qt_messages import log_qt_messages
from station.ui.tv.player import Player
from station.ui.tv.send_panel import SendPanel

_USUAL_MHZ = 439.0


class TvWindow(QWidget):
    def __init__(
        self, settings: Settings, open_audio: Callable[[], Audio], parent: QWidget | None = None
    ) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self._settings = settings
        self._channel: NoisyChannel | None = None
        self.setWindowTitle(tr("Television"))
        self.setObjectName("television")
        self.player = Player(open_audio)
        self.profile = Chooser()
        self.profile.setAccessibleName(tr("Profile"))
        self.profile.addItems(PROFILE_NAMES)
        self.profile.setCurrentText(DEFAULT_PROFILE)
        self.profile.activated.connect(lambda _: self.start_demo())
        self.eb_n0 = QDoubleSpinBox(minimum=-5, maximum=40, decimals=1, singleStep=0.5, suffix=" dB")
        self.eb_n0.setAccessibleName("Eb/N0")
        self.eb_n0.setKeyboardTracking(False)
        self.eb_n0.valueChanged.connect(self._set_noise)
        self.demo_bar = QWidget()
        self.demo_bar.setLayout(
            row(label(tr("Simulated"), "pill-warning"), self.profile, label("Eb/N0"), self.eb_n0)
        )
        self.address = QLineEdit(settings.sdr.address, placeholderText="rtl_tcp://127.0.0.1:1234")
        self.address.setAccessibleName(tr("SDR"))
        self.frequency = QDoubleSpinBox(maximum=300_000, decimals=3, value=_USUAL_MHZ, suffix=" MHz")
        self.frequency.setAccessibleName(tr("Frequency"))
        sources = row(
            button(tr("Demo"), self.start_demo),
            button(tr("Open IQ…"), self._choose_file),
            self.address,
            self.frequency,
            button(tr("Receive"), self.start_sdr),
            button(tr("Stop"), self._stop),
        )
        rule = tr("Television is for the bench and ground contacts. Never send it through a transponder.")
        foot = row(label(rule, "muted"), None, self.demo_bar)
        self.send_panel, self.tabs = SendPanel(settings.safety.max_key_down_s), QTabWidget()
        for name, parts in ((tr("Receive"), (sources, self.player)), (tr("Send"), (self.send_panel,))):
            page = QWidget()
            page.setLayout(column(*parts, spacing=10, margin=6))
            self.tabs.addTab(page, name)
        self.tabs.setCornerWidget(self.send_panel.light)
        self.setLayout(column(self.tabs, foot, margin=8))
        set_shown(self.demo_bar, False)
        resize_within_screen(self, 920, 600)

    def play(self, reception: TvReception, channel: NoisyChannel | None = None) -> None:
        """With the demo's channel, its noise can be changed."""
        self._channel = channel
        set_shown(self.demo_bar, channel is not None)
        if channel:
            self.profile.setCurrentText(channel.profile.name)
            self.eb_n0.setValue(channel.eb_n0_db)
        self.player.play(reception)

    def start_demo(self) -> None:
        profile = PROFILES[self.profile.currentText()]
        channel = NoisyChannel(profile, usual_eb_n0_db(profile))
        self.play(TvReception(partial(demo_source, channel)), channel)

    def start_file(self, path: Path) -> None:
        self.play(TvReception(partial(file_source, path)))

    def start_sdr(self) -> None:
        address = self.address.text().strip() or self.address.placeholderText()
        options = replace(sdr_options(self._settings.sdr), rate_hz=RATE_HZ)
        self.play(TvReception(partial(sdr_source, address, 1e6 * self.frequency.value(), options)))

    def closeEvent(self, event: QCloseEvent) -> None:
        self.send_panel.shut_down()
        self.player.stop()

    def _stop(self) -> None:
        """Any button that says Stop must stop the transmitter."""
        self.send_panel.stop()
        self.player.stop()

    def _choose_file(self) -> None:
        choose_to_open(self, tr("Open an IQ recording"), self.start_file, recordings_folder())

    def _set_noise(self, eb_n0_db: float) -> None:
        if self._channel:
            self._channel.eb_n0_db = eb_n0_db


def open_television(parent: QWidget, settings: Settings) -> TvWindow:
    """For the main window's menu. There is one such window at most."""
    window = parent.findChild(TvWindow)
    if window is None:
        window = TvWindow(settings, partial(open_speaker, None, SOUND_RATE_HZ), parent)
        window.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    window.show()
    window.activateWindow()
    return window


def run_player(
    settings: Settings,
    speaker: str | None,
    reception: TvReception,
    channel: NoisyChannel | None,
    close_at_end: bool,
) -> None:
    """For the command line: blocks until the window closes. Raises StationError if the reception failed."""
    log_qt_messages()
    application = QApplication(["cp16"])
    application.setWindowIcon(QIcon(str(ICONS / "cp16.svg")))
    apply_looks(settings.window)
    window = TvWindow(settings, partial(open_speaker, speaker, SOUND_RATE_HZ))

    def close_if_ended() -> None:
        player = window.player
        if player.reception is reception and not player.running and (close_at_end or player.failure):
            window.close()

    # This timer also lets Python see a signal.
    timer = QTimer(window, interval=100)
    timer.timeout.connect(close_if_ended)
    timer.start()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: window.close())
    window.show()
    window.play(reception, channel)
    application.exec()
    if window.player.reception is reception and window.player.failure:
        raise window.player.failure
