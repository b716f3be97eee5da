"""The live waterfall: scrolling, zooming, and choosing a channel on it."""

from PySide6.QtCore import QEvent, QRect, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QAbstractScrollArea, QFrame

from station.modes.base import RADIO_BAND_HZ
from station.operating.core.events import Outgoing, Received, SendState
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.waterfall_history import geometry_for
from station.ui.common.widgets import keep_room_for_bar
from station.ui.waterfall.painter import (
    SCALE_PX,
    TIME_LABEL_PX,
    Marker,
    Projection,
    paint_guides,
    paint_picture,
    paint_scale,
)

ZOOMS = (0.5, 0.7, 1.0, 1.5, 2.0, 3.0)
"""At 1 the passband just fills the width."""

_OURS, _ON_AIR, _THEIRS, _POINTED_AT = "#ffc857", "#ff7a7a", "#6fd8a0", "#b4c0d3"
_CATCH_UP = 0.15
"""Audio arrives in blocks. Closing this share of the gap in each frame turns the jumps into a glide."""


class WaterfallView(QAbstractScrollArea):
    channel_chosen = Signal(int)
    """The lowest tone, in hertz."""
    following_changed = Signal(bool)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setAccessibleName(tr("Waterfall"))
        self.setMinimumSize(380, 120)
        keep_room_for_bar(self)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.viewport().setMouseTracking(True)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.zoom, self.flipped, self.mirrored, self.following = 1.0, False, False, True
        self._session = session
        self._history = session.history
        self._newest = float(session.history.count if session.history else 0)
        self._pointed_at_hz: int | None = None
        self._markers: list[Marker] = []
        self._geometry = geometry_for(session.station.settings.mode, session.station.mode.band_hz)
        self._placing_bars = False
        self.verticalScrollBar().setSingleStep(16)
        self.verticalScrollBar().valueChanged.connect(self._scrolled)
        self.horizontalScrollBar().setSingleStep(50)
        session.frame_due.connect(self._advance)
        session.status_changed.connect(self._show_status)

    def projection(self) -> Projection:
        geometry, width = self._geometry, self.viewport().width()
        px_per_hz = self.zoom * width / (geometry.high_hz - geometry.low_hz)
        history = self._history
        return Projection(
            area=QRect(0, SCALE_PX, width, self.viewport().height() - SCALE_PX),
            centre_hz=self.horizontalScrollBar().value(),
            px_per_hz=px_per_hz,
            px_per_line=px_per_hz * geometry.spacing_hz * (history.line_s / geometry.row_s if history else 1),
            newest=self._newest,
            flipped=self.flipped,
            mirrored=self.mirrored,
        )

    def zoom_by(self, steps: int) -> None:
        was_whole = self.zoom <= 1
        self.zoom = ZOOMS[max(0, min(len(ZOOMS) - 1, ZOOMS.index(self.zoom) + steps))]
        self._place_bars()
        if was_whole:
            self.horizontalScrollBar().setValue(round(sum(self._session.station.mode.band_hz) / 2))
        self.viewport().update()

    def turn(self, flipped: bool, mirrored: bool) -> None:
        self.flipped, self.mirrored = flipped, mirrored
        self.verticalScrollBar().setInvertedAppearance(flipped)
        self.verticalScrollBar().setInvertedControls(not flipped)
        self.horizontalScrollBar().setInvertedAppearance(mirrored)
        self.viewport().update()

    def follow(self) -> None:
        self.verticalScrollBar().setValue(self.verticalScrollBar().maximum())

    def _advance(self) -> None:
        if self._session.history is not self._history:
            self._history, self._newest = self._session.history, 0.0
            self._set_following(True)
            self._show_status()
            self.viewport().update()
        if self._history is None:
            return
        before, behind = self.projection(), self._history.count - self._newest
        changed_from = self._history.take_changes()
        if self.following and behind > 0.01:
            self._newest += behind * _CATCH_UP
        elif changed_from == self._history.count:
            return
        # Moving what is drawn already, and drawing only the rest, costs a fraction of a whole picture.
        view = self.projection()
        self.viewport().scroll(0, round(view.y_of(0) - before.y_of(0)), view.area)
        first = min(changed_from, int(before.newest)) - 2 - TIME_LABEL_PX / view.px_per_line
        top, bottom = sorted((round(view.y_of(first)), round(view.y_of(self._newest + 1))))
        if first < self._newest:
            self.viewport().update(QRect(0, top, view.area.width(), bottom - top) & view.area)

    def _show_status(self) -> None:
        geometry = self._history.geometry if self._history else self._geometry
        markers = self._their_markers()
        if self._session.status.source != "recording":
            markers += self._our_markers()
        if self._pointed_at_hz is not None:
            hz = self._pointed_at_hz
            markers.append(Marker(hz, hz + self._channel_width_hz(), f"{hz} Hz", _POINTED_AT, guides=True))
        changed = set(markers) ^ set(self._markers)
        if geometry != self._geometry or any(each.guides for each in changed):
            self.viewport().update()
        elif changed:
            self.viewport().update(0, 0, self.width(), SCALE_PX)
        self._markers, self._geometry = markers, geometry
        self._place_bars()

    def _our_markers(self) -> list[Marker]:
        """A message keeps the channel on which it was queued, whatever is chosen meanwhile."""
        low_hz, width_hz = self._session.station.mode.band_hz[0], self._channel_width_hz()
        colours = {low_hz: _ON_AIR if self._session.status.tuning else _OURS}
        for each in self._session.entries.values():
            if isinstance(each, Outgoing) and each.state is SendState.ON_AIR:
                colours[each.tone_hz] = _ON_AIR
        return [Marker(hz, hz + width_hz, tr("TX"), colour, guides=True) for hz, colour in colours.items()]

    def _their_markers(self) -> list[Marker]:
        heard = [each for each in self._session.entries.values() if isinstance(each, Received)]
        live = [each for each in heard if not each.message.final]
        return [
            Marker(
                round(low_hz, -1),
                round(high_hz, -1),
                next((each.callsign for each in live if abs(each.message.tone_hz - low_hz) < 150), ""),
                _THEIRS,
            )
            for low_hz, high_hz in self._session.status.busy_hz
        ]

    def _place_bars(self) -> None:
        """The bars' values are the frequency in the middle, and the newest line shown."""
        geometry, across, down = self._geometry, self.horizontalScrollBar(), self.verticalScrollBar()
        half_hz = (geometry.high_hz - geometry.low_hz) / max(self.zoom, 1) / 2
        across.setPageStep(round(2 * half_hz))
        across.setRange(round(geometry.low_hz + half_hz), round(geometry.high_hz - half_hz))
        oldest, count = (self._history.oldest, self._history.count) if self._history else (0, 0)
        shown = self.projection().line_count
        self._placing_bars = True
        down.setPageStep(shown)
        down.setRange(min(oldest + shown, count), count)
        if self.following:
            down.setValue(count)
        elif self._newest != down.value():
            self._newest = down.value()
            self.viewport().update()
        self._placing_bars = False

    def _scrolled(self, line: int) -> None:
        if not self._placing_bars:
            self._newest = line
            self._set_following(line >= self.verticalScrollBar().maximum())

    def _set_following(self, following: bool) -> None:
        if following != self.following:
            self.following = following
            self.following_changed.emit(following)

    def _channel_width_hz(self) -> float:
        low_hz, high_hz = self._session.station.mode.band_hz
        return high_hz - low_hz

    def _may_choose(self) -> bool:
        return self._session.station.mode.traits.has_channels and self._session.status.source != "recording"

    def _channel_near(self, tone_hz: float) -> int:
        """Kept where an SSB filter passes all of it."""
        highest_hz = (RADIO_BAND_HZ[1] - self._channel_width_hz()) // 10 * 10
        return int(max(RADIO_BAND_HZ[0], min(highest_hz, round(tone_hz, -1))))

    def _channel_under(self, event: QMouseEvent) -> int:
        return self._channel_near(
            self.projection().hz_at(event.position().x()) - self._channel_width_hz() / 2
        )

    def paintEvent(self, event: QPaintEvent) -> None:
        view = self.projection()
        with QPainter(self.viewport()) as painter:
            font = painter.font()
            font.setPixelSize(11)
            painter.setFont(font)
            paint_picture(painter, view, self._history, event.rect())
            paint_guides(painter, view, self._markers)
            if event.rect().top() < SCALE_PX:
                paint_scale(painter, view, self._markers)
                if self.hasFocus():
                    painter.fillRect(0, 0, view.area.width(), 2, QColor(_OURS))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._place_bars()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self._may_choose():
            self._pointed_at_hz = None
            self.channel_chosen.emit(self._channel_under(event))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._pointed_at_hz = self._channel_under(event) if self._may_choose() else None
        self._show_status()

    def viewportEvent(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Leave:
            self._pointed_at_hz = None
        return super().viewportEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            super().wheelEvent(event)
        elif event.angleDelta().y():
            self.zoom_by(1 if event.angleDelta().y() > 0 else -1)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Left, Qt.Key.Key_Right) and self._may_choose():
            step_hz = 50 if (event.key() == Qt.Key.Key_Right) != self.mirrored else -50
            self.channel_chosen.emit(self._channel_near(self._session.station.mode.band_hz[0] + step_hz))
        elif event.key() == Qt.Key.Key_End:
            self.follow()
        else:
            super().keyPressEvent(event)
