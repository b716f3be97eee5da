"""Plays one reception at a time: picture, sound, constellation, and the count of lost frames."""

import logging
import threading
import time
from collections.abc import Callable

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QFormLayout, QSlider, QWidget

from station.devices.audio.stream import Audio
from station.errors import StationError
from station.tv.playback import Playback
from station.tv.receiver import Tally
from station.tv.reception import TvReception
from station.ui.common.fitting import Scrolled
from station.ui.common.i18n import say, tr
from station.ui.common.widgets import as_station_error, column, label, row, show_text
from station.ui.tv.views import ConstellationView, PictureView

_STEP_MS = 20
_SIDE = 220
_STOP_S = 3.0
"""A reader that is blocked on a pipe cannot be stopped, and is left behind after this."""

_log = logging.getLogger(__name__)


class Player(QWidget):
    def __init__(self, open_audio: Callable[[], Audio]) -> None:
        super().__init__()
        self.reception: TvReception | None = None
        self.failure: StationError | None = None
        self._open_audio = open_audio
        self._audio: Audio | None = None
        self._why_silent: StationError | None = None
        self._playback: Playback | None = None
        self._thread: threading.Thread | None = None
        self.timer = QTimer(self, interval=_STEP_MS)
        self.timer.timeout.connect(lambda: self.step(time.monotonic()))
        self.picture, self.constellation = PictureView(tr("Received picture")), ConstellationView(_SIDE)
        self.callsign, self.state = label(role="title"), label(role="pill-muted")
        self.problems = label(role="warning", wrap=True)
        self.profile, self.offset, self.frames, self.lost, self.repaired = (label() for _ in range(5))
        self.volume = QSlider(Qt.Orientation.Horizontal)
        self.volume.setRange(0, 100)
        self.volume.setValue(80)
        figures = QFormLayout()
        for name, widget in (
            (tr("Profile"), self.profile),
            (tr("Off centre"), self.offset),
            (tr("Good frames"), self.frames),
            (tr("Lost frames"), self.lost),
            (tr("Repaired frames"), self.repaired),
            (tr("Volume"), self.volume),
        ):
            figures.addRow(name, widget)
        side = QWidget()
        side.setFixedWidth(_SIDE)
        side.setLayout(column(self.callsign, row(self.state, None), self.constellation, figures, None))
        self.setLayout(column(layout := row(self.picture, Scrolled(side), spacing=12), self.problems))
        layout.setStretch(0, 1)
        self.picture.clear(tr("Start the demo, open an IQ recording, or receive with an SDR."))
        self._refresh()

    @property
    def running(self) -> bool:
        return self.timer.isActive()

    def play(self, reception: TvReception) -> None:
        self.stop()
        self.reception, self.failure, self._why_silent = reception, None, None
        try:
            self._audio = self._open_audio()
        except StationError as error:
            self._why_silent = error
        self._playback = playback = Playback(self._audio)

        def receive() -> None:
            try:
                reception.run(playback)
            except Exception as error:
                _log.exception("The reception of television failed")
                if self.reception is reception:
                    self.failure = as_station_error(error)

        self._thread = threading.Thread(target=receive, name="tv", daemon=True)
        self._thread.start()
        self.picture.clear(tr("Waiting for a picture…"))
        self.timer.start()

    def stop(self) -> None:
        """Finishes the recording, and frees the SDR and the sound card."""
        self.timer.stop()
        if self.reception and self._thread:
            self.reception.stop()
            self._thread.join(_STOP_S)
        if self._audio:
            self._audio.close()
        self._audio = self._playback = self._thread = None
        if self.reception and self.picture.image.isNull():
            self.picture.clear(tr("No picture was received."))
        self._refresh()

    def step(self, now_s: float) -> None:
        if self._playback is None or self._thread is None:
            return
        self._playback.volume = (self.volume.value() / 100) ** 2
        if (rgb := self._playback.step(now_s)) is not None:
            self.picture.show_picture(rgb)
        if not self._thread.is_alive() and self._playback.idle:
            self.stop()
        self._refresh()

    def _refresh(self) -> None:
        receiver = self.reception.receiver if self.reception else None
        tally = receiver.tally if receiver else Tally()
        if not self.running:
            show_text(self.state, tr("Stopped"), "pill-muted")
        elif receiver and receiver.locked:
            show_text(self.state, tr("Receiving"), "pill-good")
        else:
            show_text(self.state, tr("No signal"), "pill-warning")
        self.callsign.setText(tally.callsign or "–")
        self.profile.setText(tally.profile or "–")
        self.offset.setText(f"{receiver.offset_hz / 1000:+.1f} kHz" if receiver and tally.frames else "–")
        self.frames.setText(f"{tally.frames:,}")
        share = tally.frames_lost / max(1, tally.frames + tally.frames_lost)
        self.lost.setText(f"{tally.frames_lost:,} ({share:.1%})")
        self.repaired.setText(f"{tally.frames_repaired:,}")
        self.constellation.show_points(receiver.points if receiver else np.zeros(0, np.complex64))
        problems = [
            self.failure,
            *(self.reception.problems if self.reception else ()),
            self._audio.state.problem if self._audio else self._why_silent,
        ]
        words = "\n".join(say(each) for each in problems if each)
        show_text(self.problems, words, "danger" if self.failure else "warning")
