"""The conversation: bubbles in order of arrival, following the newest unless the operator has scrolled up."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QScrollArea, QWidget

from station.modes.base import Attachment
from station.operating.core.events import Outgoing, Received
from station.ui.chat.attachment_view import ask_to_save
from station.ui.chat.bubbles import Bubble, ReceivedBubble, RemarkBubble, SentBubble
from station.ui.chat.character_view import CharacterView
from station.ui.chat.filter_bar import FilterBar
from station.ui.common.i18n import tr
from station.ui.common.session import Entry, EntryKey, Remark, Session, key_of
from station.ui.common.widgets import STRETCH, button, column, keep_room_for_bar, label

_MOST_KEPT_IN_SIGHT = 3


class Chat(QScrollArea):
    answered = Signal(Received)
    reused = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(widgetResizable=True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        keep_room_for_bar(self)
        self.setAccessibleName(tr("Chat"))
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.bubbles: dict[EntryKey, Bubble] = {}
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
        self.verticalScrollBar().rangeChanged.connect(self._keep_up)
        self.verticalScrollBar().valueChanged.connect(self._scrolled)
        session.entry_changed.connect(self._show_entry)
        session.entry_removed.connect(self._remove)
        for entry in session.entries.values():
            self._show_entry(entry)

    def follow(self) -> None:
        self.verticalScrollBar().setValue(self.verticalScrollBar().maximum())

    def _keep_up(self) -> None:
        if self._following:
            self.follow()

    def _scrolled(self, value: int) -> None:
        self._following = value >= self.verticalScrollBar().maximum() - 4
        self.newest.setVisible(not self._following)

    def _show_entry(self, entry: Entry) -> None:
        bubble = self.bubbles.get(key_of(entry))
        if isinstance(bubble, SentBubble) and isinstance(entry, Outgoing):
            bubble.show_entry(entry)
        elif isinstance(bubble, ReceivedBubble) and isinstance(entry, Received):
            bubble.show_entry(entry)
            if self.character_view is not None and self.character_view.entry_id == entry.id:
                self.character_view.show_entry(entry)
        else:
            self._add(entry)
        self.bubbles[key_of(entry)].setVisible(self.filter.passes(entry))

    def _narrow(self) -> None:
        for key, bubble in self.bubbles.items():
            bubble.setVisible(self.filter.passes(self._session.entries[key]))

    def _add(self, entry: Entry) -> None:
        bubble: SentBubble | ReceivedBubble | RemarkBubble
        if isinstance(entry, Remark):
            bubble, side = RemarkBubble(entry.notice), Qt.AlignmentFlag.AlignHCenter
        elif isinstance(entry, Outgoing):
            bubble, side = SentBubble(entry), Qt.AlignmentFlag.AlignRight
            bubble.cancelled.connect(self._cancel)
            bubble.reused.connect(self.reused)
        else:
            callsign = self._session.station.settings.operator.callsign
            may_reply = self._session.status.source != "recording"
            bubble, side = ReceivedBubble(entry, callsign, may_reply), Qt.AlignmentFlag.AlignLeft
            bubble.inspected.connect(self._inspect)
            bubble.answered.connect(self._answer)
            bubble.save_wanted.connect(self._save)
        bubble.limit_width(self._bubble_width_px())
        self.bubbles[key_of(entry)] = bubble
        place = self._column.count() - (0 if isinstance(entry, Outgoing) else self._count_waiting())
        self._column.insertWidget(place, bubble, alignment=side)
        self._hint.hide()

    def _count_waiting(self) -> int:
        """Our unfinished messages at the foot of the chat. A busy band must not push them out of sight."""
        for count in range(_MOST_KEPT_IN_SIGHT):
            item = self._column.itemAt(self._column.count() - 1 - count)
            bubble = item.widget() if item else None
            if not isinstance(bubble, SentBubble) or bubble.ended:
                return count
        return _MOST_KEPT_IN_SIGHT

    def _remove(self, entry: Entry) -> None:
        bubble = self.bubbles.pop(key_of(entry))
        self._column.removeWidget(bubble)
        bubble.hide()
        bubble.deleteLater()
        self._hint.setVisible(not self.bubbles)

    def _cancel(self, outgoing_id: int) -> None:
        self._session.attempt(lambda: self._session.station.cancel(outgoing_id))

    def _answer(self, entry_id: int) -> None:
        self.answered.emit(self._session.entries[Received, entry_id])

    def _save(self, attachment: Attachment) -> None:
        ask_to_save(self, self._session, attachment)

    def _inspect(self, entry_id: int, index: int) -> None:
        entry = self._session.entries[Received, entry_id]
        assert isinstance(entry, Received)
        if self.character_view is None:
            self.character_view = CharacterView(self)
        self.character_view.open_on(entry, index)

    def _bubble_width_px(self) -> int:
        return max(200, self.viewport().width() - 56)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        for bubble in self.bubbles.values():
            bubble.limit_width(self._bubble_width_px())
        self.newest.adjustSize()
        self.newest.move(self.width() - self.newest.width() - 16, self.height() - self.newest.height() - 8)


def _hint(session: Session) -> str:
    if session.status.source == "recording":
        return tr("Messages found in the recording appear here.")
    return tr("Stations that you hear appear here.\nType below and press Enter to send.")
