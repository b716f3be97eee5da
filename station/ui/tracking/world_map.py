"""The map as a widget: it shows a scene, zooms and moves, and reports a click on a satellite."""

import math

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPixmap, QWheelEvent
from PySide6.QtWidgets import QApplication, QSizePolicy, QWidget

from station.ui.common.i18n import tr
from station.ui.common.theme import colours
from station.ui.tracking.map_painter import Kind, Marker, Scene, paint_earth, paint_markers, paint_tracks
from station.ui.tracking.map_projection import MapView, Projection

_REACH_PX = 10
_ZOOM_STEP = 1.25
_WHEEL_NOTCH = 120
_KEY_ZOOMS: dict[int, float] = {
    Qt.Key.Key_Plus: _ZOOM_STEP,
    Qt.Key.Key_Equal: _ZOOM_STEP,
    Qt.Key.Key_Minus: 1 / _ZOOM_STEP,
}
_KEY_DRAGS_PX: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (40, 0),
    Qt.Key.Key_Right: (-40, 0),
    Qt.Key.Key_Up: (0, 40),
    Qt.Key.Key_Down: (0, -40),
}


class WorldMap(QWidget):
    satellite_clicked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(110, 80)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setMouseTracking(True)
        self.setAccessibleName(tr("Map"))
        self.setToolTip(
            tr("Click a satellite to choose it. The wheel zooms, a drag moves, and a double click goes back.")
        )
        self.scene = Scene()
        self._usual_view = MapView()
        self._own_view: MapView | None = None
        """Set once the operator has zoomed or moved the map."""
        self._backdrop, self._backdrop_for = QPixmap(), object()
        self._station_room: list[QRectF] = []
        self._labels: dict[Marker, QRectF] = {}
        """The satellites'."""
        self._pointed_at = ""
        self._pressed: tuple[QPointF, Projection] | None = None
        self._is_dragging = False

    @property
    def projection(self) -> Projection:
        return Projection(self._own_view or self._usual_view, self.width(), self.height())

    def show_scene(self, scene: Scene, usual_view: MapView) -> None:
        self.scene, self._usual_view = scene, usual_view
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        projection = self.projection
        self._renew_backdrop(projection)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._backdrop)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setClipRect(projection.area)
            paint_tracks(painter, projection, self.scene)
            painter.setClipping(False)
            self._labels, _ = paint_markers(
                painter, projection, self.scene.satellites, self._pointed_at, self._station_room
            )

    def _renew_backdrop(self, projection: Projection) -> None:
        """Draws what seldom changes: the land, the night and the stations."""
        ratio, scene = self.devicePixelRatioF(), self.scene
        wanted = (
            projection.view,
            self.size(),
            ratio,
            colours(),
            scene.night_s,
            scene.stations,
            self._pointed_at,
        )
        if wanted == self._backdrop_for:
            return
        self._backdrop, self._backdrop_for = QPixmap(self.size() * ratio), wanted
        self._backdrop.setDevicePixelRatio(ratio)
        self._backdrop.fill(self.palette().window().color())
        with QPainter(self._backdrop) as painter:
            painter.setFont(self.font())
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setClipRect(projection.area)
            paint_earth(painter, projection, scene.night_s)
            painter.setClipping(False)
            _, self._station_room = paint_markers(painter, projection, scene.stations, self._pointed_at)

    def _marker_at(self, at: QPointF) -> Marker | None:
        """Returns the nearest marker within reach, a satellite before a station, or else a label's."""
        projection, markers = self.projection, (*self.scene.satellites, *self.scene.stations)
        near = [
            (each.kind is not Kind.SATELLITE, distance_px, index)
            for index, each in enumerate(markers)
            if (distance_px := math.hypot(*(projection.point_of(each.place) - at).toTuple())) <= _REACH_PX
        ]
        labelled = (each for each, box in self._labels.items() if box.contains(at))
        return markers[min(near)[-1]] if near else next(labelled, None)

    def _look_at(self, view: MapView | None) -> None:
        self._own_view = view
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._pressed, self._is_dragging = (event.position(), self.projection), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed:
            moved_px = event.position() - self._pressed[0]
            self._is_dragging |= moved_px.manhattanLength() >= QApplication.startDragDistance()
            if self._is_dragging:
                self._look_at(self._pressed[1].dragged(moved_px))
            return
        marker = self._marker_at(event.position())
        can_click = marker is not None and marker.kind is Kind.SATELLITE
        self.setCursor(Qt.CursorShape.PointingHandCursor if can_click else Qt.CursorShape.ArrowCursor)
        if (name := marker.name if marker else "") != self._pointed_at:
            self._pointed_at = name
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        is_click, self._pressed = self._pressed is not None and not self._is_dragging, None
        if is_click and (marker := self._marker_at(event.position())) and marker.kind is Kind.SATELLITE:
            self.satellite_clicked.emit(marker.name)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._look_at(None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        factor = _ZOOM_STEP ** (event.angleDelta().y() / _WHEEL_NOTCH)
        self._look_at(self.projection.zoomed(factor, event.position()))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, projection = event.key(), self.projection
        if key in _KEY_ZOOMS:
            self._look_at(projection.zoomed(_KEY_ZOOMS[key], projection.area.center()))
        elif key in _KEY_DRAGS_PX:
            self._look_at(projection.dragged(QPointF(*_KEY_DRAGS_PX[key])))
        elif key == Qt.Key.Key_Home:
            self._look_at(None)
        else:
            super().keyPressEvent(event)
