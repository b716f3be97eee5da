"""The strip under a recording's chat, which adds its messages to the log."""

from PySide6.QtWidgets import QWidget

from station.errors import Phrase, StationError
from station.operating.backends.replay import ReplayBackend
from station.storage.logbook.log import Log
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import button, in_background, label, row


class RecordingBar(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        backend = session.station.backend
        assert isinstance(backend, ReplayBackend)
        self._session, self._backend = session, backend
        self._is_adding = False
        self.add = button(tr("Add to the log"), self._add, tip=tr("Once the whole recording has been read."))
        about = label(
            tr("What is read from a file stays out of the log until you add it."), "muted", wrap=True
        )
        self.setLayout(layout := row(about, self.add))
        layout.setStretch(0, 1)
        session.status_changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        is_read = self._session.status.progress == 1
        self.add.setEnabled(is_read and not self._is_adding and bool(self._backend.heard))

    def _add(self) -> None:
        origin, heard = self._backend.origin, self._backend.heard

        def add() -> int:
            with Log() as log:
                return origin.add_to(log, heard)

        def report(added: int) -> None:
            self._is_adding = False
            if added and origin.doubt:
                self._session.tell(origin.doubt)
            words = Phrase(
                "Messages added to the log: {added}. Already there: {held}.",
                added=added,
                held=len(heard) - added,
            )
            self._session.tell(words)

        def fail(error: StationError) -> None:
            self._is_adding = False
            self._session.complain(error)

        self._is_adding = True
        self._follow()
        in_background(self, add, report, fail)
