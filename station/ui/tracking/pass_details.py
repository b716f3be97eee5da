"""The selected pass: its way across the sky, its times, and the button that follows it."""

from collections.abc import Callable

from PySide6.QtWidgets import QFrame

from station.operating.planner import ListedPass, planned_pass
from station.orbit.times import to_datetime
from station.ui.common.i18n import tr
from station.ui.common.widgets import STRETCH, button, column, label, row, set_role
from station.ui.tracking import pass_text
from station.ui.tracking.sky_plot import SkyPlot


class PassDetails(QFrame):
    def __init__(self, follow: Callable[[], object], save: Callable[[], object]) -> None:
        super().__init__()
        set_role(self, "card")
        self.setMinimumWidth(270)
        self._pass: ListedPass | None = None
        self.name, self.wait, self.facts = label(role="heading"), label(role="muted"), label()
        self.sky = SkyPlot(is_forecast=True)
        self.follow = button(
            tr("Follow"),
            follow,
            "primary",
            tr("Choose this satellite, and show this pass in the main window"),
        )
        self.save = button(
            tr("Add to calendar…"), save, tip=tr("Save this pass as an .ics file, with an alarm")
        )
        layout = column(
            row(self.name, STRETCH, self.wait),
            row(self.follow, self.save),
            self.facts,
            self.sky,
            STRETCH,
            margin=10,
        )
        layout.setStretchFactor(self.sky, 100)
        self.setLayout(layout)

    def show_pass(self, each: ListedPass | None) -> None:
        self._pass = each
        planned = each and planned_pass(each.path, each.found)
        self.name.setText(each.name if each else "")
        self.facts.setText("\n".join(_facts(each)) if each else "")
        look = each.path.look(each.best_s) if each else None
        best = (look.azimuth_deg, look.elevation_deg) if look else None
        self.sky.show_sky(planned.path_deg if planned else (), best)
        self.save.setEnabled(each is not None and None not in (each.start_s, each.end_s))

    def show_state(self, now_s: float, is_followed: bool) -> None:
        self.wait.setText(pass_text.wait(self._pass, now_s) if self._pass else "")
        self.follow.setText(tr("Following") if is_followed else tr("Follow"))
        self.follow.setEnabled(self._pass is not None and not is_followed)


def _facts(each: ListedPass) -> list[str]:
    lines = []
    if each.start_s is not None and each.end_s is not None:
        start, end = pass_text.local(each.start_s), pass_text.local(each.end_s)
        lines.append(tr("{time} local time", time=f"{start:%m-%d %H:%M:%S} – {end:%H:%M:%S}"))
        start, end = to_datetime(round(each.start_s)), to_datetime(round(each.end_s))
        lines.append(f"{start:%m-%d %H:%M:%S} – {end:%H:%M:%S} UTC")
    lines.append(
        tr(
            "Here: up to {elevation:.0f}°, azimuth {azimuths}",
            elevation=each.max_elevation_deg,
            azimuths=each.azimuths(),
        )
    )
    if part := each.shared:
        lines += [
            tr(
                "There: up to {elevation:.0f}°, azimuth {azimuths}",
                elevation=part.their_max_elevation_deg,
                azimuths=each.azimuths(part.their_path),
            ),
            tr(
                "Best at {time} UTC: {elevation:.0f}° or more for both",
                time=f"{to_datetime(round(part.best_s)):%H:%M}",
                elevation=part.best_elevation_deg,
            ),
        ]
    return lines
