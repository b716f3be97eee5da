"""The coming passes of all working satellites, and reminders before one rises."""

from collections.abc import Sequence
from dataclasses import dataclass

from station.errors import Phrase, StationError
from station.operating.core.events import PlannedPass
from station.orbit.catalogue import Catalogue
from station.orbit.elements import OLD_AFTER_DAYS, ElementSet
from station.orbit.geometry import SkyPath
from station.orbit.location import Location, parse_location
from station.orbit.passes import Pass, check_hours, find_passes
from station.orbit.times import to_datetime
from station.orbit.transponder import Transponder
from station.storage.element_store import stored_elements
from station.storage.satellite_store import load_catalogue
from station.storage.settings.sections import Settings

REMINDERS_S = (300.0, 60.0)
"""Before a satellite rises: time to reach the radio, then time to get ready."""


@dataclass(frozen=True)
class ListedPass:
    transponders: tuple[str, ...]
    """The names of the satellite's working transponders."""
    path: SkyPath
    found: Pass

    @property
    def name(self) -> str:
        """What to choose in order to follow it."""
        return self.transponders[0]

    def azimuth_deg(self, time_s: float) -> float:
        return self.path.look(time_s).azimuth_deg


@dataclass(frozen=True)
class PassList:
    passes: tuple[ListedPass, ...]
    """In the order of rising; those that never rise or set come last."""
    warnings: tuple[Phrase, ...]


def stored_passes(settings: Settings, start_s: float) -> PassList:
    """The next day's, from the settings and the stored elements. It reads files and may take a second."""
    if not settings.operator.location:
        raise StationError(
            "The station's position is not set. Give --at with a grid square or LAT,LON, "
            "or set it in the settings."
        )
    place, sets = parse_location(settings.operator.location), tuple(stored_elements().values())
    return all_passes(load_catalogue(), sets, place, start_s, 24, settings.tracking.minimum_elevation_deg)


def all_passes(
    catalogue: Catalogue,
    sets: Sequence[ElementSet],
    place: Location,
    start_s: float,
    hours: float,
    min_elevation_deg: float,
) -> PassList:
    """A satellite that cannot be followed is named in a warning, and the others are still listed."""
    check_hours(hours)
    working: dict[int, list[Transponder]] = {}
    for each in catalogue.transponders:
        if each.working and _is_in_orbit(each, start_s):
            working.setdefault(each.number, []).append(each)
    passes, warnings, lacking, old = [], [], [], []
    for number, (first, *others) in working.items():
        candidates = (each for each in sets if each.number == number)
        if (elements := min(candidates, key=lambda each: abs(each.epoch_s - start_s), default=None)) is None:
            lacking.append(first.name)
            continue
        try:
            path = SkyPath(elements, place)
            found = find_passes(path, start_s, hours, min_elevation_deg)
        except StationError as error:
            warnings.append(error.phrase)
            continue
        if abs(elements.age_days(start_s)) > OLD_AFTER_DAYS:
            old.append(first.name)
        names = tuple(each.name for each in (first, *others))
        passes += [ListedPass(names, path, each) for each in found if _is_in_orbit(first, each.tca_s)]
    if len(lacking) == len(working):
        raise StationError(
            "There are no elements for any working satellite. Run `cp16 elements update`, "
            "or import a file with `cp16 elements import`."
        )
    if lacking:
        warnings.append(Phrase("Not listed, for lack of elements: {names}.", names=", ".join(lacking)))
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


def _is_in_orbit(transponder: Transponder, time_s: float) -> bool:
    return transponder.reentered is None or to_datetime(time_s).date() <= transponder.reentered


def _order(each: ListedPass) -> tuple[bool, float]:
    return each.found.aos_s is None and each.found.los_s is None, each.found.aos_s or 0.0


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
