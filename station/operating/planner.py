"""The working satellites, their coming passes, and reminders before one rises."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from station.errors import Phrase, StationError
from station.operating.core.events import PlannedPass
from station.operating.core.link import Link
from station.orbit.catalogue import Catalogue
from station.orbit.elements import OLD_AFTER_DAYS, ElementSet
from station.orbit.geometry import SkyPath
from station.orbit.location import Location
from station.orbit.passes import Pass, check_hours, find_passes
from station.orbit.shared_passes import SharedPart, shared_parts
from station.orbit.times import to_datetime
from station.orbit.transponder import Transponder
from station.storage.element_store import stored_elements
from station.storage.satellite_store import load_catalogue

REMINDERS_S = (300.0, 60.0)
"""Before a satellite rises: time to reach the radio, then time to get ready."""

_PATH_POINTS = 61


@dataclass(frozen=True)
class Satellite:
    elements: ElementSet
    transponders: tuple[Transponder, ...]
    """The first is the one to use. An object that the catalogue lacks has none."""

    @property
    def name(self) -> str:
        """What to choose in order to follow it."""
        return self.transponders[0].name if self.transponders else self.elements.name


@dataclass(frozen=True)
class Satellites:
    listed: tuple[Satellite, ...]
    warnings: tuple[Phrase, ...] = ()


@dataclass(frozen=True)
class ListedPass:
    satellite: Satellite
    path: SkyPath
    found: Pass
    shared: SharedPart | None = None
    """In a list of shared passes, the part that the other station also sees."""

    @property
    def name(self) -> str:
        return self.satellite.name

    @property
    def transponders(self) -> tuple[str, ...]:
        """The names of the satellite's working transponders."""
        return tuple(each.name for each in self.satellite.transponders)

    @property
    def start_s(self) -> float | None:
        """The start of the shared part, or else the rise."""
        return self.shared.start_s if self.shared else self.found.aos_s

    @property
    def end_s(self) -> float | None:
        return self.shared.end_s if self.shared else self.found.los_s

    @property
    def best_s(self) -> float:
        return self.shared.best_s if self.shared else self.found.tca_s

    @property
    def max_elevation_deg(self) -> float:
        """Ours, from `start_s` to `end_s`."""
        return self.shared.our_max_elevation_deg if self.shared else self.found.max_elevation_deg

    def azimuths(self, path: SkyPath | None = None) -> str:
        """Returns where to point at the start and at the end, from here or on another station's path."""
        edges_s = [self.best_s] if self.start_s is None or self.end_s is None else [self.start_s, self.end_s]
        return " → ".join(f"{round(each) % 360}°" for each in (path or self.path).looks(edges_s).azimuth_deg)


@dataclass(frozen=True)
class PassList:
    passes: tuple[ListedPass, ...]
    """In the order of their starts; those that never rise or set come last."""
    warnings: tuple[Phrase, ...]


def working_satellites(catalogue: Catalogue, sets: Sequence[ElementSet], time_s: float) -> Satellites:
    """Returns those that have elements. A warning names the others."""
    working: dict[int, list[Transponder]] = {}
    for each in catalogue.transponders:
        if each.working and _is_in_orbit(each, time_s):
            working.setdefault(each.number, []).append(each)
    listed, lacking = [], []
    for number, transponders in working.items():
        candidates = (each for each in sets if each.number == number)
        if elements := min(candidates, key=lambda each: abs(each.epoch_s - time_s), default=None):
            listed.append(Satellite(elements, tuple(transponders)))
        else:
            lacking.append(transponders[0].name)
    if not listed:
        raise StationError(
            "There are no elements for any working satellite. Run `cp16 elements update`, "
            "or import a file with `cp16 elements import`."
        )
    warning = Phrase("Not listed, for lack of elements: {names}.", names=", ".join(lacking))
    return Satellites(tuple(listed), (warning,) if lacking else ())


def station_satellites(is_live: bool, link: Link | None, time_s: float) -> Satellites:
    """Returns the satellite in use, working or not, and for a live station the working ones. Reads files."""
    stored = Satellites(())
    if is_live:
        try:
            stored = working_satellites(load_catalogue(), tuple(stored_elements().values()), time_s)
        except StationError as error:
            stored = Satellites((), (error.phrase,))
    by_number = {each.elements.number: each for each in stored.listed}
    if link and link.path:
        known = by_number.get(number := link.path.elements.number)
        others = [
            each for each in (known.transponders if known else ()) if each.name != link.transponder.name
        ]
        by_number[number] = Satellite(link.path.elements, (link.transponder, *others))
    return Satellites(tuple(by_number.values()), stored.warnings)


