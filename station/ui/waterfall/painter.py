"""Drawing the waterfall: the picture, its two scales and the channel markers."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from PySide6.QtCore import QLineF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from station.ui.common.formats import clock
from station.ui.common.pictures import NIGHT, waterfall_image
from station.ui.common.waterfall_history import WaterfallHistory

SCALE_PX = 38
"""The height of the frequency scale and the markers, above the picture."""

TIME_LABEL_PX = 64
"""How far a time mark's label reaches above its line."""

_SCALE_BACKDROP, _SCALE_INK = "#151c2b", "#b4c0d3"
_MARKER_PX = 16


@dataclass(frozen=True)
class Marker:
    low_hz: float
    high_hz: float
    name: str
    colour: str
    guides: bool = False
    """Draw its edges down the picture."""


@dataclass(frozen=True)
class Projection:
    """Where frequencies and lines fall in the picture."""

    area: QRect
    centre_hz: float
    px_per_hz: float
    px_per_line: float
    newest: float
    """The line at the edge where new ones enter: the bottom, or the top when flipped."""
    flipped: bool
    mirrored: bool

    def x_of(self, hz: float) -> float:
        return self.area.width() / 2 + (hz - self.centre_hz) * self.px_per_hz * (-1 if self.mirrored else 1)

    def hz_at(self, x: float) -> float:
        return self.centre_hz + (x - self.area.width() / 2) / self.px_per_hz * (-1 if self.mirrored else 1)

    def y_of(self, line: float) -> float:
        # The picture moves by whole pixels, or it would shimmer.
        back_px = round(self.newest * self.px_per_line) - line * self.px_per_line
        return self.area.top() + (back_px if self.flipped else self.area.height() - back_px)

    def line_at(self, y: float) -> float:
        return (y - self.y_of(0)) / (self.y_of(1) - self.y_of(0))

    @property
    def line_count(self) -> int:
        return math.ceil(self.area.height() / self.px_per_line)


def paint_picture(painter: QPainter, view: Projection, history: WaterfallHistory | None, part: QRect) -> None:
    painter.fillRect(view.area, QColor(NIGHT))
    if history is None:
        return
    early, late = sorted((view.line_at(part.top()), view.line_at(part.bottom() + 1)))
    first, end = max(int(early) - 2, history.oldest), min(int(late) + 3, history.count)
    if end <= first:
        return
    low_hz, high_hz = sorted((view.hz_at(0), view.hz_at(view.area.width())))
    left = max(int(low_hz / history.column_hz) - 1, 0)
    shades = history.shades(first, end)[:, left : int(high_hz / history.column_hz) + 3]
    # A column's frequency is at its middle.
    xs = [view.x_of((column - 0.5) * history.column_hz) for column in (left, left + shades.shape[1])]
    target = QRectF(xs[0], view.y_of(first), xs[1] - xs[0], view.y_of(end) - view.y_of(first)).normalized()
    painter.save()
    painter.setClipRect(view.area)
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    painter.drawImage(
        target, waterfall_image(shades[:: -1 if view.flipped else 1, :: -1 if view.mirrored else 1])
    )
    every_s = _round_step(150 * history.line_s / view.px_per_line, (1, 2, 5, 10, 15, 30, 60, 120))
    reach = math.ceil(TIME_LABEL_PX / view.px_per_line)
    first, end = max(first - reach, history.oldest), min(end + reach, history.count)
    for line, utc_s in history.marks(first, end, every_s):
        _paint_time(painter, round(view.y_of(line)), utc_s)
    painter.restore()


def _paint_time(painter: QPainter, y: int, utc_s: float) -> None:
    """Written up the left edge, below the passband, where it hides no glyph."""
    text = clock(datetime.fromtimestamp(utc_s, UTC))
    box = QRect(3, 0, painter.fontMetrics().horizontalAdvance(text) + 6, 13)
    painter.save()
    painter.setPen(QColor(_SCALE_INK))
    painter.translate(0, y)
    painter.drawLine(0, 0, 16, 0)
    painter.rotate(-90)
    painter.fillRect(box, QColor(NIGHT))
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
    painter.restore()


def paint_scale(painter: QPainter, view: Projection, markers: list[Marker]) -> None:
    width = view.area.width()
    painter.fillRect(0, 0, width, SCALE_PX, QColor(_SCALE_BACKDROP))
    painter.setPen(QColor(_SCALE_INK))
    low_hz, high_hz = sorted((view.hz_at(0), view.hz_at(width)))
    step_hz = _round_step(70 / view.px_per_hz, (50, 100, 200, 500, 1000, 2000, 5000))
    minor_hz = step_hz // 5
    ticks = []
    for hz in range(max(int(low_hz // minor_hz + 1) * minor_hz, 0), int(high_hz) + 1, minor_hz):
        x = round(view.x_of(hz))
        ticks.append(QLineF(x, 20 if hz % step_hz else 16, x, 22))
        if hz % step_hz == 0 and 14 < x < width - 14:
            painter.drawText(QRectF(x - 30, 1, 60, 14), Qt.AlignmentFlag.AlignCenter, str(hz))
    painter.drawLines(ticks)
    for marker in markers:
        box = _marker_box(view, marker)
        painter.fillRect(box, QColor(marker.colour))
        painter.setPen(QColor(NIGHT))
        name = painter.fontMetrics().elidedText(marker.name, Qt.TextElideMode.ElideRight, box.width())
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, name)


def paint_guides(painter: QPainter, view: Projection, markers: list[Marker]) -> None:
    for marker in markers:
        if marker.guides:
            box, colour = _marker_box(view, marker), QColor(marker.colour)
            colour.setAlpha(130)
            painter.setPen(QPen(colour, 1))
            for x in (box.left(), box.right()):
                painter.drawLine(x, view.area.top(), x, view.area.bottom())


def _marker_box(view: Projection, marker: Marker) -> QRect:
    left, right = sorted((round(view.x_of(marker.low_hz)), round(view.x_of(marker.high_hz))))
    return QRect(left - 5, SCALE_PX - _MARKER_PX, right - left + 10, _MARKER_PX)


def _round_step(least: float, steps: tuple[int, ...]) -> int:
    return next((step for step in steps if step >= least), steps[-1])
