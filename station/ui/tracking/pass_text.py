"""A listed pass in the words that the timeline, the list and the details share."""

from datetime import datetime

from station.operating.planner import ListedPass
from station.orbit.times import to_datetime
from station.ui.common.formats import span
from station.ui.common.i18n import tr


def local(time_s: float) -> datetime:
    return to_datetime(round(time_s)).astimezone()


def starts(each: ListedPass) -> tuple[str, str]:
    """Returns the start in local time and in UTC."""
    if each.start_s is None:
        return "—", "—"
    return f"{local(each.start_s):%m-%d %H:%M}", f"{to_datetime(round(each.start_s)):%m-%d %H:%M}"


def length(each: ListedPass) -> str:
    return "—" if each.start_s is None or each.end_s is None else span(each.end_s - each.start_s)


def elevations(each: ListedPass) -> str:
    """Returns our highest elevation, and the friend's after it."""
    ours = f"{each.max_elevation_deg:.0f}°"
    return f"{ours}/{each.shared.their_max_elevation_deg:.0f}°" if each.shared else ours


def wait(each: ListedPass, now_s: float) -> str:
    if each.start_s is not None and each.start_s > now_s:
        return tr("in {time}", time=span(each.start_s - now_s))
    return tr("Always in view") if each.end_s is None else tr("Up now")
