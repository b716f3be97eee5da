"""The box for a friend's position. Its list offers the heard stations that gave a grid square."""

from collections.abc import Iterable

from PySide6.QtCore import QSignalBlocker, QTimer
from PySide6.QtWidgets import QComboBox

from station.ui.common.i18n import tr
from station.ui.common.widgets import Chooser

_TYPING_PAUSE_MS = 500


class FriendBox(Chooser):
    def __init__(self) -> None:
        super().__init__(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.setAccessibleName(tr("Shared with"))
        self.setMinimumWidth(210)
        if line := self.lineEdit():
            line.setPlaceholderText(tr("Grid, position or callsign"))
            # It would finish a grid square as a callsign that begins alike.
            line.setCompleter(None)  # type: ignore[arg-type]
        self._offered: list[str] = []
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self.editTextChanged.connect(lambda _: self._typing.start())

    @property
    def is_being_typed(self) -> bool:
        return self._typing.isActive()

    def offer(self, callsigns: Iterable[str]) -> None:
        """Renews the list, but never under the operator's fingers."""
        offered = sorted(callsigns)
        if offered == self._offered or self.is_being_typed or self.view().isVisible():
            return
        self._offered, typed = offered, self.currentText()
        with QSignalBlocker(self):
            self.clear()
            self.addItems(offered)
            self.setCurrentIndex(-1)
            self.setEditText(typed)
