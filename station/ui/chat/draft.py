"""The box that a message is typed in, and the picture of its glyphs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QMimeData, QRect, Qt, Signal
from PySide6.QtGui import QColor, QImage, QInputMethodEvent, QKeyEvent, QPainter, QPaintEvent, QTextCursor
from PySide6.QtWidgets import QTextEdit, QWidget

from station.modes.base import MAX_CHARACTERS, Unsendable
from station.ui.common.file_choice import dropped_path
from station.ui.common.i18n import tr
from station.ui.common.message_text import Style, character_format, utf16_length
from station.ui.common.pictures import NIGHT, waterfall_image
from station.ui.common.theme import colours

_ENLARGED = 3
_GLYPH_PX = 16


class Draft(QTextEdit):
    submitted = Signal()
    overfilled = Signal()
    file_pasted = Signal(QMimeData)

    def __init__(self) -> None:
        super().__init__(acceptRichText=False, tabChangesFocus=True)
        self.setObjectName("draft")
        self.setAccessibleName(tr("Message"))
        self.setFixedHeight(58)
        self._composing = False

    def replace_text(self, text: str) -> None:
        """As one step that Ctrl+Z takes back."""
        self.selectAll()
        self.insertPlainText(text)

    def mark(self, found: Sequence[Unsendable]) -> None:
        text, marks = self.toPlainText(), []
        look = character_format(Style.DAMAGED)
        look.setBackground(QColor(colours().danger_wash))
        for each in found:
            cursor, start = QTextCursor(self.document()), utf16_length(text[: each.index])
            cursor.setPosition(start)
            cursor.setPosition(start + utf16_length(each.character), QTextCursor.MoveMode.KeepAnchor)
            mark = QTextEdit.ExtraSelection()
            mark.cursor, mark.format = cursor, look
            marks.append(mark)
        self.setExtraSelections(marks)

    def inputMethodEvent(self, event: QInputMethodEvent) -> None:
        self._composing = bool(event.preeditString())
        super().inputMethodEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
        # While an input method is composing, Enter belongs to it.
        elif not self._composing and not event.isAutoRepeat():
            self.submitted.emit()

    def canInsertFromMimeData(self, source: QMimeData) -> bool:
        return source.hasImage() or super().canInsertFromMimeData(source)

    def insertFromMimeData(self, source: QMimeData) -> None:
        # Office programs add a picture to copied text; a browser adds an address to a copied picture.
        is_picture = source.hasImage() and (source.hasUrls() or not source.text().strip())
        if is_picture or dropped_path(source):
            self.file_pasted.emit(source)
        elif self.document().characterCount() + len(source.text()) > MAX_CHARACTERS:
            self.overfilled.emit()
        else:
            super().insertFromMimeData(source)


class GlyphPreview(QWidget):
    """Double size while the message fits; then two lines, ending with the newest character."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(2 * _GLYPH_PX + 8)
        self.setAccessibleName(tr("Glyph preview"))
        self.setToolTip(tr("The glyphs that will be painted on the other station's waterfall"))
        self.images: list[QImage] = []

    def show_glyphs(self, glyphs: NDArray[np.uint8] | None) -> None:
        # Enlarged first, so that a screen scaled by 125% or 150% keeps the strokes even.
        ink = np.full((_ENLARGED, _ENLARGED), 255, np.uint8)
        self.images = (
            [] if glyphs is None else [waterfall_image(np.kron(each, ink)) for each in glyphs[-100:]]
        )
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        room_px = self.width() - 8
        side_px = 2 * _GLYPH_PX if len(self.images) * (2 * _GLYPH_PX + 1) <= room_px else _GLYPH_PX
        across = room_px // (side_px + 1)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setRenderHint(
                QPainter.RenderHint.SmoothPixmapTransform, bool(self.devicePixelRatio() % 1)
            )
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(NIGHT if self.images else colours().raised))
            painter.drawRoundedRect(self.rect(), 6, 6)
            if not self.images:
                painter.setPen(QColor(colours().muted))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, tr("Glyph preview"))
            top_px = 4 if side_px > _GLYPH_PX else 3 if len(self.images) > across else 4 + _GLYPH_PX // 2
            for index, image in enumerate(self.images[-2 * across :]):
                line, place = divmod(index, across)
                at = QRect(4 + place * (side_px + 1), top_px + line * (side_px + 2), side_px, side_px)
                painter.drawImage(at, image)
