"""A message's place in the chat, which keeps its height while it has no bubble."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from station.ui.chat.bubbles import Bubble
from station.ui.common.widgets import column

_UNLIMITED_PX = (1 << 24) - 1
"""Qt's QWIDGETSIZE_MAX."""


class Place(QWidget):
    """Qt's style sheet takes about 180 kB for a bubble, so those far out of sight are not kept."""

    def __init__(self) -> None:
        super().__init__()
        self.bubble: Bubble | None = None
        self._column = column()
        self.setLayout(self._column)

    def fill(self, bubble: Bubble, side: Qt.AlignmentFlag) -> None:
        self.bubble = bubble
        self._column.addWidget(bubble, alignment=side)
        bubble.show()
        self.setMinimumHeight(0)
        self.setMaximumHeight(_UNLIMITED_PX)

    def empty(self) -> None:
        if self.bubble:
            self.setFixedHeight(self.minimumSizeHint().height())
            self._column.removeWidget(self.bubble)
            self.bubble.hide()
            self.bubble.deleteLater()
            self.bubble = None
