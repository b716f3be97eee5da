"""Choosing what to watch, seeing which passes that gives, and beginning or ending the watch."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDialog, QHeaderView, QListWidget, QListWidgetItem, QTreeWidgetItem, QWidget

from station.errors import StationError
from station.operating.core.link import BENCH, NO_SATELLITE
from station.operating.core.watch_status import Stint
from station.operating.station import Station
from station.operating.watch.plan import Plan, make_plan, usual_satellites
from station.operating.watch.watch import WatchOptions
from station.orbit.times import to_datetime
from station.storage import celestrak
from station.storage.element_store import stored_elements
from station.storage.satellite_store import load_catalogue
from station.storage.settings.sections import Settings
from station.ui.common.file_choice import recordings_folder
from station.ui.common.fitting import resize_within_screen
from station.ui.common.formats import span
from station.ui.common.i18n import say, tr
from station.ui.common.session import Session
from station.ui.common.widgets import (
    STRETCH,
    button,
    column,
    frame,
    in_background,
    label,
    row,
    show_text,
    table,
)
from station.ui.settings.form import SettingsForm

_MOST_STINTS_SHOWN = 60
_SETTLE_MS = 200


class WatchDialog(QDialog):
    def __init__(self, parent: QWidget, session: Session, show_passes: Callable[[], object]) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Keep watch"))
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._session, self._station = session, session.station
        self._shown: Sequence[Stint] = ()
        self._asked: object = None
        self._was_watching = False
        self._replan = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._replan.timeout.connect(self._plan)
        self.satellites = QListWidget()
        self.satellites.setObjectName("satellites")
        self.satellites.setAccessibleName(tr("Satellites"))
        self.satellites.itemChanged.connect(lambda: self._replan.start())
        self.up = button(tr("Move up"), lambda: self._move(-1))
        self.down = button(tr("Move down"), lambda: self._move(1))
        self.stints = table(tr("Passes"), tr("Satellite"), tr("Local"), "UTC", tr("Max el."), tr("Lasts"))
        self.stints.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.form, self.note = SettingsForm(self._station.settings), label(wrap=True)
        self.note.setMinimumWidth(1)
        self.switch = button("", self._switch, "primary")
        choice = column(self.satellites, row(self.up, self.down, STRETCH), self._options(), spacing=4)
        choice.setStretch(0, 1)
        self._choice = frame("", choice)
        about = tr(
            "The station follows one pass after another, and never transmits. "
            "When two satellites are up, it takes the one that is higher in the list."
        )
        buttons = row(
            button(tr("Passes heard…"), show_passes), STRETCH, button(tr("Close"), self.close), self.switch
        )
        lists = row(self._choice, self.stints, spacing=12)
        lists.setStretch(1, 1)
        layout = column(label(about, "muted", wrap=True), lists, self.note, buttons, margin=14, spacing=8)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        resize_within_screen(self, 800, 520)
        session.status_changed.connect(self._show_status)
        session.satellites_changed.connect(self._replan.start)
        self._show_status()
        in_background(self, lambda: _choices(self._station), self._list, self._complain)

    def chosen(self) -> tuple[str, ...]:
        items = map(self.satellites.item, range(self.satellites.count()))
        return tuple(each.text() for each in items if each.checkState() == Qt.CheckState.Checked)

    def _options(self) -> QWidget:
        form, page = self.form, self.form.page()
        page.setContentsMargins(0, 4, 0, 0)
        form.number("tracking.minimum_elevation_deg", tr("Lowest pass"), "°")
        form.switch("watch.record", tr("Record each pass")).setToolTip(str(recordings_folder()))
        form.number("watch.limit_mb", tr("Keep at most"), " MB")
        form.switch("watch.refresh_elements", tr("Update old elements"))
        form.editors["watch.limit_mb"].setToolTip(
            tr("The watch deletes its own oldest recordings, and never any other file.")
        )
        form.editors["tracking.minimum_elevation_deg"].valueChanged.connect(lambda: self._replan.start())
        return frame("", page)

    def _list(self, choices: dict[str, bool]) -> None:
        for name, is_chosen in choices.items():
            item = QListWidgetItem(name)
            item.setCheckState(Qt.CheckState.Checked if is_chosen else Qt.CheckState.Unchecked)
            self.satellites.addItem(item)
        self.satellites.setCurrentRow(0)
        self._plan()

    def _move(self, by: int) -> None:
        at = self.satellites.currentRow()
        if at >= 0 and 0 <= at + by < self.satellites.count():
            self.satellites.insertItem(at + by, self.satellites.takeItem(at))
            self.satellites.setCurrentRow(at + by)
            self._replan.start()

    def _edited(self) -> Settings:
        settings = self.form.applied_to(self._station.settings)
        return replace(settings, watch=replace(settings.watch, satellites=self.chosen()))

    def _plan(self) -> None:
        station, settings, asked = self._station, self._edited(), object()
        utc_s, self._asked = station.status.utc.timestamp(), asked

        def show(plan: Plan) -> None:
            if asked is self._asked and not station.status.watch:
                self._show_stints(plan.stints)
                show_text(self.note, say(plan.left_out[0][1]) if plan.left_out else "", "warning")

        in_background(
            self,
            lambda: make_plan(station.backend, settings, settings.watch.satellites, utc_s),
            show,
            self._complain,
        )

    def _switch(self) -> None:
        station = self._station
        try:
            if station.status.watch:
                station.end_watch()
            else:
                station.apply(self._edited())
                station.begin_watch(_options_of(station))
        except StationError as error:
            self._complain(error)
        self._session.refresh()

    def _complain(self, error: StationError) -> None:
        show_text(self.note, say(error), "danger")

    def _show_status(self) -> None:
        watch = self._session.status.watch
        self._choice.setEnabled(watch is None)
        self.switch.setText(tr("End the watch") if watch else tr("Begin the watch"))
        if watch:
            self._show_stints(watch.stints)
            show_text(self.note, say(watch.words), "good")
        elif self._was_watching:
            self._plan()
        self._was_watching = watch is not None

    def _show_stints(self, stints: Sequence[Stint]) -> None:
        if stints != self._shown:
            self._shown = stints
            self.stints.clear()
            self.stints.addTopLevelItems([_item(each) for each in stints[:_MOST_STINTS_SHOWN]])


def _choices(station: Station) -> dict[str, bool]:
    """Returns every satellite, the chosen ones first and in their order, and whether it is chosen."""
    settings = station.settings
    names = [each for each in station.satellite_names() if each not in (BENCH, NO_SATELLITE)]
    usual = usual_satellites(load_catalogue(), stored_elements().values(), settings.tracking.satellite)
    chosen = settings.watch.satellites or [each for each in usual if each in names] or names[:1]
    return {each: each in chosen for each in (*chosen, *names)}


def _options_of(station: Station) -> WatchOptions:
    chosen = station.settings.watch
    refreshes = chosen.refresh_elements and station.status.source == "live"
    folder = recordings_folder() if chosen.record else None
    return WatchOptions(chosen.satellites, folder, chosen.limit_mb, celestrak.URL if refreshes else None)


def _item(stint: Stint) -> QTreeWidgetItem:
    start, elevation = to_datetime(stint.start_s), f"{stint.whole.max_elevation_deg:.0f}°"
    times = f"{start.astimezone():%m-%d %H:%M}", f"{start:%H:%M}"
    return QTreeWidgetItem([stint.satellite, *times, elevation, span(stint.end_s - stint.start_s)])
