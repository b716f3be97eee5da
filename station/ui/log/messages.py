"""The log's second tab: every message kept."""

import html
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QTreeWidgetItem

from station.modes.base import Message
from station.modes.contact import sender_in
from station.modes.registry import MODE_NAMES, short_title, traits_of
from station.operating.core.events import Received
from station.orbit.times import to_datetime
from station.storage.logbook.corrections import correct
from station.storage.logbook.log import Log, LogEntry
from station.ui.chat.attachment_view import ask_to_save
from station.ui.chat.character_view import CharacterView
from station.ui.common.formats import dotted, signed
from station.ui.common.i18n import say, tr
from station.ui.common.message_text import visible
from station.ui.common.session import Session
from station.ui.common.theme import colours
from station.ui.common.widgets import button, column, label, row, table
from station.ui.log.listing import Listing, Search

_MOST_LISTED = 300


class MessagesTab(Listing[LogEntry]):
    answered = Signal(Received)
    corrected = Signal(int, int, object)
    _inspected: LogEntry

    def __init__(self, session: Session, open_log: Callable[[], Log]) -> None:
        messages = table(tr("Messages"), "UTC", tr("Satellite"), tr("Message"))
        super().__init__(open_log, messages, tr("Text, callsign, satellite or date"))
        self._session = session
        self.character_view: CharacterView | None = None
        self.table.setColumnWidth(0, 130)
        self.table.setColumnWidth(1, 100)
        self.table.itemActivated.connect(self._inspect)
        self.footer = label(role="muted", wrap=True)
        self.pixels = button(tr("Pixels"), self._inspect)
        self.save = button(tr("Save file…"), self._save_file)
        self.reply = button(tr("Reply"), self._answer)
        for each in (self.pixels, self.save, self.reply):
            each.hide()
        foot = row(self.footer, self.pixels, self.save, self.reply)
        foot.setStretch(0, 1)
        self.setLayout(layout := column(self.search, self.table, foot, spacing=8))
        layout.setContentsMargins(0, 10, 0, 0)

    def _search(self) -> Search[LogEntry]:
        words = self.search.text()
        return lambda log, is_wanted: log.search(words, _MOST_LISTED, is_wanted)[::-1]

    def _item(self, record: LogEntry) -> QTreeWidgetItem:
        return _item(record)

    def _show_chosen(self) -> None:
        entry = next(iter(self.chosen), None)
        self.save.setVisible(entry is not None and entry.file_name is not None)
        self.pixels.setVisible(entry is not None and _may_inspect(entry))
        self.reply.setVisible(
            entry is not None and _may_answer(entry) and self._session.status.source != "recording"
        )
        if entry:
            self.pixels.setText(tr("Pixels") if entry.verified else tr("Correct…"))
            decoded = (
                ""
                if entry.decoded_text is None
                else tr("Decoded as: {text}", text=visible(entry.decoded_text[:200]))
            )
            self.footer.setText("\n".join(filter(None, (_text(entry), decoded, _facts(entry)))))
        elif len(self._listed) == _MOST_LISTED:
            self.footer.setText(
                tr("The latest {count} are listed. Search to find older ones.", count=_MOST_LISTED)
            )
        else:
            self.footer.setText(tr("Messages: {count}", count=len(self._listed)))

    def _answer(self) -> None:
        for entry in self.chosen:
            self.answered.emit(_received(entry, entry.message()))

    def _inspect(self) -> None:
        def show(entry: LogEntry, message: Message) -> None:
            if self.character_view is None:
                self.character_view = CharacterView(self)
                self.character_view.corrected.connect(self._correct)
            self._inspected = entry
            doubts = (index for index, each in enumerate(message.characters) if each.doubtful)
            self.character_view.open_on(_received(entry, message), next(doubts, 0))

        for entry in filter(_may_inspect, self.chosen):
            self.work(partial(Log.reading, entry=entry), partial(show, entry))

    def _correct(self, _: int, index: int, character: str | None) -> None:
        entry = self._inspected

        def show(message: Message) -> None:
            if self.character_view and self._inspected is entry:
                self.character_view.show_entry(_received(entry, message))
            self.corrected.emit(entry.id, index, character)

        self.work(lambda log: correct(log, entry.id, index, character), show)

    def _save_file(self) -> None:
        for entry in self.chosen:
            self.work(partial(Log.attachment, entry_id=entry.id), partial(ask_to_save, self, self._session))


def _received(entry: LogEntry, message: Message) -> Received:
    """Its id is none that a station gives."""
    return Received(0, to_datetime(entry.time_s), sender_in(message).sure_callsign, message)


def _may_inspect(entry: LogEntry) -> bool:
    """Whether it has pixels to look at, or characters to correct."""
    is_readable = entry.direction == "received" and entry.mode in MODE_NAMES and bool(entry.text)
    return is_readable and (traits_of(entry.mode).paints_glyphs or not entry.verified)


def _may_answer(entry: LogEntry) -> bool:
    return entry.state in ("received", "cut") and bool(sender_in(entry.message()).callsign)


def _text(entry: LogEntry) -> str:
    return visible(replace(entry, text=entry.text[:200]).marked_text)


def _item(entry: LogEntry) -> QTreeWidgetItem:
    when, text, palette = f"{to_datetime(entry.time_s):%Y-%m-%d %H:%M}", _text(entry), colours()
    ink = {
        **dict.fromkeys(("damaged", "failed", "stopped"), palette.danger),
        "cut": palette.warning,
        "withdrawn": palette.muted,
    }.get(entry.state)
    marked = f"({_state(entry)}) {text}" if ink else text
    marked = f"✓ {marked}" if entry.verified and not ink else marked
    marked = marked if entry.decoded_text is None else f"{tr('(corrected)')} {marked}"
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
