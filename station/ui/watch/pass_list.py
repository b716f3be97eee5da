"""The passes that the watch followed or missed, each with its messages, picture and recording."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtWidgets import QDialog, QHeaderView, QPlainTextEdit, QSplitter, QTreeWidgetItem, QWidget

from station.devices.child import module_command, start_piped
from station.errors import Phrase, StationError
from station.modes.contact import said_in
from station.modes.registry import MODE_NAMES, short_title
from station.operating.watch.report import words_on
from station.orbit.times import to_datetime
from station.storage.logbook.entry import LogEntry
from station.storage.logbook.log import Log
from station.storage.pass_log import Cause, PassRecord, latest_passes, messages_of, picture_of
from station.ui.common.fitting import resize_within_screen
from station.ui.common.formats import clock, dotted, signed
from station.ui.common.i18n import say, tr
from station.ui.common.session import Session
from station.ui.common.widgets import STRETCH, button, column, in_background, label, row, show_text, table
from station.ui.watch.picture import PassPicture, image_of

_PAGE_PASSES = 50
_POLL_MS = 2000
_MOST_STATIONS_IN_ROW = 6


@dataclass(frozen=True)
class _Listed:
    record: PassRecord
    messages: list[LogEntry]
    has_distress: bool
    png: bytes | None

    @property
    def callsigns(self) -> list[str]:
        return list(dict.fromkeys(each.callsign for each in self.messages if each.callsign))


class PassListDialog(QDialog):
    def __init__(self, parent: QWidget, session: Session, open_recording: Callable[[Path], object]) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Passes heard"))
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._session, self._open_recording = session, open_recording
        self._listed: list[_Listed] = []
        self._limit, self._is_loading = _PAGE_PASSES, False
        self._loaded_for: object = None
        headings = (
            tr("Satellite"),
            tr("Local"),
            "UTC",
            tr("Max el."),
            tr("Messages"),
            tr("Note"),
            tr("Stations"),
        )
        self.passes = table(tr("Passes heard"), *headings)
        self.passes.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.passes.itemSelectionChanged.connect(self._show_chosen)
        self.picture, self.words = PassPicture(), QPlainTextEdit(readOnly=True)
        self.words.setAccessibleName(tr("Messages"))
        self.note = label(role="muted", wrap=True)
        self.note.setMinimumWidth(1)
        self.earlier = button(tr("Earlier passes"), self._load_earlier)
        self.recording = button(tr("Open the recording"), self._open, "primary")
        detail, parts = QSplitter(childrenCollapsible=False), QSplitter(Qt.Orientation.Vertical)
        parts.setChildrenCollapsible(False)
        for splitter, first, second in ((detail, self.picture, self.words), (parts, self.passes, detail)):
            splitter.addWidget(first)
            splitter.addWidget(second)
        detail.setSizes([480, 420])
        parts.setSizes([240, 320])
        buttons = row(self.earlier, self.note, STRETCH, button(tr("Close"), self.close), self.recording)
        buttons.setStretch(1, 100)
        self.setLayout(layout := column(parts, buttons, margin=14, spacing=8))
        layout.setStretch(0, 1)
        resize_within_screen(self, 940, 640)
        self.earlier.hide()
        self.recording.setEnabled(False)
        timer = QTimer(self, interval=_POLL_MS)
        timer.timeout.connect(self.refresh)
        timer.start()
        self.refresh()

    def refresh(self) -> None:
        """Reads the log again, if it has changed."""
        log, limit = self._session.station.log, self._limit
        wanted = limit, log and log.revision()
        if wanted != self._loaded_for and not self._is_loading:
            self._loaded_for, self._is_loading = wanted, True
            in_background(self, lambda: _read(limit), self._show, self._fail)

    def _load_earlier(self) -> None:
        self._limit += _PAGE_PASSES
        self.refresh()

    def _fail(self, error: StationError) -> None:
        self._is_loading = False
        show_text(self.note, say(error), "danger")

    def _chosen(self) -> _Listed | None:
        index = self.passes.currentIndex().row()
        return self._listed[index] if index >= 0 else None

    def _show(self, listed: list[_Listed]) -> None:
        before, scrolled = self._chosen(), self.passes.verticalScrollBar().value()
        chosen_id = before.record.id if before else 0
        self._listed, self._is_loading = listed, False
        items, ids = [_item(each) for each in listed], [each.record.id for each in listed]
        with QSignalBlocker(self.passes):
            self.passes.clear()
            self.passes.addTopLevelItems(items)
            if items:
                self.passes.setCurrentItem(items[ids.index(chosen_id) if chosen_id in ids else 0])
        self.passes.verticalScrollBar().setValue(scrolled)
        self.earlier.setVisible(len(listed) >= self._limit)
        self._show_chosen()

    def _show_chosen(self) -> None:
        if (chosen := self._chosen()) is None:
            show_text(self.note, tr("No watch has followed a pass yet."), "muted")
            return
        record = chosen.record
        self.picture.show_pass(record, image_of(chosen.png))
        if (text := _text(chosen)) != self.words.toPlainText():
            self.words.setPlainText(text)
        is_there = bool(record.recording) and Path(record.recording).is_file()
        self.recording.setEnabled(is_there)
        gone = (
            tr("Its recording has been deleted or moved.") if record.recording else tr("It was not recorded.")
        )
        show_text(self.note, Path(record.recording).name if is_there else gone, "muted")

    def _open(self) -> None:
        if (chosen := self._chosen()) is None:
            return
        if self._session.status.watch is None:
            self._open_recording(Path(chosen.record.recording))
            return
        # A window holds one station, and this one's must go on.
        process = start_piped(module_command("station", "window", chosen.record.recording))
        threading.Thread(target=process.communicate, name="recording's window", daemon=True).start()
        self._session.tell(Phrase("The recording opens in a second window, and the watch goes on."))


def _read(limit: int) -> list[_Listed]:
    """It opens the log itself, since a station that plays a recording has none."""
    listed = []
    with Log() as log:
        for record in latest_passes(log, limit):
            messages = messages_of(log, record)
            has_distress = any(said_in(each.message()).is_sos for each in messages)
            listed.append(_Listed(record, messages, has_distress, picture_of(log, record)))
    return listed


def _item(listed: _Listed) -> QTreeWidgetItem:
    record, callsigns = listed.record, listed.callsigns
    start, causes = to_datetime(record.start_s), {each.cause for each in record.missed}
    note = dotted(
        tr("Call for help") if listed.has_distress else "",
        tr("Unfinished") if Cause.UNFINISHED in causes else tr("Something was missed") if causes else "",
        tr("simulated") if record.simulated else "",
    )
    stations = " ".join(callsigns[:_MOST_STATIONS_IN_ROW]) + " …" * (len(callsigns) > _MOST_STATIONS_IN_ROW)
    times = f"{start.astimezone():%Y-%m-%d %H:%M}", f"{start:%H:%M}"
    figures = f"{record.max_elevation_deg:.0f}°", str(len(listed.messages))
    return QTreeWidgetItem([record.satellite, *times, *figures, note, stations])


def _text(listed: _Listed) -> str:
    parts = [say(words_on(each)) for each in listed.record.missed]
    if listed.callsigns:
        parts.append(tr("Stations: {callsigns}", callsigns=" ".join(listed.callsigns)))
    for each in listed.messages:
        facts = dotted(
            clock(to_datetime(each.time_s)),
            say(short_title(each.mode)) if each.mode in MODE_NAMES else each.mode,
            f"{each.rf_hz / 1e6:.4f} MHz" if each.rf_hz else "",
            signed(each.snr_db, "dB"),
            tr("Damaged") if each.state == "damaged" else tr("Cut") if each.cut else "",
        )
        # On one line, so that a text cannot pass for the watch's own words.
        parts.append(f"{facts}\n{' '.join(each.marked_text.splitlines())}")
    return "\n\n".join(parts if listed.messages else [*parts, tr("No message was heard.")])
