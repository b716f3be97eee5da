"""The sky from above: north up, the zenith in the middle, the horizon at the rim."""

import math
from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from station.ui.common.i18n import tr
from station.ui.common.theme import colours

Direction = tuple[float, float]
"""Azimuth and elevation in degrees."""

_LETTER_ROOM_PX = 16


class SkyPlot(QWidget):
    def __init__(self, is_forecast: bool = False) -> None:
        """In a forecast, the dot has the colour that a coming pass has on the map."""
        super().__init__()
        self._is_forecast = is_forecast
        self.setMinimumSize(110, 110)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAccessibleName(tr("Sky plot"))
        self._track: Sequence[Direction] = ()
        self._satellite: Direction | None = None

    def show_sky(self, track: Sequence[Direction], satellite: Direction | None) -> None:
        # Half a degree is less than a pixel.
        rounded = satellite and (round(2 * satellite[0]) / 2, math.floor(2 * satellite[1]) / 2)
        if (track, rounded) != (self._track, self._satellite):
            self._track, self._satellite = track, rounded
            self.update()

    def point_of(self, azimuth_deg: float, elevation_deg: float) -> QPointF:
        radius = self._radius_px() * (90 - elevation_deg) / 90
        angle = math.radians(azimuth_deg)
        return QRectF(self.rect()).center() + QPointF(math.sin(angle), -math.cos(angle)) * radius

    def _radius_px(self) -> float:
        return min(self.width(), self.height()) / 2 - _LETTER_ROOM_PX

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_grid(painter)
            self._paint_track(painter)
            if self._satellite is not None and self._satellite[1] >= 0:
                painter.setPen(QPen(QColor(colours().surface), 2))
                painter.setBrush(QColor(colours().warning if self._is_forecast else colours().good))
                painter.drawEllipse(self.point_of(*self._satellite), 6, 6)

    def _paint_grid(self, painter: QPainter) -> None:
        centre, radius = self.point_of(0, 90), self._radius_px()
        painter.setPen(QColor(colours().line))
        painter.setBrush(QColor(colours().raised))
        for third in (3, 2, 1):
            painter.drawEllipse(centre, radius * third / 3, radius * third / 3)
        for azimuth_deg in (0, 90):
            painter.drawLine(self.point_of(azimuth_deg, 0), self.point_of(azimuth_deg + 180, 0))
        font = painter.font()
        font.setPixelSize(11)
        painter.setFont(font)
        painter.setPen(QColor(colours().muted))
        for quarter, letter in enumerate((tr("N"), tr("E"), tr("S"), tr("W"))):
            at = self.point_of(90 * quarter, -90 * 9 / radius)
            painter.drawText(QRectF(at.x() - 9, at.y() - 9, 18, 18), Qt.AlignmentFlag.AlignCenter, letter)

    def _paint_track(self, painter: QPainter) -> None:
        points = [self.point_of(azimuth, max(elevation, 0)) for azimuth, elevation in self._track]
        if len(points) < 2:
            return
        painter.setPen(QPen(QColor(colours().accent), 2))
        painter.drawPolyline(points)
        # An arrowhead where the satellite sets shows which way it goes.
        last = points[-1] - points[-2]
        painter.save()
        painter.translate(points[-1])
        painter.rotate(math.degrees(math.atan2(last.y(), last.x())))
        painter.setBrush(QColor(colours().accent))
        painter.drawPolygon([QPointF(0, 0), QPointF(-7, 3), QPointF(-7, -3)])
        painter.restore()
