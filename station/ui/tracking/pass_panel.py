"""The right-hand column: which satellite, where it is, and where the dials belong."""

from collections.abc import Callable

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QFrame,
    QGridLayout,
    QHeaderView,
    QTabWidget,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from station.operating.core.events import PlannedPass, Status
from station.operating.core.link import BENCH, NO_SATELLITE
from station.orbit.elements import OLD_AFTER_DAYS
from station.storage.settings.sections import Calibration
from station.ui.common.formats import dial, dotted, signed, span
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import (
    STRETCH,
    Chooser,
    button,
    column,
    label,
    number_box,
    row,
    set_role,
    show_number,
    table,
)
from station.ui.tracking.sky_plot import SkyPlot


class PassPanel(QFrame):
    bench_chosen = Signal()

    def __init__(self, session: Session, update_elements: Callable[[], object]) -> None:
        super().__init__()
        set_role(self, "card")
        self._session = session
        self._passes: tuple[PlannedPass, ...] | None = None
        self.chooser = Chooser(maxVisibleItems=20)
        self.chooser.setAccessibleName(tr("Satellite"))
        self.chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.chooser.activated.connect(self._choose)
        self.event_name, self.countdown = label(role="muted"), label(role="title")
        self.direction, self.age = label(role="muted"), label(role="muted")
        self.direction.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.sky = SkyPlot()
        self.dials = label(role="figure"), label(role="figure")
        self.dopplers = label(role="muted"), label(role="muted")
        self.passes = _pass_list()
        self.calibration = CalibrationForm(session)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.passes, tr("Passes"))
        self.tabs.addTab(self.calibration, tr("Calibration"))
        self.renew = button("", update_elements, tip=tr("Download new elements from CelesTrak"))
        layout = column(
            self.chooser,
            row(self.event_name, STRETCH, self.countdown),
            self.sky,
            self.direction,
            self._dial_grid(),
            self.tabs,
            row(self.age, STRETCH, self.renew),
            margin=10,
            spacing=5,
        )
        layout.setStretchFactor(self.sky, 3)
        layout.setStretchFactor(self.tabs, 1)
        self.setLayout(layout)
        session.status_changed.connect(self._show_status)
        session.settings_changed.connect(self._follow_settings)
        self.list_satellites()
        self._show_status()

    def _dial_grid(self) -> QGridLayout:
        grid = QGridLayout()
        grid.setVerticalSpacing(2)
        for line, name in enumerate((tr("Down"), tr("Up"))):
            self.dopplers[line].setToolTip(tr("Doppler shift"))
            grid.addWidget(label(name, "muted"), line, 0)
            grid.addWidget(self.dials[line], line, 1)
            grid.addWidget(self.dopplers[line], line, 2, Qt.AlignmentFlag.AlignRight)
        grid.setColumnStretch(1, 1)
        return grid

    def list_satellites(self) -> None:
        station = self._session.station
        names, chosen = station.satellite_names(), station.settings.tracking.satellite
        titles = {BENCH: tr("Bench satellite"), NO_SATELLITE: tr("No satellite")}
        self.chooser.clear()
        for name in names if chosen in names else [chosen, *names]:
            self.chooser.addItem(titles.get(name, name), name)
        self.chooser.setCurrentIndex(self.chooser.findData(chosen))

    def _follow_settings(self) -> None:
        if self.chooser.currentData() != self._session.station.settings.tracking.satellite:
            self.list_satellites()

    def _choose(self) -> None:
        self._session.attempt(lambda: self._session.station.set_satellite(self.chooser.currentData()))
        self.list_satellites()
        if self.chooser.currentData() == BENCH:
            self.bench_chosen.emit()

    def _show_status(self) -> None:
        status = self._session.status
        name, countdown = _next_event(status)
        self.event_name.setText(name)
        self.countdown.setText(countdown)
        position = None
        if status.azimuth_deg is not None and status.elevation_deg is not None:
            position = status.azimuth_deg, status.elevation_deg
        self.sky.show_sky(status.passes[0].path_deg if status.passes else (), position)
        self.direction.setText(_direction(status))
        self.dials[0].setText(dial(status.downlink_hz))
        self.dials[1].setText(dial(status.uplink_hz))
        self.dopplers[0].setText(signed(status.downlink_doppler_hz, "Hz"))
        self.dopplers[1].setText(signed(status.uplink_doppler_hz, "Hz"))
        self._show_elements(status)
        if status.passes != self._passes:
            self._passes = status.passes
            self.passes.clear()
            self.passes.addTopLevelItems([_pass_item(each) for each in status.passes])

    def _show_elements(self, status: Status) -> None:
        has_orbit = self._session.station.settings.tracking.satellite.casefold() not in (BENCH, NO_SATELLITE)
        is_lacking = status.elements_age_days is None and not status.starting
        self.age.setVisible(has_orbit)
        self.age.setText(_age(status.elements_age_days))
        set_role(self.age, "warning" if abs(status.elements_age_days or 0) > OLD_AFTER_DAYS else "muted")
        self.renew.setVisible(has_orbit and status.source == "live")
        self.renew.setText(tr("Get elements") if is_lacking else tr("Update"))
        set_role(self.renew, "primary" if is_lacking else "link")


def _next_event(status: Status) -> tuple[str, str]:
    if not status.passes:
        if status.elevation_deg is None:
            return tr("No orbit"), "—"
        return tr("Always in view") if status.elevation_deg > 0 else tr("No pass within a day"), "—"
    first = status.passes[0]
    if status.utc < first.aos:
        return tr("Rises in (AOS)"), span((first.aos - status.utc).total_seconds())
    return tr("Sets in (LOS)"), span((first.los - status.utc).total_seconds())


def _direction(status: Status) -> str:
    if status.azimuth_deg is None or status.elevation_deg is None or status.range_km is None:
        return ""
    return dotted(
        tr("Az {azimuth}°", azimuth=round(status.azimuth_deg) % 360),
        tr("El {elevation}°", elevation=round(status.elevation_deg)).replace("-", "−"),
        f"{status.range_km:.0f} km",
    )


def _age(days: float | None) -> str:
    return "" if days is None else tr("Elements {days:.1f} days old", days=abs(days))


def _pass_list() -> QTreeWidget:
    passes = table(tr("Passes"), tr("Rises (UTC)"), tr("Max el."), tr("Lasts"))
    passes.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    passes.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    passes.setSizeAdjustPolicy(QTreeWidget.SizeAdjustPolicy.AdjustToContentsOnFirstShow)
    return passes


def _pass_item(each: PlannedPass) -> QTreeWidgetItem:
    length = span((each.los - each.aos).total_seconds())
    item = QTreeWidgetItem([f"{each.aos:%m-%d %H:%M}", f"{each.max_elevation_deg:.0f}°", length])
    item.setToolTip(0, tr("{time} local time", time=f"{each.aos.astimezone():%Y-%m-%d %H:%M}"))
    return item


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