def all_passes(
    catalogue: Catalogue,
    sets: Sequence[ElementSet],
    place: Location,
    start_s: float,
    hours: float,
    min_elevation_deg: float,
) -> PassList:
    """Returns the passes of every working satellite."""
    return passes_of(working_satellites(catalogue, sets, start_s), place, start_s, hours, min_elevation_deg)


def passes_of(
    satellites: Satellites, place: Location, start_s: float, hours: float, min_elevation_deg: float
) -> PassList:
    """A satellite that cannot be followed is named in a warning, and the others are still listed."""
    check_hours(hours)
    passes, warnings, old = [], [], []
    for satellite in satellites.listed:
        try:
            path = SkyPath(satellite.elements, place)
            found = find_passes(path, start_s, hours, min_elevation_deg)
        except StationError as error:
            warnings.append(error.phrase)
            continue
        if abs(satellite.elements.age_days(start_s)) > OLD_AFTER_DAYS:
            old.append(satellite.name)
        first = satellite.transponders[0]
        passes += [ListedPass(satellite, path, each) for each in found if _is_in_orbit(first, each.tca_s)]
    warnings += satellites.warnings
    if old:
        warnings.append(
            Phrase(
                "The elements of {names} are more than {days:g} days from this time, so their passes may be "
                "off. Get newer elements, and check the clock.",
                names=", ".join(old),
                days=OLD_AFTER_DAYS,
            )
        )
    return PassList(tuple(sorted(passes, key=_order)), tuple(warnings))


def shared_with(
    place: Location, passes: Sequence[ListedPass], start_s: float, hours: float, min_elevation_deg: float
) -> tuple[ListedPass, ...]:
    """Returns the passes that `place` also sees, if both stations have that elevation at some one moment."""
    shared = []
    for _, group in groupby(sorted(passes, key=_number), _number):
        first, *others = group
        theirs = SkyPath(first.satellite.elements, place)
        parts = shared_parts(first.path, [each.found for each in (first, *others)], theirs, start_s, hours)
        shared += [
            replace(first, found=found, shared=part)
            for found, part in parts
            if part.best_elevation_deg >= min_elevation_deg
        ]
    return tuple(sorted(shared, key=_order))


def _number(each: ListedPass) -> int:
    return each.satellite.elements.number


def _is_in_orbit(transponder: Transponder, time_s: float) -> bool:
    return transponder.reentered is None or to_datetime(time_s).date() <= transponder.reentered


def _order(each: ListedPass) -> tuple[bool, float]:
    return each.start_s is None and each.end_s is None, each.start_s or 0.0


def planned_pass(path: SkyPath, found: Pass) -> PlannedPass | None:
    """Returns the pass with its way across the sky, or None if it does not both rise and set."""
    if found.aos_s is None or found.los_s is None:
        return None
    looks = path.looks(np.linspace(found.aos_s, found.los_s, _PATH_POINTS))
    path_deg = tuple(zip(looks.azimuth_deg.tolist(), looks.elevation_deg.tolist(), strict=True))
    aos, tca, los = map(to_datetime, (found.aos_s, found.tca_s, found.los_s))
    return PlannedPass(aos, tca, los, found.max_elevation_deg, path_deg)


class RiseReminder:
    """Says once, at each of REMINDERS_S, that the satellite being followed is about to rise."""

    def __init__(self) -> None:
        self._said = ("", 0.0, 0.0)

    def due(self, name: str, coming: PlannedPass | None, now_s: float) -> Phrase | None:
        if coming is None:
            return None
        aos_s = coming.aos.timestamp()
        lead_s = min((each for each in REMINDERS_S if 0 < aos_s - now_s <= each), default=None)
        said_name, said_lead_s, said_aos_s = self._said
        # Each forecast finds the same pass again, a moment apart.
        if lead_s is None or ((said_name, said_lead_s) == (name, lead_s) and abs(said_aos_s - aos_s) < 60):
            return None
        self._said = (name, lead_s, aos_s)
        return Phrase(
            "{name} rises in about {minutes} min, at {local} local time ({utc} UTC), "
            "at azimuth {azimuth}°. It climbs to {elevation:.0f}°.",
            name=name,
            minutes=max(1, round((aos_s - now_s) / 60)),
            local=f"{coming.aos.astimezone():%H:%M}",
            utc=f"{coming.aos:%H:%M}",
            azimuth=round(coming.path_deg[0][0]) % 360,
            elevation=coming.max_elevation_deg,
        )
