"""The Send side of the television window: a camera's preview, and its way to an SDR."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QCoreApplication, QEvent, QObject, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit, QSpinBox, QWidget

from station.devices.sdr.drivers.soapy_transmitter import TransmitOptions, froze
from station.errors import Phrase, StationError
from station.storage.settings.file import load_settings
from station.tv.capture import NO_MICROPHONE, TEST_PICTURE, TEST_TONE, camera_programme, device_names
from station.tv.names import DEFAULT_PROFILE, PROFILE_NAMES, RATE_HZ
from station.tv.on_air import transmission_on_air
from station.tv.profiles import PROFILES
from station.tv.sender import Sender
from station.tv.transmission import IqSink, OpenProgramme, TvTransmission
from station.ui.common.fitting import Scrolled
from station.ui.common.formats import span
from station.ui.common.i18n import say, tr
from station.ui.common.widgets import (
    Chooser,
    as_station_error,
    button,
    column,
    in_background,
    label,
    row,
    show_text,
)
from station.ui.tv.views import PictureView

_STEP_MS = 50
_SIDE_PX = 340
_STOP_S = 3.0
_FROZEN_S = 1.5
"""A window that has been frozen this long would not hear Esc, so the transmission ends."""
_USUAL_SDRS = ("soapy:driver=plutosdr", "soapy:driver=hackrf", "soapy:driver=lime")

_log = logging.getLogger(__name__)


class SendPanel(QWidget):
    """Its owner places `light` where it is always seen. The frequency and the gain are never remembered."""

    def __init__(self, limit_s: float) -> None:
        super().__init__()
        self.transmission: TvTransmission | None = None
        self.failure: StationError | None = None
        self._thread: threading.Thread | None = None
        self._transmits, self._stepped_s = False, 0.0
        self._refusal: Phrase | None = None
        self.timer = QTimer(self, interval=_STEP_MS)
        self.timer.timeout.connect(self._step)
        self.picture, self.light = PictureView(tr("Preview")), label()
        self.problems = label(wrap=True)
        self.camera, self.microphone = _editable(TEST_PICTURE), _editable("", NO_MICROPHONE, TEST_TONE)
        self.address = _editable(*_USUAL_SDRS)
        self.profile = Chooser()
        self.profile.addItems(PROFILE_NAMES)
        self.profile.setCurrentText(DEFAULT_PROFILE)
        self.frequency, self.gain = QLineEdit(placeholderText="MHz"), QLineEdit(placeholderText="dB")
        self.antenna = QLineEdit(placeholderText=tr("Automatic"))
        self.duration = QSpinBox(minimum=1, maximum=int(limit_s), value=int(limit_s), suffix=" s")
        form = QFormLayout(fields := QWidget())
        form.setContentsMargins(0, 0, 0, 0)
        for name, widget in (
            (tr("Camera"), self.camera),
            (tr("Microphone"), self.microphone),
            (tr("Profile"), self.profile),
            (tr("SDR"), self.address),
            (tr("Frequency, MHz"), self.frequency),
            (tr("Gain, dB"), self.gain),
            (tr("Antenna port"), self.antenna),
            (tr("Time limit"), self.duration),
        ):
            form.addRow(name, widget)
        self._fields, side = fields, Scrolled(fields)
        side.setFixedWidth(_SIDE_PX)
        self.preview = button(tr("Preview"), partial(self._start, self._previewing, False))
        self.transmit = button(tr("Transmit"), partial(self._start, self._transmitting, True), "primary")
        self.stop_button = button(tr("Stop"), self.stop, "danger", "Esc")
        controls = column(side, row(self.preview, self.transmit, self.stop_button))
        self.setLayout(column(layout := row(self.picture, controls, spacing=12), self.problems))
        layout.setStretch(0, 1)
        self.picture.clear(tr("Choose a camera, and click Preview. A preview transmits nothing."))
        in_background(self, lambda: (device_names("video"), device_names("audio")), self._offer, _log.debug)
        self._refresh()

    def stop(self) -> None:
        if self.transmission:
            self.transmission.stop()

    def forbid(self, refusal: Phrase | None) -> None:
        """Ends any transmission and refuses the next, until it is called with None."""
        self._refusal = refusal
        if refusal and self._transmits:
            self.failure = refusal.as_error()
            self.stop()

    def shut_down(self) -> None:
        """Stops, and waits until the SDR and the camera are free."""
        self.stop()
        if self._thread:
            self._thread.join(_STOP_S)
        self._step()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Esc stops us from any window. As a shortcut it would clash with the main window's own."""
        is_press = event.type() in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress)
        if is_press and isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            self.stop()
        return False

    def _offer(self, names: tuple[list[str], list[str]]) -> None:
        is_untouched = self.camera.currentText() == TEST_PICTURE and not self.transmission
        self.camera.insertItems(0, names[0])
        self.microphone.insertItems(1, names[1])
        if is_untouched:
            self.camera.setCurrentIndex(0)

    def _parts(self, callsign: str) -> tuple[Sender, OpenProgramme]:
        profile = PROFILES[self.profile.currentText()]
        names = self.camera.currentText().strip(), self.microphone.currentText().strip()
        return Sender(profile, callsign), partial(camera_programme, *names, profile.picture_pixels)

    def _previewing(self) -> TvTransmission:
        nowhere = IqSink(RATE_HZ, lambda _: None)
        return TvTransmission(*self._parts("N0CALL"), lambda _: contextlib.nullcontext(nowhere))

    def _transmitting(self) -> TvTransmission:
        if self._refusal:
            raise self._refusal.as_error()
        try:
            centre_mhz, gain_db = float(self.frequency.text()), float(self.gain.text())
        except ValueError:
            raise StationError("To transmit, enter the frequency and the gain as numbers.") from None
        address, antenna, settings = self.address.currentText(), self.antenna.text().strip(), load_settings()
        options = TransmitOptions(address, 1e6 * centre_mhz, gain_db, RATE_HZ, antenna)
        parts = self._parts(settings.operator.callsign)
        return transmission_on_air(*parts, options, self.duration.value(), settings)

    def _start(self, make: Callable[[], TvTransmission], transmits: bool) -> None:
        try:
            transmission = make()
        except StationError as error:
            self.failure = error
            self._refresh()
            return
        self.shut_down()

        def check_window() -> None:
            if transmits and time.monotonic() > self._stepped_s + _FROZEN_S:
                raise froze()

        def send() -> None:
            try:
                transmission.run(check_window)
            except Exception as error:
                _log.warning("Television failed: %s", error, exc_info=not isinstance(error, StationError))
                if self.transmission is transmission:
                    self.failure = as_station_error(error)

        self.transmission, self.failure, self._transmits = transmission, None, transmits
        self._thread = threading.Thread(target=send, name="tv-send", daemon=True)
        self._thread.start()
        self.picture.clear(tr("Waiting for a picture…"))
        QCoreApplication.instance().installEventFilter(self)  # type: ignore[union-attr]
        self.timer.start()
        self._step()

    def _step(self) -> None:
        self._stepped_s = time.monotonic()
        if self._thread and not self._thread.is_alive():
            self._thread, self._transmits = None, False
            self.timer.stop()
            QCoreApplication.instance().removeEventFilter(self)  # type: ignore[union-attr]
            self.picture.clear(tr("Stopped"))
        elif self._thread and self.transmission and (picture := self.transmission.picture):
            self.transmission.picture = None
            self.picture.show_picture(picture.to_ndarray(format="rgb24").astype("u1", copy=False))
        self._refresh()

    def _refresh(self) -> None:
        transmission = self.transmission
        if not (self._transmits and transmission):
            show_text(self.light, tr("Off the air"), "pill-muted")
        elif transmission.sink:
            left_s = max(0, math.ceil(transmission.duration_s - transmission.sent_s))
            show_text(self.light, tr("ON AIR {left}", left=span(left_s)), "pill-danger")
        else:
            show_text(self.light, tr("SDR starting…"), "pill-warning")
        for widget in (self._fields, self.preview, self.transmit):
            widget.setEnabled(not self._transmits)
        problems = [self.failure, *(transmission.problems if transmission and self._thread else ())]
        words = "\n".join(say(each) for each in problems if each)
        show_text(self.problems, words, "danger" if self.failure else "warning")


def _editable(*choices: str) -> QComboBox:
    box = Chooser(editable=True, minimumContentsLength=12)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.addItems(choices)
    if not choices[0] and (line := box.lineEdit()):
        line.setPlaceholderText(tr("The system's default"))
    return box
