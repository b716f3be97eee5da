"""The waterfall of a whole pass, with its times and frequencies."""

import io

import numpy as np
from PIL import Image
from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from station.orbit.times import to_datetime
from station.storage.pass_log import PassRecord
from station.ui.common.formats import clock
from station.ui.common.i18n import tr
from station.ui.common.pictures import NIGHT, waterfall_image
from station.ui.waterfall.painter import SCALE_INK

_MOST_DOTS = 1_000_000
"""Four times what the watch stores."""
_MARKS = 5
_LOWEST_RADIO_HZ = 1e6


def image_of(png: bytes | None) -> QImage | None:
    """Returns the stored picture in the waterfall's colours, or None if it is absent or damaged."""
    try:
        with Image.open(io.BytesIO(png or b""), formats=["PNG"]) as stored:
            is_small = stored.width * stored.height <= _MOST_DOTS
            return waterfall_image(np.asarray(stored.convert("L"))) if is_small else None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        return None


class PassPicture(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName(tr("Waterfall"))
        self.setMinimumSize(260, 100)
        self.image: QImage | None = None
        self._record: PassRecord | None = None

    def show_pass(self, record: PassRecord | None, image: QImage | None) -> None:
        self._record, self.image = record, image
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(NIGHT))
            painter.setPen(QColor(SCALE_INK))
            font = painter.font()
            font.setPixelSize(11)
            painter.setFont(font)
            if self._record and self.image:
                self._paint_pass(painter, self._record, self.image)
            elif self._record:
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, tr("There is no picture."))

    def _paint_pass(self, painter: QPainter, record: PassRecord, image: QImage) -> None:
        metrics = painter.fontMetrics()
        line_px, left_px = metrics.height(), metrics.horizontalAdvance("00:00:00") + 12
        area = self.rect().adjusted(left_px, line_px + 8, -6, -line_px // 2 - 2)
        smooth = Qt.TransformationMode.SmoothTransformation
        painter.drawImage(area, image.scaled(area.size(), mode=smooth))
        for share in np.linspace(0, 1, _MARKS if area.height() > 2 * _MARKS * line_px else 2):
            y = area.top() + round(share * (area.height() - 1))
            text = clock(to_datetime(record.start_s + share * (record.end_s - record.start_s)))
            painter.drawLine(left_px - 4, y, left_px - 1, y)
            painter.drawText(
                QRect(0, y - line_px // 2, left_px - 6, line_px), Qt.AlignmentFlag.AlignRight, text
            )
        low_hz, high_hz, top = (
            record.low_hz or 0.0,
            record.high_hz or 0.0,
            area.adjusted(0, -line_px - 4, 0, 0),
        )
        for hz, side in (
            (low_hz, Qt.AlignmentFlag.AlignLeft),
            ((low_hz + high_hz) / 2, Qt.AlignmentFlag.AlignHCenter),
            (high_hz, Qt.AlignmentFlag.AlignRight),
        ):
            text = f"{hz / 1e6:.3f} MHz" if low_hz > _LOWEST_RADIO_HZ else f"{hz:.0f} Hz"
            painter.drawText(top, side | Qt.AlignmentFlag.AlignTop, text)
