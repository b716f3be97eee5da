"""The right-hand column: which satellite, where it is, and where the dials belong."""

from collections.abc import Callable

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import (
    QApplication,
    QComboBox,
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
from station.operating.planner import RiseReminder
from station.orbit.elements import OLD_AFTER_DAYS
from station.storage.element_store import elements_path
from station.ui.common.formats import dial, dotted, signed, span
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import (
    STRETCH,
    Chooser,
    button,
    column,
    frame,
    label,
    row,
    set_role,
    table,
)
from station.ui.tracking.calibration_form import CalibrationForm
from station.ui.tracking.followed_pass import FollowedPass
from station.ui.tracking.planner_dialog import PlannerDialog
from station.ui.tracking.sky_plot import SkyPlot
from station.ui.tracking.station_map import ComingPass, StationMap

_MOST_VIEW_PX = 310


class PassPanel(QFrame):
    bench_chosen = Signal()
    import_wanted = Signal()

    def __init__(self, session: Session, update_elements: Callable[[], object]) -> None:
        super().__init__()
        set_role(self, "card")
        self._session = session
        self._passes: tuple[PlannedPass, ...] | None = None
        self.followed = FollowedPass(session)
        self._reminder = RiseReminder()
        self.chooser = Chooser(maxVisibleItems=20)
        self.chooser.setAccessibleName(tr("Satellite"))
        self.chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.chooser.activated.connect(self._choose)
        self.event_name, self.countdown = label(role="muted"), label(role="title")
        self.direction, self.age = label(role="muted"), label(role="muted")
        self.direction.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.sky, self.map = SkyPlot(), StationMap(session, closes_in=True)
        self.map.satellite_clicked.connect(self._choose_on_map)
        self.views = QTabWidget()
        self.views.addTab(self.sky, tr("Sky"))
        self.views.addTab(self.map, tr("Map"))
        self.views.setMaximumHeight(_MOST_VIEW_PX)
        self.dials = label(role="figure"), label(role="figure")
        self.dopplers = label(role="muted"), label(role="muted")
        self.passes = _pass_list()
        self.passes.itemSelectionChanged.connect(self._follow_row)
        self.calibration = CalibrationForm(session)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.passes, tr("Passes"))
        self.tabs.addTab(self.calibration, tr("Calibration"))
        self.renew = button("", update_elements, tip=tr("Download new elements from CelesTrak"))
        self.all_passes = button(
            tr("All passes"), self.show_planner, tip=tr("A large map, a timeline and shared passes")
        )
        self.import_file = button(tr("Import a file…"), self.import_wanted.emit, "link")
        self.offer, self._orbit = _offer(), self._orbit_view()
        choice = row(self.chooser, self.all_passes)
        choice.setStretch(0, 1)
        elements = row(self.age, self.import_file, STRETCH, self.renew)
        self._column = column(choice, self.offer, self._orbit, elements, STRETCH, margin=10, spacing=5)
        self.setLayout(self._column)
        session.status_changed.connect(self._show_status)
        session.settings_changed.connect(self._follow_settings)
        self.list_satellites()
        self._show_status()

    def show_planner(self) -> None:
        # It is kept when it closes, and with it the friend's position.
        dialog = self.findChild(PlannerDialog) or PlannerDialog(self._session, self, self.followed)
        dialog.show()
        dialog.raise_()
        dialog.activateWindow()

    def take_over(self, old: "PassPanel") -> None:
        """Carries on from the panel that this one replaces."""
        self.followed = old.followed
        self.views.setCurrentIndex(old.views.currentIndex())

    def _orbit_view(self) -> QWidget:
        event = row(self.event_name, STRETCH, self.countdown)
        layout = column(event, self.views, self.direction, self._dial_grid(), self.tabs, spacing=5)
        layout.setStretchFactor(self.views, 3)
        layout.setStretchFactor(self.tabs, 1)
        return frame("", layout)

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

    def _choose_on_map(self, name: str) -> None:
        self._session.attempt(lambda: self.followed.choose_satellite(name))

    def _show_status(self) -> None:
        status, passes, shown = self._session.status, self.followed.passes(), self.followed.shown()
        name, countdown = _next_event(status, shown)
        self.event_name.setText(name)
        self.countdown.setText(countdown)
        position = None
        is_later_pass = shown is not None and shown is not passes[0]
        if status.azimuth_deg is not None and status.elevation_deg is not None and not is_later_pass:
            position = status.azimuth_deg, status.elevation_deg
        self.sky.show_sky(shown.path_deg if shown else (), position)
        self._show_on_map(shown)
        self.direction.setText(_direction(status))
        self.dials[0].setText(dial(status.downlink_hz))
        self.dials[1].setText(dial(status.uplink_hz))
        self.dopplers[0].setText(signed(status.downlink_doppler_hz, "Hz"))
        self.dopplers[1].setText(signed(status.uplink_doppler_hz, "Hz"))
        self._show_elements(status)
        self._remind(status, shown)
        if passes != self._passes:
            self._passes = passes
            with QSignalBlocker(self.passes):
                self.passes.clear()
            self.passes.addTopLevelItems([_pass_item(each) for each in passes])
        if shown is not None:
            self._mark(passes.index(shown))

    def _show_on_map(self, shown: PlannedPass | None) -> None:
        link = self._session.station.link
        if shown and link and link.path:
            self.map.show_pass(
                ComingPass(link.path, shown.aos.timestamp(), shown.tca.timestamp(), shown.los.timestamp())
            )
        else:
            self.map.show_pass(None)

    def _mark(self, index: int) -> None:
        item = self.passes.topLevelItem(index)
        if item is not None and item is not self.passes.currentItem():
            with QSignalBlocker(self.passes):
                self.passes.setCurrentItem(item)

    def _follow_row(self) -> None:
        index = self.passes.currentIndex().row()
        if self._passes and 0 <= index < len(self._passes):
            self.followed.choose_pass(self._passes[index])

    def _show_elements(self, status: Status) -> None:
        has_orbit = self._session.station.settings.tracking.satellite.casefold() not in (BENCH, NO_SATELLITE)
        is_lacking = status.elements_age_days is None and not status.starting
        is_live = status.source == "live"
        is_offered = has_orbit and is_live and is_lacking and not elements_path().exists()
        self.offer.setVisible(is_offered)
        self.import_file.setVisible(is_offered)
        self._orbit.setVisible(not is_offered)
        self._column.setStretch(self._column.count() - 1, int(is_offered))
        self._column.setStretchFactor(self._orbit, 1)
        self.age.setVisible(has_orbit and not is_offered)
        self.age.setText(_age(status.elements_age_days))
        set_role(self.age, "warning" if abs(status.elements_age_days or 0) > OLD_AFTER_DAYS else "muted")
        self.renew.setVisible(has_orbit and is_live)
        # With no position there is no orbit either, and new elements would not help.
        needs_elements = is_lacking and (is_offered or bool(self._session.station.settings.operator.location))
        self.renew.setText(tr("Get elements") if needs_elements else tr("Update"))
        set_role(self.renew, "primary" if needs_elements else "link")

    def _remind(self, status: Status, shown: PlannedPass | None) -> None:
        coming = shown if status.source == "live" else None
        if words := self._reminder.due(status.satellite, coming, status.utc.timestamp()):
            self._session.tell(words)
            # The task bar flashes. A sound could go to the radio.
            QApplication.alert(self.window())


