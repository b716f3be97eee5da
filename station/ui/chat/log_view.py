"""The log: searching every message kept, and exporting contacts."""

import html
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QColor, QShowEvent
from PySide6.QtWidgets import QLineEdit, QTreeWidgetItem, QWidget

from station.errors import Phrase, StationError
from station.modes.base import Message
from station.modes.contact import sender_in
from station.modes.registry import MODE_NAMES, short_title, traits_of
from station.operating.core.events import Received, Severity
from station.orbit.times import to_datetime
from station.storage.logbook.adif import Export, export_adif
from station.storage.logbook.log import LogEntry
from station.ui.chat.attachment_view import ask_to_save
from station.ui.chat.character_view import CharacterView
from station.ui.common.file_choice import choose_to_save
from station.ui.common.formats import dotted, signed
from station.ui.common.i18n import say, tr
from station.ui.common.message_text import visible
from station.ui.common.session import Session
from station.ui.common.theme import colours
from station.ui.common.widgets import button, column, in_background, label, row, table

_MOST_LISTED = 300


class LogView(QWidget):
    answered = Signal(Received)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._listed: list[LogEntry] = []
        self._asked: tuple[str, object] | None = None
        """The words of the latest search, and the log's revision when it began."""
        self._is_searching = False
        self.character_view: CharacterView | None = None
        self.search = QLineEdit(
            clearButtonEnabled=True, placeholderText=tr("Text, callsign, satellite or date")
        )
        self.search.setAccessibleName(tr("Search the log"))
        self.export = button(tr("Export ADIF…"), self.ask_to_export)
        self.table = table(tr("Log"), "UTC", tr("Satellite"), tr("Message"))
        self.table.setColumnWidth(0, 88)
        self.table.setColumnWidth(1, 80)
        self.table.currentItemChanged.connect(self._show_chosen)
        self.footer = label(role="muted", wrap=True)
        self.save = button(tr("Save file…"), self._save_file, "link")
        self.pixels = button(tr("Pixels"), self._inspect, "link")
        self.reply = button(tr("Reply"), self._answer, "link")
        for each in (self.pixels, self.save, self.reply):
            each.hide()
        foot = row(self.footer, self.pixels, self.save, self.reply)
        foot.setStretch(0, 1)
        self.setLayout(column(row(self.search, self.export), self.table, foot, margin=10))
        self.setFocusProxy(self.search)
        self._pause = QTimer(self, singleShot=True, interval=150)
        self._pause.timeout.connect(self._load)
        self.search.textChanged.connect(self._load_soon)
        # The station writes to the log on its own thread, some time after it reports a message.
        self._poll = QTimer(self, interval=2000)
        self._poll.timeout.connect(self._load)
        self._poll.start()
        if session.station.log is None:
            self.search.setEnabled(False)
            self.export.setEnabled(False)
            if session.status.source == "recording":
                self.footer.setText(tr("What is read from a file stays out of the log."))

    def showEvent(self, event: QShowEvent) -> None:
        self._load_soon()

    def _load_soon(self) -> None:
        self._pause.start()

    def _load(self) -> None:
        """Searches if the words or the log have changed. New words end the search before them."""
        log, words = self._session.station.log, self.search.text()
        if log is None or not self.isVisible():
            return
        self.search.setEnabled(True)
        self.export.setEnabled(True)
        asked = words, log.revision()
        if asked == self._asked or (self._is_searching and self._asked and self._asked[0] == words):
            return
        self._asked, self._is_searching = asked, True

        def is_wanted() -> bool:
            return self._asked is asked

        def fail(error: StationError) -> None:
            if is_wanted():
                self._asked, self._is_searching = None, False
                self._session.complain(error)

        in_background(
            self,
            lambda: log.search(words, _MOST_LISTED, is_wanted),
            lambda entries: self._list(entries[::-1]) if is_wanted() else None,
            fail,
        )

    def _list(self, entries: list[LogEntry]) -> None:
        self._is_searching = False
        if entries != self._listed:
            chosen, bar = self._chosen, self.table.verticalScrollBar()
            scrolled = bar.value()
            self.table.clear()
            self._listed, items = entries, [_item(entry) for entry in entries]
            self.table.addTopLevelItems(items)
            # A new message must not take the choice away from under the pointer.
            for entry, item in zip(entries, items, strict=True):
                if chosen and entry.id == chosen.id:
                    self.table.setCurrentItem(item)
                    bar.setValue(scrolled)
        self._show_chosen()

    @property
    def _chosen(self) -> LogEntry | None:
        index = self.table.currentIndex().row()
        return self._listed[index] if 0 <= index < len(self._listed) else None

    def _show_chosen(self) -> None:
        entry = self._chosen
        self.save.setVisible(entry is not None and entry.file_name is not None)
        self.pixels.setVisible(entry is not None and _has_glyphs(entry))
        self.reply.setVisible(entry is not None and _may_answer(entry))
        if entry:
            self.footer.setText(f"{_text(entry)}\n{_facts(entry)}")
        elif len(self._listed) == _MOST_LISTED:
            self.footer.setText(
                tr("The latest {count} are listed. Search to find older ones.", count=_MOST_LISTED)
            )
        else:
            self.footer.setText(tr("Messages: {count}", count=len(self._listed)))

    def _answer(self) -> None:
        if entry := self._chosen:
            self.answered.emit(_received(entry, entry.message()))

    def _inspect(self) -> None:
        def show(entry: LogEntry, message: Message) -> None:
            self.character_view = self.character_view or CharacterView(self)
            self.character_view.open_on(_received(entry, message), 0)

        if (entry := self._chosen) and (log := self._session.station.log):
            in_background(self, partial(log.reading, entry), partial(show, entry), self._session.complain)

    def _save_file(self) -> None:
        session, entry = self._session, self._chosen
        if entry and (log := session.station.log):
            in_background(
                self,
                lambda: log.attachment(entry.id),
                lambda attachment: ask_to_save(self, session, attachment),
                session.complain,
            )

    def ask_to_export(self) -> None:
        choose_to_save(self, tr("Export contacts as ADIF"), "cp16.adi", self._export)

    def _export(self, path: Path) -> None:
        session, log = self._session, self._session.station.log

        def report(outcome: Export) -> None:
            count, warnings = outcome.count, outcome.warnings
            for warning in warnings:
                session.tell(warning, Severity.WARNING)
            if not count:
                session.tell(
                    Phrase(
                        "A contact counts once each station has called the other. Simulated ones never do."
                    )
                )
            session.tell(Phrase("Contacts exported to {path}: {count}", count=count, path=path))

        if log is not None:
            in_background(session, lambda: export_adif(log.path, path), report, session.complain)


