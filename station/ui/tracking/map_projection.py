"""The map's plate carrée projection: which part of the Earth lies where in a widget."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPolygonF, QTransform

from station.orbit.ground_track import Line
from station.orbit.location import Location

_LEAST_SPAN_DEG = 30.0
"""Any closer, the coastlines look coarse."""


@dataclass(frozen=True)
class MapView:
    """What to show, whatever the widget's size is."""

    longitude_deg: float = 0.0
    latitude_deg: float = 0.0
    span_deg: float = math.inf
    """The latitudes from the top of the widget to its bottom. Infinity asks for the whole world."""


def polygon_of(line: Line) -> QPolygonF:
    return QPolygonF([QPointF(*each) for each in line.tolist()])


class Projection:
    def __init__(self, view: MapView, width_px: int, height_px: int) -> None:
        """The view is kept between the poles, and never shows a longitude twice."""
        self._size_px = width_px, height_px = max(width_px, 1), max(height_px, 1)
        whole_px_per_deg = min(width_px / 360, height_px / 180)
        scale = self._px_per_deg = max(height_px / max(view.span_deg, _LEAST_SPAN_DEG), whole_px_per_deg)
        spare_deg = max(90 - height_px / scale / 2, 0)
        self.view = MapView(
            (view.longitude_deg + 180) % 360 - 180,
            max(-spare_deg, min(view.latitude_deg, spare_deg)),
            height_px / scale,
        )
        self.area = QRectF(0, 0, min(width_px, 360 * scale), min(height_px, 180 * scale))
        """The part of the widget that the map covers."""
        self.area.moveCenter(QPointF(width_px / 2, height_px / 2))
        origin = self.area.center() + QPointF(-self.view.longitude_deg, self.view.latitude_deg) * scale
        self._to_px = QTransform(scale, 0, 0, -scale, origin.x(), origin.y())

    def point_of(self, place: Location) -> QPointF:
        middle_deg = self.view.longitude_deg
        longitude_deg = (place.longitude_deg - middle_deg + 180) % 360 - 180 + middle_deg
        return self._to_px.map(QPointF(longitude_deg, place.latitude_deg))

    def copies(self, polygon_deg: QPolygonF) -> Iterator[QPolygonF]:
        """Yields a shape in pixels, once for each turn of the Earth in which a part of it shows."""
        polygon, turn_px = self._to_px.map(polygon_deg), 360 * self._px_per_deg
        box = polygon.boundingRect()
        first = math.ceil((self.area.left() - box.right()) / turn_px)
        last = math.floor((self.area.right() - box.left()) / turn_px)
        for turn in range(first, last + 1):
            yield polygon.translated(turn * turn_px, 0)

    def dragged(self, by_px: QPointF) -> MapView:
        by_deg, view = by_px / self._px_per_deg, self.view
        return MapView(view.longitude_deg - by_deg.x(), view.latitude_deg + by_deg.y(), view.span_deg)

    def zoomed(self, factor: float, about_px: QPointF) -> MapView:
        """Returns a closer view, in which what lay under `about_px` stays there."""
        view = self.view
        closer = Projection(MapView(span_deg=view.span_deg / factor), *self._size_px)
        shift_deg = (about_px - self.area.center()) * (1 / self._px_per_deg - 1 / closer._px_per_deg)
        return MapView(
            view.longitude_deg + shift_deg.x(), view.latitude_deg - shift_deg.y(), closer.view.span_deg
        )
