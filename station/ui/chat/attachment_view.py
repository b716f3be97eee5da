"""A file in a bubble: its progress, its picture if it is one, and a way to save it."""

from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QLabel, QProgressBar, QWidget

from station.errors import Phrase, StationError
from station.files import write_atomically
from station.modes.base import Attachment
from station.modes.qpsk.picture import open_received
from station.storage.attachments import safe_name
from station.ui.common.file_choice import choose_to_save
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import column, label, set_shown, show_text

_LARGEST = QSize(320, 240)


def picture_in(attachment: Attachment) -> QPixmap | None:
    """Only our own checked opener sees the bytes. Qt's many picture readers never do."""
    try:
        picture = open_received(attachment.data)
    except StationError:
        return None
    data = picture.tobytes()
    return QPixmap.fromImage(
        QImage(data, *picture.size, 3 * picture.width, QImage.Format.Format_RGB888).copy()
    )


def fitted(picture: QPixmap, box: QSize) -> QPixmap:
    """Never enlarged, so that it shows what was really sent."""
    return picture.scaled(
        box.boundedTo(picture.size()),
        Qt.AspectRatioMode.KeepAspectRatio,
        Qt.TransformationMode.SmoothTransformation,
    )


def file_facts(attachment: Attachment) -> str:
    return tr("{name}, {size:,} bytes", name=safe_name(attachment.name), size=len(attachment.data))


def ask_to_save(parent: QWidget, session: Session, attachment: Attachment) -> None:
    def save(path: Path) -> None:
        if session.attempt(lambda: write_atomically(path, attachment.data)):
            session.tell(Phrase("Saved {path}", path=path))

    choose_to_save(parent, tr("Save the received file"), safe_name(attachment.name), save)


class AttachmentView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.attachment: Attachment | None = None
        self.picture, self.facts = QLabel(), label(role="muted", wrap=True)
        self.progress = QProgressBar(maximum=100, textVisible=False)
        self.progress.setAccessibleName(tr("Progress of the file"))
        self.progress.setFixedHeight(8)
        self.setLayout(column(self.picture, self.progress, self.facts, spacing=3))
        self._largest: QPixmap | None = None
        self._box = _LARGEST

    def show_file(self, attachment: Attachment | None, progress: float | None) -> None:
        if attachment != self.attachment:
            whole = picture_in(attachment) if attachment else None
            # A file of a few hundred bytes can hold 16 MB of pixels.
            self.attachment, self._largest = attachment, fitted(whole, _LARGEST) if whole else None
            self._show_picture()
        self.progress.setValue(round(100 * (progress or 0)))
        self.progress.setVisible(progress is not None and progress < 1)
        self.picture.setVisible(self._largest is not None)
        so_far = tr("A file, {progress:.0%} received", progress=progress or 0)
        show_text(self.facts, file_facts(attachment) if attachment else so_far)
        set_shown(self, attachment is not None or progress is not None)

    def limit_width(self, width_px: int) -> None:
        self._box = _LARGEST.boundedTo(QSize(width_px, _LARGEST.height()))
        self.facts.setFixedWidth(self._box.width())
        self._show_picture()

    def _show_picture(self) -> None:
        self.picture.setPixmap(fitted(self._largest, self._box) if self._largest else QPixmap())
