"""Draws the map: the land, the night, tracks and footprints, and the satellites and stations."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from pathlib import Path

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QPolygonF

from station.orbit.ground_track import Line, area_within, night
from station.orbit.location import Location
from station.ui.common.theme import DARK, colours
from station.ui.tracking.map_projection import Projection, polygon_of

_LAND = Path(__file__).with_name("data") / "land.json"
_GRATICULE_DEG = 30
_LABEL_GAP_PX = 7


class Kind(IntEnum):
    """In the order in which they get room for a label."""

    CHOSEN = 0
    OURS = 1
    PARTNER = 2
    PASS = 3
    SATELLITE = 4
    HEARD = 5


@dataclass(frozen=True)
class Marker:
    kind: Kind
    name: str
    place: Location


@dataclass(frozen=True, eq=False)
class Track:
    """A stretch of an orbit, and the footprint at one moment in it."""

    before: Line
    after: Line
    footprint: Line


@dataclass(frozen=True, eq=False)
class Scene:
    night_s: float | None = None
    """The time for which to shade the night."""
    stations: tuple[Marker, ...] = ()
    satellites: tuple[Marker, ...] = ()
    chosen: Track | None = None
    """The chosen satellite, now."""
    coming: Track | None = None
    """A pass that is still to come, at its best moment."""


def see_through(colour: str, opacity: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result


def _earth_colours() -> tuple[QColor, QColor, QColor]:
    """Returns those of the sea, the land and the night. Land by night must not look like sea by day."""
    if colours() is DARK:
        return QColor("#1b3a5e"), QColor("#55604f"), see_through("#000410", 0.45)
    return QColor("#c9e0f7"), QColor("#faf6e6"), see_through("#101c48", 0.2)


@cache
def _land() -> list[QPolygonF]:
    return [polygon_of(np.array(each)) for each in json.loads(_LAND.read_bytes())]


def paint_earth(painter: QPainter, projection: Projection, night_s: float | None) -> None:
    area, (sea, land, shade) = projection.area, _earth_colours()
    painter.fillRect(area, sea)
    _fill(painter, projection, _land(), land)
    painter.setPen(QPen(see_through(colours().muted, 0.16), 1))
    for degrees in range(-180, 180, _GRATICULE_DEG):
        at = projection.point_of(Location(max(-90, min(degrees, 90)), degrees))
        painter.drawLine(QPointF(at.x(), area.top()), QPointF(at.x(), area.bottom()))
        if abs(degrees) < 90:
            painter.drawLine(QPointF(area.left(), at.y()), QPointF(area.right(), at.y()))
    if night_s is not None:
        _fill(painter, projection, [polygon_of(area_within(night(night_s)))], shade)


def paint_tracks(painter: QPainter, projection: Projection, scene: Scene) -> None:
    if track := scene.coming:
        colour = QColor(colours().warning)
        _stroke(painter, projection, track.footprint, QPen(colour, 1, Qt.PenStyle.DashLine))
        for line in (track.before, track.after):
            _stroke(painter, projection, line, QPen(colour, 2))
    if track := scene.chosen:
        inside = polygon_of(area_within(track.footprint))
        _fill(painter, projection, [inside], see_through(colours().good, 0.16))
        _stroke(painter, projection, track.footprint, QPen(QColor(colours().good), 1))
        _stroke(painter, projection, track.before, QPen(QColor(colours().accent), 1, Qt.PenStyle.DotLine))
        _stroke(painter, projection, track.after, QPen(QColor(colours().accent), 1.5))


def _fill(painter: QPainter, projection: Projection, polygons: Iterable[QPolygonF], colour: QColor) -> None:
    # One path, so that a lake is a hole and no seam shows where two copies meet.
    path = QPainterPath()
    for polygon in polygons:
        for copy in projection.copies(polygon):
            path.addPolygon(copy)
    painter.fillPath(path, colour)


def _stroke(painter: QPainter, projection: Projection, line: Line, pen: QPen) -> None:
    painter.setPen(pen)
    for copy in projection.copies(polygon_of(line)):
        painter.drawPolyline(copy)


def paint_markers(
    painter: QPainter,
    projection: Projection,
    markers: Sequence[Marker],
    pointed_at: str,
    taken: Sequence[QRectF] = (),
) -> tuple[dict[Marker, QRectF], list[QRectF]]:
    """Returns where the labels stand, and all the room that is now taken.

    A label that finds no free room is left out, unless it is the first in order.
    """
    font = painter.font()
    font.setPixelSize(11)
    painter.setFont(font)
    ordered = sorted(markers, key=lambda each: (each.name != pointed_at, each.kind))
    points = {each: at for each in ordered if projection.area.contains(at := projection.point_of(each.place))}
    for marker, at in reversed(points.items()):
        _paint_symbol(painter, marker.kind, at)
    taken = [*taken, *(QRectF(at.x() - 4, at.y() - 4, 8, 8) for at in points.values())]
    labels: dict[Marker, QRectF] = {}
    for marker, at in points.items():
        boxes = [each for each in _label_boxes(painter, marker.name, at) if projection.area.contains(each)]
        free = (box for box in boxes if not any(map(box.intersects, taken)))
        if room := next(free, boxes[0] if boxes and not labels else None):
            labels[marker] = room
            taken.append(room)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(see_through(colours().surface, 0.75))
            painter.drawRoundedRect(room, 3, 3)
            painter.setPen(_colour_of(marker.kind))
            painter.drawText(room, Qt.AlignmentFlag.AlignCenter, marker.name)
    return labels, taken


def _label_boxes(painter: QPainter, text: str, at: QPointF) -> list[QRectF]:
    """Returns the places to the right, to the left, above and below."""
    width, height, gap = painter.fontMetrics().horizontalAdvance(text) + 6, 14, _LABEL_GAP_PX
    corners = (
        (gap, -height / 2),
        (-gap - width, -height / 2),
        (-width / 2, -gap - height),
        (-width / 2, gap),
    )
    return [QRectF(at.x() + left, at.y() + top, width, height) for left, top in corners]


def _colour_of(kind: Kind) -> QColor:
    theme = colours()
    special = {
        Kind.CHOSEN: theme.good,
        Kind.OURS: theme.accent,
        Kind.PARTNER: theme.danger,
        Kind.PASS: theme.warning,
    }
    return QColor(special.get(kind, theme.text))


def _paint_symbol(painter: QPainter, kind: Kind, at: QPointF) -> None:
    """A satellite is a dot, and a station is a triangle."""
    size = 5 if kind <= Kind.PARTNER else 4
    painter.setPen(QPen(QColor(colours().surface), 1))
    painter.setBrush(_colour_of(kind))
    if kind in (Kind.CHOSEN, Kind.PASS, Kind.SATELLITE):
        painter.drawEllipse(at, size, size)
    else:
        painter.drawPolygon([at + QPointF(x, y) * size for x, y in ((0, -1.3), (1.15, 0.7), (-1.15, 0.7))])
