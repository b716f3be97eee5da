"""The picture and the constellation."""

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, QRect, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from station.ui.common.i18n import tr
from station.ui.common.pictures import NIGHT

_INK, _AXES = "#3ea4d0", "#2a3654"
_FULL_SCALE = 2.0
"""From the constellation's centre to its edge; a clean symbol lies 1 from the centre."""


class PictureView(QWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.image = QImage()
        self._words = ""
        self.setAccessibleName(name)
        self.setMinimumSize(240, 180)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_picture(self, rgb: NDArray[np.uint8]) -> None:
        height, width, _ = rgb.shape
        self.image = QImage(rgb.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()
        self.update()

    def clear(self, words: str) -> None:
        self.image, self._words = QImage(), words
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(NIGHT))
            if self.image.isNull():
                painter.setPen(QColor("white"))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.rect(), flags, self._words)
                return
            place = QRect()
            place.setSize(self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio))
            place.moveCenter(self.rect().center())
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(place, self.image)


class ConstellationView(QWidget):
    def __init__(self, side: int) -> None:
        super().__init__()
        self.points: NDArray[np.complex64] = np.zeros(0, np.complex64)
        self.setAccessibleName(tr("Constellation"))
        self.setToolTip(tr("Each dot is a received symbol. A strong signal gives four tight clusters."))
        self.setFixedSize(side, side)

    def show_points(self, points: NDArray[np.complex64]) -> None:
        if points is not self.points:
            self.points = points
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        half = self.width() // 2
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(NIGHT))
            painter.translate(half, half)
            painter.setPen(QColor(_AXES))
            painter.drawLine(-half, 0, half, 0)
            painter.drawLine(0, -half, 0, half)
            painter.setPen(QPen(QColor(_INK), 2))
            places = (self.points * (half / _FULL_SCALE)).tolist()
            painter.drawPoints([QPointF(each.real, -each.imag) for each in places])
