"""A bubble's words, laid out by Qt with no markup in between, each character in its own style."""

import bisect
import math
from collections.abc import Sequence
from enum import Enum, auto
from itertools import accumulate

from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFont,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QTextCharFormat,
    QTextLayout,
    QTextLine,
    QTextOption,
)
from PySide6.QtWidgets import QWidget

from station.modes.base import PLACEHOLDER
from station.ui.common.theme import colours

_TEXT_PX = 17


class Style(Enum):
    PLAIN = auto()
    CALLSIGN = auto()
    DOUBTFUL = auto()
    DAMAGED = auto()
    UNSENT = auto()
    LEAVING = auto()


Piece = tuple[str, Style]


def visible(text: str) -> str:
    """Control codes must not rearrange the bubble, and not every font has the placeholder."""
    kept = "\u200d"  # Joins emoji.
    return "".join(
        " "
        if each.isspace()
        else each
        if each in kept or (each.isprintable() and each != PLACEHOLDER)
        else "□"
        for each in text
    )


def utf16_length(text: str) -> int:
    """Qt counts positions in these units."""
    return len(text.encode("utf-16-le", errors="surrogatepass")) // 2


def character_format(style: Style) -> QTextCharFormat:
    look, palette = QTextCharFormat(), colours()
    ink, wash = {
        Style.PLAIN: (palette.text, None),
        Style.CALLSIGN: (palette.accent, None),
        Style.DOUBTFUL: (palette.warning, palette.warning_wash),
        Style.DAMAGED: (palette.danger, None),
        Style.UNSENT: (palette.muted, None),
        Style.LEAVING: (palette.on_strong, palette.danger),
    }[style]
    look.setForeground(QColor(ink))
    if wash:
        look.setBackground(QColor(wash))
    if style in (Style.DOUBTFUL, Style.DAMAGED):
        look.setUnderlineStyle(QTextCharFormat.UnderlineStyle.WaveUnderline)
        look.setUnderlineColor(QColor(ink))
    return look


class MessageText(QWidget):
    clicked = Signal(int)
    """With the index of the piece under the pointer."""

    def __init__(self) -> None:
        super().__init__()
        self.pieces: Sequence[Piece] = ()
        self._limit_px = 300
        self._layout = QTextLayout()
        self._ends: list[int] = []

    def show_pieces(self, pieces: Sequence[Piece]) -> None:
        if pieces != self.pieces:
            self.pieces = pieces
            self._lay_out()

    def limit_width(self, width_px: int) -> None:
        if width_px != self._limit_px:
            self._limit_px = width_px
            self._lay_out()

    def _lay_out(self) -> None:
        shown = [visible(text) for text, _ in self.pieces]
        self._ends = list(accumulate(map(utf16_length, shown)))
        self.setAccessibleName("".join(shown))
        font = QFont(self.font())
        font.setPixelSize(_TEXT_PX)
        self._layout = QTextLayout("".join(shown), font)
        option = QTextOption()
        option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        self._layout.setTextOption(option)
        self._layout.setFormats(self._ranges())
        self._layout.setCacheEnabled(True)
        width_px = height_px = 0.0
        self._layout.beginLayout()
        while (line := self._layout.createLine()).isValid():
            line.setLineWidth(self._limit_px)
            line.setPosition(QPointF(0, height_px))
            width_px, height_px = max(width_px, line.naturalTextWidth()), height_px + line.height() + 2
        self._layout.endLayout()
        self.setFixedSize(math.ceil(width_px) + 1, math.ceil(height_px))
        self.update()

    def _ranges(self) -> list[QTextLayout.FormatRange]:
        ranges = []
        for (_, style), start, end in zip(self.pieces, [0, *self._ends], self._ends, strict=False):
            if style is not Style.PLAIN:
                each = QTextLayout.FormatRange()
                each.start, each.length, each.format = start, end - start, character_format(style)
                ranges.append(each)
        return ranges

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setPen(QColor(colours().text))
            self._layout.draw(painter, QPointF(0, 0))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton or not self.pieces:
            event.ignore()
            return
        lines = [self._layout.lineAt(index) for index in range(self._layout.lineCount())]
        line = next(each for each in reversed(lines) if each.y() <= max(event.position().y(), 0))
        position = line.xToCursor(event.position().x(), QTextLine.CursorPosition.CursorOnCharacter)
        self.clicked.emit(min(bisect.bisect_right(self._ends, position), len(self.pieces) - 1))
