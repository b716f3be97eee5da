"""The planner: the map, the coming passes of all working satellites, and those that a friend shares."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QDialog, QTabWidget, QWidget

from station.errors import StationError
from station.operating.arranging import invitation
from station.operating.pass_calendar import save_calendar
from station.operating.planner import ListedPass
from station.orbit.times import to_datetime
from station.ui.common.file_choice import choose_to_save
from station.ui.common.fitting import Scrolled, resize_within_screen
from station.ui.common.i18n import say, tr
from station.ui.common.session import Session
from station.ui.common.widgets import (
    Chooser,
    button,
    column,
    frame,
    in_background,
    label,
    row,
    set_role,
    set_shown,
    show_text,
)
from station.ui.tracking.followed_pass import FollowedPass
from station.ui.tracking.friend_box import FriendBox
from station.ui.tracking.pass_details import PassDetails
from station.ui.tracking.pass_plan import Plan, find_plan
from station.ui.tracking.pass_table import PassTable
from station.ui.tracking.station_map import ComingPass, StationMap
from station.ui.tracking.timeline import Timeline

_PLAN_LASTS_S = 600.0
_SAME_PASS_S = 600.0
"""A pass whose top lies this near in a new plan is the same pass."""
_MOST_WARNINGS = 3
_LEAST_MAP_PX = 150


class PlannerDialog(QDialog):
    def __init__(self, session: Session, parent: QWidget, followed: FollowedPass) -> None:
        super().__init__(parent)
        self.setObjectName("planner")
        self.setWindowTitle(tr("All passes"))
        self.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)
        self._session, self._followed = session, followed
        self.plan = Plan()
        self.selected: ListedPass | None = None
        self._asked: object | None = None
        """Stands for the last search that was begun. None asks for a new one."""
        self._asked_for: object = None
        self._asked_s = 0.0
        self.map = StationMap(session, closes_in=False)
        self.map.satellite_clicked.connect(self._choose_on_map)
        self.map.setMinimumHeight(_LEAST_MAP_PX)
        self.details = PassDetails(lambda: self._follow(self.selected), self._ask_to_save_selected)
        self.remark = label(tr("Finding the passes…"), "muted", wrap=True)
        above = row(self.map, Scrolled(self.details), spacing=8)
        above.setStretch(0, 1)
        choices, passes, line = self._choices(), self._pass_views(), self._invitation_row()
        layout = column(choices, above, passes, line, self.remark, margin=10)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        resize_within_screen(self, 1120, 720)
        session.satellites_changed.connect(self._forget_plan)
        session.settings_changed.connect(self._write_invitation)
        session.status_changed.connect(self._show_status)
        self.export.setEnabled(False)
        self.select(None)

    def _choices(self) -> QWidget:
        self.friend = FriendBox()
        self.understood = label(role="muted", wrap=True)
        self.days = Chooser()
        self.days.setAccessibleName(tr("How far ahead"))
        for title, days in ((tr("One day"), 1), (tr("Three days"), 3), (tr("One week"), 7)):
            self.days.addItem(title, 24.0 * days)
        self.export = button(
            tr("Export calendar…"),
            lambda: self._ask_to_save(self.plan.passes),
            tip=tr("Save all the listed passes as an .ics file"),
        )
        layout = row(label(tr("Shared with")), self.friend, self.understood, self.days, self.export)
        layout.setStretchFactor(self.understood, 1)
        return frame("", layout)

    def _pass_views(self) -> QTabWidget:
        self.timeline, self.list = Timeline(), PassTable()
        for view in (self.timeline, self.list):
            view.selected.connect(self.select)
            view.followed.connect(self._follow)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.timeline, tr("Timeline"))
        self.tabs.addTab(self.list, tr("List"))
        return self.tabs

    def _invitation_row(self) -> QWidget:
        self.invitation = label(wrap=True)
        self.invitation.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.copy = button(tr("Copy"), self._copy, tip=tr("Copy this line, to send it to your friend"))
        layout = row(self.invitation, self.copy, margin=6)
        layout.setStretch(0, 1)
        self._invitation_frame = frame("notice-info", layout)
        self._invitation_frame.hide()
        return self._invitation_frame

    def _forget_plan(self) -> None:
        self._asked = None

    def _show_status(self) -> None:
        if not self.isVisible():
            return
        now_s = self._session.status.utc.timestamp()
        self._renew_plan(now_s)
        self.friend.offer(each.callsign for each in self._session.station.conversation.stations if each.grid)
        if any(each.end_s is not None and each.end_s <= now_s for each in self.plan.passes):
            left = tuple(each for each in self.plan.passes if each.end_s is None or each.end_s > now_s)
            self._show_plan(self._asked, replace(self.plan, passes=left))
        followed = [each for each in self.plan.passes if self._followed.is_shown(each)]
        watch = self._session.status.watch
        self.timeline.show_state(now_s, followed, watch.stints if watch else ())
        self.details.show_state(now_s, self.selected in followed)

    def _renew_plan(self, now_s: float) -> None:
        station, settings = self._session.station, self._session.station.settings
        typed, hours = self.friend.currentText().strip(), self.days.currentData()
        heard = station.conversation.station(typed.upper())
        ours = station.link, settings.operator.location, settings.tracking.minimum_elevation_deg
        question = typed, heard and heard.grid, hours, ours
        is_old = self._asked is None or abs(now_s - self._asked_s) > _PLAN_LASTS_S
        if (is_old or question != self._asked_for) and not self.friend.is_being_typed:
            self._asked, self._asked_for, self._asked_s = object(), question, now_s
            show = partial(self._show_plan, self._asked)
            work = partial(find_plan, station, typed, now_s, hours)
            in_background(self, work, show, lambda error: show(Plan(warnings=(error.phrase,))))

    def _show_plan(self, asked: object, plan: Plan) -> None:
        if asked is not self._asked:  # A later search is on its way.
            return
        self.plan, before = plan, self.selected
        self.timeline.show_passes(plan.names, plan.passes, self._asked_s, self.days.currentData())
        self.map.show_friend(plan.friend)
        self.export.setEnabled(bool(plan.passes))
        self.list.show_passes(plan.passes)
        same = _found_again(before, plan.passes) if before else []
        first = (*same, *filter(self._followed.is_shown, plan.passes), *plan.passes)
        self.select(next(iter(first), None), scroll=not same)
        self._show_remarks()

    def _show_remarks(self) -> None:
        plan = self.plan
        if plan.friend_problem:
            self.understood.setText(say(plan.friend_problem))
        elif plan.friend:
            self.understood.setText(tr("Only the passes that {friend} also sees", friend=plan.friend.name))
        else:
            self.understood.setText("")
        set_role(self.understood, "warning" if plan.friend_problem else "muted")
        words = [say(each) for each in plan.warnings[:_MOST_WARNINGS]]
        if plan.names and not plan.passes:
            words.insert(
                0, tr("No shared pass in this time.") if plan.friend else tr("No pass in this time.")
            )
        show_text(self.remark, "\n".join(words), "warning")

    def select(self, each: ListedPass | None, scroll: bool = True) -> None:
        """Shows a pass in this window. The station goes on as it was."""
        self.selected, friend = each, self.plan.friend
        self.timeline.show_selected(each, scroll)
        self.details.show_pass(each)
        self.list.show_selected(each, scroll)
        if each and each.start_s is not None and each.end_s is not None:
            self.map.show_pass(ComingPass(each.path, each.start_s, each.best_s, each.end_s))
        else:
            self.map.show_pass(None)
        set_shown(self._invitation_frame, bool(each and friend))
        self._write_invitation()
        self.copy.setText(tr("Copy"))
        self._show_status()

    def _write_invitation(self) -> None:
        each, friend = self.selected, self.plan.friend
        self.invitation.setText(
            say(invitation(each, friend, self._session.station.settings)) if each and friend else ""
        )

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.invitation.text())
        self.copy.setText(tr("Copied"))

    def _follow(self, each: ListedPass | None) -> None:
        if each:
            self._attempt(partial(self._followed.follow, each))

    def _choose_on_map(self, name: str) -> None:
        self._attempt(partial(self._followed.choose_satellite, name))
        if first := next((each for each in self.plan.passes if each.name == name), None):
            self.select(first)

    def _attempt(self, action: Callable[[], object]) -> None:
        """Shows a refusal here, since this window may hide the main window's notices."""
        self._show_remarks()
        try:
            action()
        except StationError as error:
            show_text(self.remark, say(error), "danger")

    def _ask_to_save_selected(self) -> None:
        if self.selected:
            self._ask_to_save([self.selected])

    def _ask_to_save(self, passes: Sequence[ListedPass]) -> None:
        session, friend = self._session, self.plan.friend

        def save(path: Path) -> None:
            now_s = session.status.utc.timestamp()
            count = save_calendar(path, passes, friend, session.station.settings, now_s, say)
            show_text(self.remark, tr("Passes saved in {path}: {count}.", path=path, count=count), "good")

        name = f"passes-{to_datetime(passes[0].best_s):%Y%m%d-%H%M}.ics"
        choose_to_save(self, tr("Export calendar"), name, lambda path: self._attempt(partial(save, path)))


def _found_again(old: ListedPass, passes: Sequence[ListedPass]) -> list[ListedPass]:
    """Returns the same pass in a new plan. If it has several shared parts, the nearest comes first."""
    same = [
        each
        for each in passes
        if each.path.elements.number == old.path.elements.number
        and (each.found.los_s is None or abs(each.found.tca_s - old.found.tca_s) < _SAME_PASS_S)
    ]
    return sorted(same, key=lambda each: abs(each.best_s - old.best_s))
