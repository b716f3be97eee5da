"""The passband offset, and the corrections to the dials for one satellite."""

from PySide6.QtWidgets import QFormLayout, QWidget

from station.storage.settings.sections import Calibration
from station.ui.common.formats import signed
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import button, number_box, show_number


class CalibrationForm(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        station = session.station
        self.passband_offset = number_box(
            0, 0, 100, " Hz", lambda hz: session.attempt(lambda: station.set_passband_offset(hz))
        )
        self.passband_offset.setToolTip(tr("The downlink's offset from the centre of the passband."))
        self.downlink = number_box(-100_000, 100_000, 10, " Hz", self._calibrate)
        self.uplink = number_box(-100_000, 100_000, 10, " Hz", self._calibrate)
        self.from_echo = button("", lambda: session.attempt(station.calibrate_from_echo))
        self.from_echo.setToolTip(
            tr("Send a message, then click: the uplink moves to put your echo on its channel.")
        )
        form = QFormLayout(self)
        form.setContentsMargins(0, 6, 0, 0)
        form.setVerticalSpacing(3)
        form.addRow(tr("Offset"), self.passband_offset)
        form.addRow(tr("Downlink"), self.downlink)
        form.addRow(tr("Uplink"), self.uplink)
        form.addRow(self.from_echo)
        session.status_changed.connect(self._show_status)
        self._show_status()

    def _calibrate(self, _hz: int) -> None:
        calibration = Calibration(uplink_hz=self.uplink.value(), downlink_hz=self.downlink.value())
        self._session.attempt(lambda: self._session.station.set_calibration(calibration))

    def _show_status(self) -> None:
        status = self._session.status
        self.setEnabled(status.passband_hz is not None)
        reach_hz = round((status.passband_hz or 0) / 2)
        show_number(
            self.passband_offset,
            self._session.station.settings.tracking.passband_offset_hz,
            (-reach_hz, reach_hz),
        )
        show_number(self.downlink, status.calibration.downlink_hz)
        show_number(self.uplink, status.calibration.uplink_hz)
        self.from_echo.setEnabled(status.echo_offset_hz is not None)
        self.from_echo.setText(
            tr("No echo to calibrate from")
            if status.echo_offset_hz is None
            else tr("Calibrate from echo ({offset})", offset=signed(status.echo_offset_hz, "Hz"))
        )
