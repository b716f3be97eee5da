"""The log's window. It is not modal: the pass goes on behind it."""

import threading
from typing import Literal

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDialog, QTabWidget, QWidget

from station.errors import Phrase
from station.operating.core.events import Received
from station.operating.station import Station
from station.storage.logbook.log import Log
from station.ui.common.fitting import resize_within_screen
from station.ui.common.i18n import say, tr
from station.ui.common.session import Session
from station.ui.common.widgets import column, label, show_text
from station.ui.log.contacts import ContactsTab
from station.ui.log.messages import MessagesTab

_MOST_TOLD = 3


class LogWindow(QDialog):
    answered = Signal(Received)
    corrected = Signal(int, int, object)
    """A stored correction: the entry's id, the character's index, and the character or None."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self.setObjectName("log")
        self.setWindowTitle(tr("Log"))
        self.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        open_log = _Opener(session.station)
        self.contacts, self.messages = ContactsTab(session, open_log), MessagesTab(session, open_log)
        self.messages.answered.connect(self.answered)
        self.messages.corrected.connect(self.corrected)
        self.tabs = QTabWidget()
        self.news = label(wrap=True)
        self.news.hide()
        for tab, title in ((self.contacts, tr("Contacts")), (self.messages, tr("Messages"))):
            self.tabs.addTab(tab, title)
            tab.told.connect(self._tell)
        self.tabs.currentChanged.connect(self.news.hide)
        self.setLayout(column(self.tabs, self.news, margin=12))
        resize_within_screen(self, 860, 520)

    def _tell(self, words: list[Phrase], role: str) -> None:
        show_text(self.news, "\n".join(map(say, words[:_MOST_TOLD])), role)


def show_log(
    parent: QWidget, session: Session, tab: Literal["contacts", "messages"] = "contacts"
) -> LogWindow:
    """Brings the window to the front, and makes it if it is not open."""
    shown = (each for each in parent.findChildren(LogWindow) if each.isVisible())
    window = next(shown, None) or LogWindow(parent, session)
    window.tabs.setCurrentWidget(page := getattr(window, tab))
    window.show()
    window.raise_()
    window.activateWindow()
    page.setFocus()
    return window


class _Opener:
    """Gives the station's log. One that keeps none, as for a recording, gets the log opened on first use."""

    def __init__(self, station: Station) -> None:
        self._station, self._lock = station, threading.Lock()
        self._own: Log | None = None

    def __call__(self) -> Log:
        if log := self._station.log:
            return log
        with self._lock:
            self._own = self._own or Log()
            return self._own
