"""The conversation: bubbles in order of arrival, following the newest unless the operator has scrolled up."""

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QScrollArea, QWidget

from station.modes.base import Attachment
from station.operating.core.events import Outgoing, Received
from station.ui.chat.attachment_view import ask_to_save
from station.ui.chat.bubbles import Bubble, ReceivedBubble, RemarkBubble, SentBubble
from station.ui.chat.character_view import CharacterView
from station.ui.chat.filter_bar import FilterBar
from station.ui.chat.place import Place
from station.ui.common.entries import Entry, EntryKey, Remark, key_of
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import STRETCH, button, column, keep_room_for_bar, label

_MOST_KEPT_IN_SIGHT = 3
_READY_PX = 300
"""Bubbles are kept ready so far beyond the view."""


class Chat(QScrollArea):
    answered = Signal(Received)
    """The operator wants the sequencer to work its sender."""
    replied = Signal(Received)
    log_wanted = Signal()
    reused = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(widgetResizable=True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        keep_room_for_bar(self)
        self.setAccessibleName(tr("Chat"))
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.places: dict[EntryKey, Place] = {}
        self.character_view: CharacterView | None = None
        self.filter = FilterBar(session)
        self.filter.changed.connect(self._narrow)
        self._session = session
        self._following = True
        self._hint = label(_hint(session), "muted", wrap=True)
        self._hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._column = column(STRETCH, self._hint, spacing=6)
        self._column.setStretch(1, 1000)
        self._column.setContentsMargins(10, 8, 2, 8)
        sheet = QWidget()
        sheet.setObjectName("sheet")
        sheet.setLayout(self._column)
        self.setWidget(sheet)
        self.newest = button(tr("↓ Newest"), self.follow, "primary")
        self.newest.setParent(self)
        self.newest.hide()
        # It waits a turn of the event loop, for the layout to settle.
        self._refill = QTimer(self, singleShot=True, interval=0)
        self._refill.timeout.connect(self._keep_bubbles_near_view)
        self.verticalScrollBar().rangeChanged.connect(self._keep_up)
        self.verticalScrollBar().valueChanged.connect(self._scrolled)
        session.entry_changed.connect(self._show_entry)
        session.entry_removed.connect(self._remove)
        session.entry_withdrawn.connect(self._close_pixels_of)
        for entry in session.entries.values():
            self._show_entry(entry)

    @property
    def bubbles(self) -> dict[EntryKey, Bubble]:
        """Those in or near the view."""
        return {key: place.bubble for key, place in self.places.items() if place.bubble}

    def follow(self) -> None:
        self.verticalScrollBar().setValue(self.verticalScrollBar().maximum())

    def _keep_up(self) -> None:
        if self._following:
            self.follow()
        self._refill.start()

    def _scrolled(self, value: int) -> None:
        self._following = value >= self.verticalScrollBar().maximum() - 4
        self.newest.setVisible(not self._following)
        if not self._following:
            # At once, or a quick scroll would show empty places.
            self._keep_bubbles_near_view()
        self._refill.start()

    def _keep_bubbles_near_view(self) -> None:
        if not self.isVisible():
            return
        top_px = self.verticalScrollBar().value() - _READY_PX
        bottom_px = top_px + self.viewport().height() + 2 * _READY_PX
        for key, place in self.places.items():
            if place.isHidden() or not top_px - place.height() < place.y() < bottom_px:
                place.empty()
            elif place.bubble is None:
                self._fill(place, self._session.entries[key])

    def _show_entry(self, entry: Entry) -> None:
        place = self.places.get(key_of(entry))
        if place is None:
            place = self._add(entry)
        elif isinstance(entry, Received):
            if isinstance(place.bubble, ReceivedBubble):
                place.bubble.show_entry(entry)
            if self.character_view is not None and self.character_view.entry_id == entry.id:
                self.character_view.show_entry(entry)
        elif isinstance(entry, Outgoing) and isinstance(place.bubble, SentBubble):
            place.bubble.show_entry(entry, self._session.sent_rf_hz.get(entry.id))
        place.setVisible(self.filter.passes(entry))
        self._refill.start()

    def _narrow(self) -> None:
        for key, place in self.places.items():
            place.setVisible(self.filter.passes(self._session.entries[key]))
        self._refill.start()

    def _add(self, entry: Entry) -> Place:
        index = self._column.count() - (0 if isinstance(entry, Outgoing) else self._count_waiting())
        place = self.places[key_of(entry)] = Place()
        self._column.insertWidget(index, place)
        self._fill(place, entry)
        self._hint.hide()
        return place

    def _fill(self, place: Place, entry: Entry) -> None:
        bubble: SentBubble | ReceivedBubble | RemarkBubble
        if isinstance(entry, Remark):
            bubble, side = RemarkBubble(entry.notice), Qt.AlignmentFlag.AlignHCenter
            bubble.log_wanted.connect(self.log_wanted)
        elif isinstance(entry, Outgoing):
            rf_hz = self._session.sent_rf_hz.get(entry.id)
            bubble, side = SentBubble(entry, rf_hz), Qt.AlignmentFlag.AlignRight
            bubble.cancelled.connect(self._cancel)
            bubble.reused.connect(self.reused)
        else:
            callsign = self._session.station.settings.operator.callsign
            may_reply = self._session.status.source != "recording"
            bubble, side = ReceivedBubble(entry, callsign, may_reply), Qt.AlignmentFlag.AlignLeft
            bubble.inspected.connect(self._inspect)
            bubble.answered.connect(self.answered)
            bubble.replied.connect(self.replied)
            bubble.acknowledged.connect(self._acknowledge)
            bubble.save_wanted.connect(self._save)
        bubble.limit_width(self._bubble_width_px())
        place.fill(bubble, side)

    def _count_waiting(self) -> int:
        """Our unfinished messages at the foot of the chat. A busy band must not push them out of sight."""
        waiting = [
            place
            for key, place in self.places.items()
            if isinstance(entry := self._session.entries[key], Outgoing) and not entry.state.ended
        ]
        for count in range(_MOST_KEPT_IN_SIGHT):
            item = self._column.itemAt(self._column.count() - 1 - count)
            if item is None or item.widget() not in waiting:
                return count
        return _MOST_KEPT_IN_SIGHT

    def _remove(self, entry: Entry) -> None:
        place = self.places.pop(key_of(entry))
        self._column.removeWidget(place)
        place.hide()
        place.deleteLater()
        self._hint.setVisible(not self.places)
        self._refill.start()

    def _close_pixels_of(self, entry: Received) -> None:
        if self.character_view is not None and self.character_view.entry_id == entry.id:
            self.character_view.close()

    def _cancel(self, outgoing_id: int) -> None:
        self._session.attempt(lambda: self._session.station.cancel(outgoing_id))

    def _acknowledge(self, entry: Received) -> None:
        self._session.attempt(lambda: self._session.station.contacts.acknowledge(entry))

    def correct(self, entry_id: int, index: int, character: str | None) -> None:
        if isinstance(entry := self._session.entries.get((Received, entry_id)), Received):
            self._session.attempt(lambda: self._session.station.contacts.correct(entry, index, character))

    def _save(self, attachment: Attachment) -> None:
        ask_to_save(self, self._session, attachment)

    def _inspect(self, entry_id: int, index: int) -> None:
        entry = self._session.entries[Received, entry_id]
        assert isinstance(entry, Received)
        if self.character_view is None:
            self.character_view = CharacterView(self)
            self.character_view.corrected.connect(self.correct)
        self.character_view.open_on(entry, index)

    def _bubble_width_px(self) -> int:
        return max(200, self.viewport().width() - 56)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refill.start()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._refill.start()
        for bubble in self.bubbles.values():
            bubble.limit_width(self._bubble_width_px())
        self.newest.adjustSize()
        self.newest.move(self.width() - self.newest.width() - 16, self.height() - self.newest.height() - 8)


def _hint(session: Session) -> str:
    if session.status.source == "recording":
        return tr("Messages found in the recording appear here.")
    return tr("Messages that you hear appear here.\nClick Call CQ, or type below and press Enter.")
