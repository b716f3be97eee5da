"""The warning that closing the window would lose messages that the log has refused."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QDialog, QPlainTextEdit, QWidget

from station.ui.common.i18n import tr
from station.ui.common.widgets import STRETCH, button, column, label, row


class UnloggedDialog(QDialog):
    def __init__(
        self, parent: QWidget, texts: Sequence[str], can_retry: bool, give_up: Callable[[], object]
    ) -> None:
        for earlier in parent.findChildren(UnloggedDialog):
            earlier.close()
        super().__init__(parent)
        self.setObjectName("unlogged")
        self.setWindowTitle(tr("Messages not in the log"))
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.texts = QPlainTextEdit("\n".join(texts), readOnly=True)
        self.texts.setAccessibleName(self.windowTitle())
        self.texts.setTabChangesFocus(True)
        self.copy = button(tr("Copy"), lambda: QGuiApplication.clipboard().setText("\n".join(texts)))
        self.lose = button(tr("Close and lose them"), give_up, "danger")
        self.stay = button(tr("Keep the station open"), self.close, "primary")
        warning = tr("These messages could not be written to the log. You can copy them from here.")
        advice = tr("If you keep the station open and free some disk space, it writes them by itself.")
        parts = [label(warning, "heading", wrap=True), self.texts]
        if can_retry:
            parts.append(label(advice, wrap=True))
        buttons = row(self.copy, STRETCH, self.lose, *([self.stay] if can_retry else []))
        self.setLayout(column(*parts, buttons, margin=16, spacing=10))
        self.resize(580, 280)
