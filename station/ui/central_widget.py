"""Everything on the one screen: chat, waterfall, stations heard, and pass."""

from typing import Literal

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSplitter, QWidget

from station.operating.core.events import Received
from station.ui.chat.composer import Composer
from station.ui.chat.heard_list import HeardList
from station.ui.chat.mode_bar import ModeChooser, ModeSwitches
from station.ui.chat.panel import Chat
from station.ui.commands import Commands
from station.ui.common.fitting import LOW_WINDOW_PX, Scrolled
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import STRETCH, button, column, frame, label, row
from station.ui.header import Header
from station.ui.log.recording_bar import RecordingBar
from station.ui.log.window import LogWindow, show_log
from station.ui.notices import Notices
from station.ui.tracking.pass_panel import PassPanel
from station.ui.waterfall.panel import WaterfallPanel

_LEAST_CHAT_PX = 40
_HEARD_SHARE = 0.3
"""Of the middle column's height, at first."""


class CentralWidget(QWidget):
    def __init__(self, session: Session, commands: Commands) -> None:
        super().__init__()
        self.header = Header(session, commands.switch.go_live, commands.show_settings)
        self._session = session
        self.chat, self.composer = Chat(session), Composer(session)
        self.heard = HeardList(session, self._call_cq)
        self._preview_px = self.composer.preview.height()
        self.mode, self.switches = ModeChooser(session), ModeSwitches(session)
        self.waterfall = WaterfallPanel(session)
        self.notices = Notices(session, self.waterfall)
        self.pass_panel = PassPanel(session, commands.update_elements)
        session.satellites_changed.connect(self.pass_panel.list_satellites)
        self.pass_panel.import_wanted.connect(commands.import_elements)
        self.pass_panel.bench_chosen.connect(commands.show_bench)
        self.middle = QSplitter(Qt.Orientation.Vertical, handleWidth=8)
        self.middle.addWidget(self.notices)
        self.middle.addWidget(self.heard)
        self.middle.setCollapsible(0, False)
        self.middle.setSizes([round(1e4 * (1 - _HEARD_SHARE)), round(1e4 * _HEARD_SHARE)])
        self.splitter = QSplitter(childrenCollapsible=False, handleWidth=8)
        self.splitter.addWidget(self._conversation())
        self.splitter.addWidget(self.middle)
        self.splitter.addWidget(pass_column := Scrolled(self.pass_panel))
        for index, stretch in enumerate((2, 3, 0)):
            self.splitter.setStretchFactor(index, stretch)
        self.splitter.setSizes([400, 668, 266])
        self.setLayout(layout := column(self.header, self.splitter, spacing=4))
        layout.setStretch(1, 1)
        layout.setContentsMargins(8, 2, 8, 8)
        if session.status.source == "recording":
            for unused in (self.composer, pass_column):
                unused.hide()
        self.waterfall.view.view_moved.connect(self._follow_view)
        self.chat.filter.in_view.pressed.connect(self._follow_view)
        for source in (self.chat, self.heard):
            source.answered.connect(self._answer)
            source.replied.connect(self.composer.reply_to)
        self.chat.log_wanted.connect(self.show_log)
        self.chat.reused.connect(self.composer.reuse)
        self.composer.sent.connect(self.chat.follow)

    def _conversation(self) -> QWidget:
        self.chat.setMinimumHeight(_LEAST_CHAT_PX)
        self.log_button = button(
            tr("Log"), self.show_log, "tool", tr("Contacts and earlier messages (Ctrl+L)")
        )
        heading = row(label(tr("Chat"), "heading"), self.log_button, STRETCH, self.mode, spacing=10)
        heading.setContentsMargins(12, 4, 10, 5)
        writing = column(self.switches, self.composer, spacing=2)
        if self._session.status.source == "recording":
            writing.addWidget(RecordingBar(self._session))
        writing.setContentsMargins(10, 4, 10, 10)
        above, below = frame("rule", row()), frame("rule", row())
        layout = column(heading, above, self.chat.filter, self.chat, below, writing, spacing=0)
        layout.setContentsMargins(0, 2, 0, 0)
        layout.setStretchFactor(self.chat, 1)
        return frame("card", layout)

    def _call_cq(self) -> None:
        if self._session.attempt(self._session.station.contacts.call_cq):
            self.chat.follow()

    def _answer(self, entry: Received) -> None:
        if self._session.attempt(lambda: self._session.station.contacts.answer(entry)):
            self.chat.follow()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """In a low window the chat needs the room of the glyph preview."""
        self.composer.preview.setFixedHeight(
            0 if self.window().height() < LOW_WINDOW_PX else self._preview_px
        )

    def _follow_view(self) -> None:
        self.chat.filter.set_view(*self.waterfall.view.in_view_hz())

    def show_log(self, tab: Literal["contacts", "messages"] = "contacts") -> LogWindow:
        window = show_log(self.window(), self._session, tab)
        for signal, slot in ((window.answered, self._reply_from_log), (window.corrected, self._follow_log)):
            signal.connect(slot, Qt.ConnectionType.UniqueConnection)
        return window

    def _reply_from_log(self, entry: Received) -> None:
        self.window().activateWindow()
        self.composer.reply_to(entry)

    def _follow_log(self, row_id: int, index: int, character: str | None) -> None:
        self.chat.correct(self._session.station.contacts.id_of_logged(row_id), index, character)

    def take_over(self, old: "CentralWidget") -> None:
        """Carries on from the widget that this one replaces."""
        self.composer.draft.replace_text(old.composer.draft.toPlainText())
        if old.composer.attached.source is not None:
            self.composer.attached.air_time.setValue(old.composer.attached.air_time.value())
            self.composer.attached.attach(old.composer.attached.source)
        self.composer.deliver.setChecked(old.composer.deliver.isChecked())
        self.composer.repeats.setValue(old.composer.repeats.value())
        self.middle.setSizes(old.middle.sizes())
        self.splitter.setSizes(old.splitter.sizes())
        self.waterfall.take_over(old.waterfall)
        self.pass_panel.take_over(old.pass_panel)
        self.chat.filter.in_view.setChecked(old.chat.filter.in_view.isChecked())
        self.chat.filter.for_us.setChecked(old.chat.filter.for_us.isChecked())
        self._follow_view()
        self.chat.filter.changed.emit()
