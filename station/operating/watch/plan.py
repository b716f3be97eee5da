"""The stints of the next days, and fresh elements to work them out from."""

import logging
import time
import urllib.error
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from station.devices.rig.radio import dial_hz
from station.errors import Phrase, StationError
from station.operating.core.backend import Backend
from station.operating.core.events import Severity
from station.operating.core.executors import SerialExecutor, Slot
from station.operating.core.watch_status import Stint
from station.operating.watch.schedule import chosen_stints
from station.orbit.catalogue import Catalogue
from station.orbit.elements import ElementSet
from station.orbit.passes import find_passes
from station.orbit.times import DAY_S
from station.orbit.transponder import Transponder
from station.storage import celestrak
from station.storage.settings.sections import Settings

_log = logging.getLogger(__name__)

PLANNED_HOURS = 72.0
"""A computer that sleeps for longer lists only the passes that it missed in this time."""
MAX_SATELLITES = 100
REFRESH_AFTER_DAYS = 2.0
_REFRESH_REST_S = 12 * 3600.0
"""The source may have nothing newer, and must not be asked as often as it allows."""


@dataclass(frozen=True)
class Plan:
    stints: tuple[Stint, ...]
    transponders: tuple[Transponder, ...]
    left_out: tuple[tuple[str, Phrase], ...]
    """Each satellite that cannot be followed, with the reason."""
    wants_elements: bool


def make_plan(backend: Backend, settings: Settings, names: Sequence[str], utc_s: float) -> Plan:
    """Plans for these satellites, the first with the highest priority. It reads files."""
    passes, transponders, left_out, is_old = [], [], [], False
    for name in names:
        try:
            link = backend.find_link(settings.with_satellite(name), utc_s)
            if link is None or link.path is None:
                raise StationError("{name} has no orbit, and so no passes. Choose a satellite.", name=name)
            # Refuses a satellite that the converter cannot reach.
            dial_hz(link.transponder.downlink_low_hz, settings.radio.downlink_lo_hz)
            found = find_passes(link.path, utc_s, PLANNED_HOURS, settings.tracking.minimum_elevation_deg)
        except StationError as error:
            left_out.append((name, error.phrase))
        else:
            passes.append((link.transponder.name, found))
            transponders.append(link.transponder)
            is_old |= link.path.elements.age_days(utc_s) > REFRESH_AFTER_DAYS
    stints = chosen_stints(passes, utc_s, utc_s + PLANNED_HOURS * 3600)
    return Plan(stints, tuple(transponders), tuple(left_out), is_old or bool(left_out))


def usual_satellites(catalogue: Catalogue, sets: Iterable[ElementSet], first: str) -> tuple[str, ...]:
    """Returns the working satellites that have elements, with `first` at the head if it is among them.

    A geostationary one is left out, since it would take all the time, and needs its own antenna.
    """
    moving = {each.number for each in sets if each.period_s < 0.9 * DAY_S}
    known = [
        each for each in (catalogue.find(first), *catalogue.transponders) if each and each.number in moving
    ]
    names: dict[int, str] = {}
    # Elements that hold only silent satellites were brought to replay or to check those.
    for each in [each for each in known if each.working and not each.reentered] or known:
        names.setdefault(each.number, each.name)
    return tuple(names.values())


class ElementRefresh:
    """Downloads elements, within the source's rules: seldom, and never again after it has refused."""

    def __init__(self, url: str, executor: SerialExecutor, warn: Callable[[Phrase, Severity], None]) -> None:
        self._url, self._warn = url, warn
        self._download: Slot[Phrase] = Slot(executor)
        self._asked_s: float | None = None
        self._rest_s = 0.0
        self._is_refused = False

    def step(self, utc_s: float, is_wanted: bool) -> bool:
        """Returns whether new elements have just been stored."""
        if self._download.opening:
            return self._collect()
        is_due = self._asked_s is None or abs(utc_s - self._asked_s) >= self._rest_s
        if is_wanted and is_due and not self._is_refused:
            self._asked_s = utc_s
            self._download.refill(self._update)
        return False

    def close(self) -> None:
        self._download.close(0)

    def _collect(self) -> bool:
        self._download.poll()
        summary, problem = self._download.held, self._download.problem
        self._rest_s = _REFRESH_REST_S if summary else celestrak.INTERVAL_S
        if words := summary or problem:
            self._warn(words, Severity.INFO if summary else Severity.WARNING)
        return summary is not None

    def _update(self) -> Phrase:
        try:
            # The source counts real time, also in a rehearsal.
            merged, warnings = celestrak.update_elements(time.time(), self._url)
        except StationError as error:
            self._is_refused = isinstance(error.__cause__, urllib.error.HTTPError)
            raise
        for words in warnings:
            _log.warning("%s", words)
        return merged.summary