def _offer() -> QFrame:
    words = tr(
        "To show passes and correct Doppler, the station needs the satellites' orbital elements. "
        "Get them from CelesTrak now, or import a file if you are offline."
    )
    layout = column(label(tr("Get the orbits"), "title"), label(words, wrap=True), spacing=8)
    layout.setContentsMargins(0, 16, 0, 8)
    return frame("", layout)


def _next_event(status: Status, shown: PlannedPass | None) -> tuple[str, str]:
    if shown is None:
        if status.elevation_deg is None:
            return tr("No orbit"), "—"
        return tr("Always in view") if status.elevation_deg > 0 else tr("No pass within a day"), "—"
    if status.utc < shown.aos:
        return tr("Rises in (AOS)"), span((shown.aos - status.utc).total_seconds())
    return tr("Sets in (LOS)"), span((shown.los - status.utc).total_seconds())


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
    passes = table(tr("Passes"), tr("Local"), "UTC", tr("Max el."), tr("Lasts"))
    passes.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    passes.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    passes.setSizeAdjustPolicy(QTreeWidget.SizeAdjustPolicy.AdjustToContentsOnFirstShow)
    return passes


def _pass_item(each: PlannedPass) -> QTreeWidgetItem:
    length = span((each.los - each.aos).total_seconds())
    times = [f"{each.aos.astimezone():%H:%M}", f"{each.aos:%H:%M}"]
    item = QTreeWidgetItem([*times, f"{each.max_elevation_deg:.0f}°", length])
    item.setToolTip(0, tr("{time} local time", time=f"{each.aos.astimezone():%Y-%m-%d %H:%M}"))
    item.setToolTip(1, f"{each.aos:%Y-%m-%d %H:%M} UTC")
    return item
