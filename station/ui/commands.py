"""What the menus do, beyond what a panel does by itself."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QWidget

from station import __version__
from station.errors import Phrase, StationError
from station.modes.qpsk.picture import is_picture
from station.operating import watch_mode
from station.operating.core.events import Severity
from station.orbit.element_files import read_elements
from station.orbit.file_kind import orbit_file_kind
from station.orbit.transponder_files import read_transponders
from station.paths import home
from station.storage.element_store import import_elements, stored_elements
from station.storage.satellite_store import add_transponders, load_catalogue
from station.ui.common.file_choice import choose_to_open, recordings_folder
from station.ui.common.fitting import Scrolled, resize_within_screen
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import STRETCH, button, column, in_background, label, row
from station.ui.manual.window import ManualWindow
from station.ui.opening import stored_settings
from station.ui.report_dialog import ReportDialog

Outcome = tuple[Phrase, Sequence[Phrase]]
"""What was done, and the warnings on the way."""


class StationSwitch(Protocol):
    """Replaces the station that the window shows."""

    def go_live(self) -> None: ...

    def go_to_demo(self, sdr: bool = False) -> None: ...

    def go_to_recording(self, path: Path) -> None: ...


class Commands:
    """No dialog is modal: the pass goes on behind it, and Stop stays within reach."""

    def __init__(self, window: QWidget, session: Session, switch: StationSwitch) -> None:
        self._window, self._session, self.switch = window, session, switch
        session.stopped.connect(self._stop_television)
        session.status_changed.connect(self._guard_television)

    def show_settings(self, first_run: bool = False) -> None:
        from station.ui.settings.dialog import SettingsDialog

        if not self._raise("settings"):
            dialog = SettingsDialog(self._session.station, self._window, first_run)
            dialog.setObjectName("settings")
            dialog.demo_wanted.connect(self.switch.go_to_demo)
            dialog.show()

    def show_bench(self) -> None:
        from station.ui.bench.panel import BenchPanel

        if not self._raise("bench"):
            dialog, panel = self._dialog("bench", tr("Bench satellite")), BenchPanel(self._session.station)
            dialog.setLayout(column(Scrolled(panel)))
            resize_within_screen(dialog, dialog.sizeHint().width(), panel.sizeHint().height())
            dialog.finished.connect(lambda: panel.shutdown())
            dialog.show()

    def show_watch(self) -> None:
        from station.ui.watch.dialog import WatchDialog

        if not self._raise("watch"):
            dialog = WatchDialog(self._window, self._session, self.show_passes_heard)
            dialog.setObjectName("watch")
            dialog.show()

    def show_passes_heard(self) -> None:
        from station.ui.watch.pass_list import PassListDialog

        if not self._raise("passes heard"):
            dialog = PassListDialog(self._window, self._session, self.switch.go_to_recording)
            dialog.setObjectName("passes heard")
            dialog.show()

    def show_television(self) -> None:
        from station.ui.tv.window import open_television

        # The demo's own settings name no real SDR.
        open_television(self._window, stored_settings()[0])
        self._guard_television()

    def _television(self) -> Any:
        """Returns that window if it is open. It is found by name, since its modules are slow to import."""
        return self._window.findChild(QWidget, "television", Qt.FindChildOption.FindDirectChildrenOnly)

    def _stop_television(self) -> None:
        if window := self._television():
            window.send_panel.stop()

    def _guard_television(self) -> None:
        if window := self._television():
            window.send_panel.forbid(watch_mode.REFUSAL if self._session.status.watch else None)

    def show_manual(self) -> None:
        shown = (each for each in self._window.findChildren(ManualWindow) if each.isVisible())
        try:
            manual = next(shown, None) or ManualWindow(self._window)
        except StationError as error:
            self._session.complain(error)
            return
        manual.setWindowState(manual.windowState() & ~Qt.WindowState.WindowMinimized)
        manual.show()
        manual.raise_()
        manual.activateWindow()

    def show_report(self) -> None:
        ReportDialog(self._window, self._session).show()

    def show_about(self) -> None:
        if not self._raise("about"):
            dialog = self._dialog("about", tr("About CP16"))
            folder = label(
                tr("Settings, elements, log and recordings are in {path}", path=home()), "muted", wrap=True
            )
            folder.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            about = label(tr("Chinese text through amateur satellites, painted on the waterfall."), wrap=True)
            close = row(STRETCH, button(tr("Close"), dialog.close))
            dialog.setLayout(
                column(label(f"CP16 {__version__}", "title"), about, folder, close, margin=18, spacing=10)
            )
            dialog.show()

    def _raise(self, name: str) -> bool:
        dialog = next((each for each in self._window.findChildren(QDialog, name) if each.isVisible()), None)
        if dialog is not None:
            dialog.raise_()
            dialog.activateWindow()
        return dialog is not None

    def _dialog(self, name: str, title: str) -> QDialog:
        dialog = QDialog(self._window)
        dialog.setObjectName(name)
        dialog.setWindowTitle(title)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        return dialog

    def open_recording(self) -> None:
        choose_to_open(self._window, tr("Open a recording"), self.switch.go_to_recording, recordings_folder())

    def update_elements(self) -> None:
        self._session.tell(Phrase("Asking CelesTrak for elements…"))
        self._change_sky(_download_elements)

    def import_elements(self) -> None:
        choose_to_open(
            self._window, tr("Import elements"), lambda path: self._change_sky(lambda: _import_elements(path))
        )

    def import_satellites(self) -> None:
        choose_to_open(
            self._window,
            tr("Import satellites"),
            lambda path: self._change_sky(lambda: _import_satellites(path)),
        )

    def open_dropped(self, path: Path, attach: Callable[[Path], object]) -> None:
        """Elements and transponders are imported, a picture is attached, and the rest is a recording."""
        kind = orbit_file_kind(path)
        if kind is not None:
            self._change_sky(lambda: (_import_elements if kind == "elements" else _import_satellites)(path))
        elif self._session.status.source != "recording" and path.is_file() and is_picture(path):
            attach(path)
        else:
            self.switch.go_to_recording(path)

    def _change_sky(self, work: Callable[[], Outcome]) -> None:
        session = self._session

        def report(outcome: Outcome) -> None:
            for warning in outcome[1][:2]:
                session.tell(warning, Severity.WARNING)
            session.tell(outcome[0])
            session.attempt(session.station.reload_sky)
            session.satellites_changed.emit()

        in_background(session, work, report, session.complain)


def _download_elements() -> Outcome:
    from station.storage.celestrak import update_elements

    merged, warnings = update_elements(time.time())
    return merged.summary, warnings


def _import_elements(path: Path) -> Outcome:
    file = read_elements(path)
    return import_elements(file.sets).summary, file.warnings


def _import_satellites(path: Path) -> Outcome:
    names = {number: each.name for number, each in stored_elements().items()}
    file = read_transponders(path, load_catalogue(), names)
    if file.new:
        add_transponders(file.new)
    counts = Phrase(
        "Transponders: {new} added, {known} known already.", new=len(file.new), known=len(file.known)
    )
    return counts, file.warnings
