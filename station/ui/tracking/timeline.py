"""The coming passes as bars on a time axis: a row for each satellite, and a higher bar for a higher pass."""

import math
from collections.abc import Sequence

from PySide6.QtCore import QEvent, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QHelpEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QAbstractScrollArea, QFrame, QToolTip

from station.operating.core.watch_status import Stint
from station.operating.planner import ListedPass
from station.orbit.times import DAY_S, to_datetime
from station.ui.common.formats import dotted
from station.ui.common.i18n import tr
from station.ui.common.theme import colours
from station.ui.tracking import pass_text
from station.ui.tracking.map_painter import see_through

_NAMES_PX = 96
_AXIS_PX = 34
_ROW_PX = 26
_LEAST_BAR_PX = 5
_REACH_PX = 24
_LEAST_HOUR_PX = 29
_TICK_HOURS = 2
_BEFORE_S = 1800.0
_AFTER_S = 5400.0
"""Room for the last pass and its figures."""
_QUARTER_HOUR_S = 900
"""Every time zone's whole hours fall on these."""
_MOST_ROWS_ASKED_FOR = 7
_KEY_STEPS: dict[int, int] = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


class Timeline(QAbstractScrollArea):
    selected = Signal(object)
    followed = Signal(object)
    """Each with a ListedPass."""

    def __init__(self) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setAccessibleName(tr("Timeline"))
        self.passes: Sequence[ListedPass] = ()
        self._names: list[str] = []
        self._first_s = self._last_s = self._now_s = 0.0
        self._selected: ListedPass | None = None
        self._followed: Sequence[ListedPass] = ()
        self._watched: Sequence[Stint] = ()

    def show_passes(
        self, names: Sequence[str], passes: Sequence[ListedPass], start_s: float, hours: float
    ) -> None:
        self._names, self.passes = list(names), passes
        self._first_s, self._last_s = start_s - _BEFORE_S, start_s + hours * 3600 + _AFTER_S
        self._set_ranges()
        self.updateGeometry()
        self.viewport().update()

    def show_state(self, now_s: float, followed: Sequence[ListedPass], watched: Sequence[Stint]) -> None:
        has_moved = abs(self._x_of(now_s) - self._x_of(self._now_s)) >= 0.5
        if has_moved or (followed, watched) != (self._followed, self._watched):
            self._now_s, self._followed, self._watched = now_s, followed, watched
            self.viewport().update()

    def show_selected(self, each: ListedPass | None, scroll: bool) -> None:
        self._selected = each
        if each and scroll:
            bar, view = self.bar_of(each), self.viewport()
            if bar.right() <= _NAMES_PX or bar.left() >= view.width():
                across = self.horizontalScrollBar()
                across.setValue(across.value() + round(bar.left() - view.width() / 2))
            down, top_px = self.verticalScrollBar(), _ROW_PX * self._names.index(each.name)
            down.setValue(max(min(down.value(), top_px), top_px + _ROW_PX + _AXIS_PX - view.height()))
        self.viewport().update()

    def sizeHint(self) -> QSize:
        rows = max(1, min(len(self._names), _MOST_ROWS_ASKED_FOR))
        return QSize(600, _AXIS_PX + rows * _ROW_PX + self.horizontalScrollBar().sizeHint().height())

    def bar_of(self, each: ListedPass) -> QRectF:
        return self._bar(each.name, each.start_s, each.end_s, each.max_elevation_deg)

    def _bar(self, name: str, start_s: float | None, end_s: float | None, elevation_deg: float) -> QRectF:
        left = self._x_of(self._first_s if start_s is None else start_s)
        right = max(self._x_of(self._last_s if end_s is None else end_s), left + 3)
        height = _LEAST_BAR_PX + (_ROW_PX - 5 - _LEAST_BAR_PX) * elevation_deg / 90
        return QRectF(left, self._row(name).bottom() - 3 - height, right - left, height)

    def _row(self, name: str) -> QRectF:
        top = _AXIS_PX + _ROW_PX * self._names.index(name) - self.verticalScrollBar().value()
        return QRectF(0, top, self.viewport().width(), _ROW_PX)

    def _px_per_s(self) -> float:
        """A day fills the width, if there is room to read it."""
        return max(
            (self.viewport().width() - _NAMES_PX) / (_BEFORE_S + DAY_S + _AFTER_S), _LEAST_HOUR_PX / 3600
        )

    def _x_of(self, time_s: float) -> float:
        return _NAMES_PX + (time_s - self._first_s) * self._px_per_s() - self.horizontalScrollBar().value()

    def _set_ranges(self) -> None:
        view, across, down = self.viewport(), self.horizontalScrollBar(), self.verticalScrollBar()
        width_px = round(_NAMES_PX + (self._last_s - self._first_s) * self._px_per_s())
        for bar, whole_px, seen_px in (
            (across, width_px, view.width()),
            (down, _AXIS_PX + _ROW_PX * len(self._names), view.height()),
        ):
            bar.setRange(0, max(whole_px - seen_px, 0))
            bar.setPageStep(seen_px)
            bar.setSingleStep(_ROW_PX)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._set_ranges()

    def paintEvent(self, event: QPaintEvent) -> None:
        view = QRectF(self.viewport().rect())
        with QPainter(self.viewport()) as painter:
            painter.fillRect(view, QColor(colours().surface))
            if not self._names:
                return
            font = painter.font()
            font.setPixelSize(11)
            painter.setFont(font)
            painter.setClipRect(view.adjusted(0, _AXIS_PX, 0, 0))
            self._paint_rows(painter)
            painter.setClipping(False)
            self._paint_axis(painter)
            painter.setClipRect(view.adjusted(_NAMES_PX, _AXIS_PX, 0, 0))
            self._paint_passes(painter)

    def _paint_rows(self, painter: QPainter) -> None:
        painter.setPen(QColor(colours().text))
        for index, name in enumerate(self._names):
            if index % 2 == 0:
                painter.fillRect(self._row(name), QColor(colours().raised))
            text = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, _NAMES_PX - 10)
            painter.drawText(self._row(name).adjusted(6, 0, 0, 0), _LEFT, text)

    def _paint_axis(self, painter: QPainter) -> None:
        def write(x_px: float, local: str, utc: str) -> None:
            for line, (text, colour) in enumerate(((local, colours().text), (utc, colours().muted))):
                painter.setPen(QColor(colour))
                painter.drawText(QRectF(x_px, 2 + 15 * line, _NAMES_PX, 15), _LEFT, text)

        write(6, tr("Local"), "UTC")
        bottom_px = self._row(self._names[-1]).bottom()
        first = math.ceil(self._first_s / _QUARTER_HOUR_S) * _QUARTER_HOUR_S
        for time_s in range(first, int(self._last_s), _QUARTER_HOUR_S):
            x_px, local = self._x_of(time_s), pass_text.local(time_s)
            if _NAMES_PX <= x_px <= self.viewport().width() and not (
                local.minute or local.hour % _TICK_HOURS
            ):
                utc = to_datetime(time_s)
                write(x_px + 3, f"{local:%H:%M}" if local.hour else f"{local:%m-%d}", f"{utc:%H:%M}")
                painter.setPen(QColor(colours().line if local.hour else colours().muted))
                painter.drawLine(QPointF(x_px, 4), QPointF(x_px, bottom_px))
        if (x_px := self._x_of(self._now_s)) >= _NAMES_PX:
            painter.setPen(QColor(colours().danger))
            painter.drawLine(QPointF(x_px, _AXIS_PX), QPointF(x_px, bottom_px))

    def _paint_passes(self, painter: QPainter) -> None:
        theme, view, written_px = colours(), self.viewport().rect(), dict[str, float]()
        for each in self.passes:
            bar, row = self.bar_of(each), self._row(each.name)
            if bar.right() < 0 or bar.left() > view.width():
                continue
            colour = theme.good if each in self._followed else theme.accent
            is_endless = each.start_s is None or each.end_s is None
            whole = bar
            if each.shared and each.found.aos_s is not None and each.found.los_s is not None:
                whole = self._bar(each.name, each.found.aos_s, each.found.los_s, each.max_elevation_deg)
                painter.fillRect(whole, see_through(colour, 0.3))
            painter.fillRect(bar, see_through(colour, 0.35 if is_endless else 1))
            if each is self._selected:
                painter.setPen(QColor(theme.warning))
                painter.setBrush(see_through(theme.warning, 0.2))
                painter.drawRect(QRectF(bar.left() - 3, row.top(), bar.width() + 5, _ROW_PX - 1))
            text = pass_text.elevations(each)
            left = max(bar.left(), _NAMES_PX) + 24 if is_endless else whole.right() + 5
            if left >= written_px.get(each.name, 0):
                written_px[each.name] = left + painter.fontMetrics().horizontalAdvance(text)
                painter.setPen(QColor(theme.text if each is self._selected or is_endless else theme.muted))
                painter.drawText(QRectF(left, row.top(), _NAMES_PX, _ROW_PX), _LEFT, text)
        row_names = {name: each.name for each in self.passes for name in each.transponders}
        for stint in self._watched:
            if stint.satellite in row_names:
                bar = self._bar(row_names[stint.satellite], stint.start_s, stint.end_s, 0)
                painter.fillRect(QRectF(bar.left(), bar.bottom() + 1, bar.width(), 2), QColor(theme.text))

    def _pass_at(self, at: QPointF) -> ListedPass | None:
        """Returns the nearest pass of that row, since a bar is only a few pixels wide."""

        def distance_px(each: ListedPass) -> float:
            bar = self.bar_of(each)
            return max(bar.left() - at.x(), at.x() - bar.right(), 0)

        if at.x() < _NAMES_PX or at.y() < _AXIS_PX:
            return None
        in_row = (each for each in self.passes if self._row(each.name).contains(at))
        nearest = min(in_row, key=distance_px, default=None)
        return nearest if nearest and distance_px(nearest) <= _REACH_PX else None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if each := self._pass_at(event.position()):
            self.selected.emit(each)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if each := self._pass_at(event.position()):
            self.followed.emit(each)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """With every row in view, the wheel moves through time."""
        if self.verticalScrollBar().maximum():
            super().wheelEvent(event)
        else:
            self.horizontalScrollBar().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        step = _KEY_STEPS.get(key)
        if self._selected and step:
            index = self.passes.index(self._selected) + step
            self.selected.emit(self.passes[max(0, min(index, len(self.passes) - 1))])
        elif self._selected and key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.followed.emit(self._selected)
        else:
            super().keyPressEvent(event)

    def viewportEvent(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            each = self._pass_at(QPointF(event.pos()))
            QToolTip.showText(event.globalPos(), _tip(each) if each else "", self)
            return True
        return super().viewportEvent(event)


def _tip(each: ListedPass) -> str:
    if each.start_s is None:
        return tr("Always in view")
    local, utc = pass_text.starts(each)
    return dotted(tr("{time} local time", time=local), f"{utc} UTC", pass_text.length(each))