def _received(entry: LogEntry, message: Message) -> Received:
    """Its id is none that a station gives."""
    return Received(0, to_datetime(entry.time_s), sender_in(message).sure_callsign, message)


def _has_glyphs(entry: LogEntry) -> bool:
    return entry.direction == "received" and entry.mode in MODE_NAMES and traits_of(entry.mode).paints_glyphs


def _may_answer(entry: LogEntry) -> bool:
    return entry.state in ("received", "cut") and bool(sender_in(entry.message()).callsign)


def _text(entry: LogEntry) -> str:
    return visible(replace(entry, text=entry.text[:200]).marked_text)


def _item(entry: LogEntry) -> QTreeWidgetItem:
    when, text, palette = f"{to_datetime(entry.time_s):%m-%d %H:%M}", _text(entry), colours()
    ink = {
        **dict.fromkeys(("damaged", "failed", "stopped"), palette.danger),
        "cut": palette.warning,
        "withdrawn": palette.muted,
    }.get(entry.state)
    marked = f"({_state(entry)}) {text}" if ink else text
    marked = f"✓ {marked}" if entry.verified and not ink else marked
    marked = marked if entry.file_name is None else f"{tr('(file)')} {marked}"
    item = QTreeWidgetItem([when, entry.satellite, f"{'↑' if entry.direction == 'sent' else '↓'} {marked}"])
    # Tool tips are always read as markup.
    item.setToolTip(2, f"<p>{html.escape(text)}</p>")
    if ink or entry.direction == "sent":
        item.setForeground(2, QColor(ink or palette.accent))
    return item


def _state(entry: LogEntry) -> str:
    return {
        "on air": tr("On air"),
        "sent": tr("Sent"),
        "confirmed": tr("✓ Heard back"),
        "stopped": tr("Stopped"),
        "failed": tr("Failed"),
        "received": tr("✓ Verified") if entry.verified else tr("Received"),
        "cut": tr("Cut"),
        "damaged": dotted(tr("Damaged"), tr("Cut") if entry.cut else ""),
        "withdrawn": tr("Withdrawn"),
    }.get(entry.state, entry.state)


def _facts(entry: LogEntry) -> str:
    channel = "" if entry.tone_hz is None else f"{entry.tone_hz:.0f} Hz"
    channel = channel if entry.rf_hz is None else f"{entry.rf_hz / 1e6:.4f} MHz"
    when = f"{to_datetime(entry.time_s):%Y-%m-%d %H:%M:%S}"
    mode = say(short_title(entry.mode))
    simulated = tr("simulated") if entry.simulated else ""
    return dotted(when, mode, channel, signed(entry.snr_db, "dB"), _state(entry), simulated)
