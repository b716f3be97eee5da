"""The main window: it holds one station at a time, and changes between live, demo and recording."""

import gc
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QByteArray, QSettings, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QDialog, QMainWindow, QWidget

from station.errors import Phrase, StationError
from station.paths import home
from station.storage.settings.sections import ModeSettings, WindowSettings
from station.ui.common.fitting import resize_within_screen, room_on_screen
from station.ui.common.i18n import tr
from station.ui.common.looks import apply_looks
from station.ui.common.widgets import in_background, label
from station.ui.manual.window import ManualWindow
from station.ui.opening import Opened, open_demo, open_live, open_recording, remember_looks, stored_settings
from station.ui.unlogged import UnloggedDialog

if TYPE_CHECKING:
    from station.operating.station import Station
    from station.ui.central_widget import CentralWidget
    from station.ui.common.session import Session

_LOADED_AFTER_MS = 8000
_DEMO_HISTORY_S = 3600.0
_USUAL_SIZE = QSize(1440, 860)
_LEAST_SIZE = QSize(900, 424)
"""Stated, so that nothing that appears in the window can push it off a small screen."""


class Window(QMainWindow):
    """Shows at once; the station and its panels, which are slow to import, follow."""

    session: "Session"
    central: "CentralWidget"
    _opened: Opened
    _read_as: ModeSettings

    def __init__(self, looks: WindowSettings, on_failure: Callable[[StationError], object]) -> None:
        super().__init__()
        # Each call into Qt may hand the interpreter to the decoder, which would keep it for the usual 5 ms.
        sys.setswitchinterval(0.001)
        self.ready = False
        self._looks, self._on_failure = looks, on_failure
        self._opening = self._closed = False
        self._given_up: set[str] = set()
        apply_looks(looks)
        self.setWindowTitle("CP16")
        self.setAcceptDrops(True)
        waiting = label(tr("Starting the station…"), "figure")
        waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setCentralWidget(waiting)
        self._escape = QShortcut(QKeySequence(Qt.Key.Key_Escape), self)
        self._escape.activated.connect(self._stop)
        self._placement = QSettings(str(home() / "window.ini"), QSettings.Format.IniFormat)
        if isinstance(geometry := self._placement.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        else:
            self.resize(_USUAL_SIZE)
        self.setMinimumSize(_LEAST_SIZE.boundedTo(room_on_screen(self)))
        resize_within_screen(self, self.width(), self.height())

    def go_live(self) -> None:
        self.open(partial(open_live, self._looks))

    def go_to_demo(self, sdr: bool = False) -> None:
        self.open(partial(open_demo, self._looks, sdr))

    def go_to_recording(self, path: Path) -> None:
        self.open(
            partial(
                open_recording, path, self.session.station.settings if self.ready else stored_settings()[0]
            )
        )

    def open(self, opener: Callable[[], Opened]) -> None:
        """The present station carries on unless the new one opens."""
        if self._opening:
            return
        old = self.session.station if self.ready else None
        if (
            old is not None
            and old.status.source == "live"
            and (old.sending or old.status.may_key or old.status.recording)
        ):
            self.session.tell(Phrase("The station is transmitting or recording. Stop that first."))
            return
        if old is not None and old.status.source == "live" and old.status.watch:
            self.session.tell(Phrase("The station is keeping watch. End the watch first."))
            return
        if old is not None and old.unlogged:
            self.session.tell(Phrase("Some messages are not in the log yet. Free some disk space first."))
            return
        self._opening = True
        self.setCursor(Qt.CursorShape.BusyCursor)
        in_background(self, partial(_change_station, opener, old), self._take, self._not_opened)

    def _not_opened(self, error: StationError) -> None:
        self._opening = False
        self.unsetCursor()
        if self.ready:
            self.session.complain(error)
        else:
            self._on_failure(error)

    def _take(self, opened: Opened) -> None:
        from station.operating.core.events import Severity
        from station.ui.common.session import Session

        self._opening = False
        self.unsetCursor()
        if self._closed:
            opened.station.close()
            return
        if self.ready:
            self._close_dialogs()
            self.session.timer.stop()
            self.session.deleteLater()
        self._opened, self.session = (
            opened,
            Session(opened.station, self, self.session if self.ready else None),
        )
        self._read_as = opened.station.settings.mode
        self.session.settings_changed.connect(self._follow_settings)
        self.session.status_changed.connect(self._reach_for_escape)
        self.session.distress_heard.connect(self._draw_attention)
        if opened.trouble is not None:
            self.session.tell(opened.trouble, Severity.ALARM)
        QTimer.singleShot(_LOADED_AFTER_MS, self.session, partial(_spare_the_collector, tidy=self.ready))
        self._build(carry_on=False)
        self.ready = True
        if opened.first_run:
            self.commands.show_settings(first_run=True)

    def _build(self, carry_on: bool) -> None:
        from station.ui.central_widget import CentralWidget
        from station.ui.commands import Commands
        from station.ui.menus import menu_bar

        self._looks = self.session.station.settings.window
        apply_looks(self._looks)
        self.commands = Commands(self, self.session, self)
        central = CentralWidget(self.session, self.commands)
        if carry_on:
            central.take_over(self.central)
        self.central = central
        self.setCentralWidget(central)
        self.setMenuBar(menu_bar(self.session, self.commands, central, self.close))
        name = self._opened.recording.name if self._opened.recording else ""
        if self.session.status.source == "simulated":
            name = tr("Simulated pass")
        self.setWindowTitle(f"CP16 — {name}" if name else "CP16")
        central.composer.setFocus()

    def _follow_settings(self) -> None:
        from station.operating.mode import reading_options

        looks, mode = self.session.station.settings.window, self.session.station.settings.mode
        if self._opened.recording and reading_options(mode) != reading_options(self._read_as):
            # What has been played already was read with the old options.
            self.go_to_recording(self._opened.recording)
        if (looks.language, looks.theme) != (self._looks.language, self._looks.theme):
            self._build(carry_on=True)
            for manual in self.findChildren(ManualWindow):
                manual.follow_looks()
            if self.session.status.source != "live":
                self.session.attempt(partial(remember_looks, looks))

    def _stop(self) -> None:
        if self.ready:
            self.session.stop()

    def _reach_for_escape(self) -> None:
        """While anything is going out or about to, Esc means Stop in every dialog too."""
        status, context = self.session.status, Qt.ShortcutContext
        self._escape.setContext(context.ApplicationShortcut if status.may_key else context.WindowShortcut)

    def _draw_attention(self) -> None:
        """It makes no sound, since the system's loudspeaker may be the transmitter's sound card."""
        QApplication.alert(self)

    def _close_dialogs(self) -> None:
        for dialog in self.findChildren(QDialog):
            dialog.close()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        data = event.mimeData()
        if self.ready and (data.hasImage() or any(url.isLocalFile() for url in data.urls())):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        from station.ui.common.file_choice import dropped_path

        attached = self.central.composer.attached
        if path := dropped_path(event.mimeData()):
            self.commands.open_dropped(path, attached.attach)
        elif self.session.status.source != "recording":
            attached.attach_pasted(event.mimeData())
        # Never a move, after which the sender would delete its file.
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()

    def shut_down(self) -> None:
        """Closes the station without asking."""
        if self.ready and not self._closed:
            self.session.timer.stop()
            self.session.station.stop()
            self._close_dialogs()
            self.session.station.close()
            for other in self.findChildren(QWidget):
                if other.isWindow():
                    other.close()
            self._placement.setValue("geometry", self.saveGeometry())
            self._placement.sync()
            gc.unfreeze()
        self._closed = True

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.ready and not self._closed:
            self.session.stop()
            if not self._may_lose_unlogged(can_retry=True):
                event.ignore()
                return
        self.shut_down()
        # Closing the station ends the open messages, and the log may refuse those too.
        if self.ready and not self._may_lose_unlogged(can_retry=False):
            # The station has closed, so the window behind the warning must not seem to work.
            self.central.setEnabled(False)
            self.menuBar().setEnabled(False)
            event.ignore()

    def _may_lose_unlogged(self, can_retry: bool) -> bool:
        texts = self.session.station.unlogged
        if set(texts) <= self._given_up:
            return True

        def give_up() -> None:
            self._given_up |= set(texts)
            self.close()

        UnloggedDialog(self, texts, can_retry, give_up).show()
        return False


def _spare_the_collector(tidy: bool) -> None:
    """A full collection, over all that is loaded by now, would hold the window up for a tenth of a second.

    `tidy` first lets go of the station before this one.
    """
    if tidy:
        gc.unfreeze()
        gc.collect()
    gc.freeze()


def _change_station(opener: Callable[[], Opened], old: "Station | None") -> Opened:
    from station.modes.base import GlyphMode
    from station.ui.common.session import MAX_ENTRIES

    opened = opener()
    if old is not None:
        old.close()
    source = opened.station.status.source
    if source == "live":
        opened.station.contacts.recall(MAX_ENTRIES)
    elif source == "simulated" and (old is None or old.status.source != source):
        opened.station.contacts.recall(MAX_ENTRIES, _DEMO_HISTORY_S)
    opened.station.start()
    if isinstance(mode := opened.station.mode, GlyphMode):
        # Loads the table of simplified forms now, and not under the operator's fingers.
        mode.unsendable("體")
    return opened
