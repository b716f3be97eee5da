"""Turns a satellite's name and the station's position into an orbit and a transponder."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from station.errors import Phrase, StationError
from station.orbit.catalogue import Catalogue
from station.orbit.doppler import Tuning
from station.orbit.element_files import read_elements
from station.orbit.elements import ElementSet
from station.orbit.geometry import SkyPath
from station.orbit.location import parse_location
from station.orbit.names import catalogue_number, name_key, name_keys
from station.orbit.transponder import Transponder
from station.storage.element_store import stored_elements
from station.storage.satellite_store import load_catalogue
from station.storage.settings.sections import Calibration, Settings


@dataclass(frozen=True)
class Sky:
    path: SkyPath
    transponder: Transponder | None
    """None for an object that the catalogue lacks."""
    warnings: tuple[Phrase, ...] = ()

    @property
    def name(self) -> str:
        return (self.transponder or self.path.elements).name

    def require_transponder(self) -> Transponder:
        if self.transponder is None:
            raise StationError(
                "No transponder is known for {name}. Add one with `cp16 satellites add`, "
                "or choose from `cp16 satellites list`.",
                name=self.name,
            )
        return self.transponder


def resolve_sky(
    settings: Settings,
    time_s: float,
    *,
    satellite: str | None = None,
    location: str | None = None,
    elements_file: Path | None = None,
) -> Sky:
    """What is not given comes from the settings and the stored elements."""
    found = read_elements(elements_file) if elements_file else None
    sets = found.sets if found else tuple(stored_elements().values())
    warnings = found.warnings if found else ()
    if not satellite and found and len({each.number for each in sets}) == 1:
        satellite = str(sets[0].number)
    wanted = satellite or settings.tracking.satellite
    catalogue = load_catalogue()
    number, transponder = identify(wanted, sets, catalogue)
    if transponder:
        catalogue.check_in_orbit(transponder, time_s)
    candidates = [each for each in sets if each.number == number]
    if not candidates:
        raise _no_elements(wanted, sets, elements_file, warnings)
    # For the present that is the newest; for a replay, the set of that day.
    elements = min(candidates, key=lambda each: abs(each.epoch_s - time_s))
    if not (place := location or settings.operator.location):
        raise StationError(
            "The station's position is not set. Give --at with a grid square or LAT,LON, "
            "or set it in the settings."
        )
    if old := elements.age_warning(time_s):
        warnings += (old,)
    if transponder:
        warnings += _misspelt_calibration(settings, transponder, catalogue)
    return Sky(SkyPath(elements, parse_location(place)), transponder, warnings)


def _misspelt_calibration(
    settings: Settings, transponder: Transponder, catalogue: Catalogue
) -> tuple[Phrase, ...]:
    return tuple(
        Phrase(
            'The calibration under {typed} is not used. In the settings, head it [calibration."{name}"].',
            typed=typed,
            name=transponder.name,
        )
        for typed in settings.calibration
        if typed != transponder.name and catalogue.find(typed) == transponder
    )


def tuning_for(transponder: Transponder, settings: Settings) -> Tuning:
    calibration = settings.calibration.get(transponder.name, Calibration())
    return Tuning(
        transponder,
        settings.tracking.passband_offset_hz,
        calibration.uplink_hz,
        calibration.downlink_hz,
        settings.tracking.uplink_only,
    )


def stored_offset_hz(transponder: Transponder, settings: Settings) -> float:
    """Returns the offset that a satellite had last. With none, the settings'; but 0 in a band plan."""
    tracking, catalogue = settings.tracking, load_catalogue()
    offsets_hz = (tracking.satellite, tracking.passband_offset_hz), *settings.passband_offsets_hz.items()
    own_hz = (offset_hz for name, offset_hz in offsets_hz if catalogue.find(name) == transponder)
    return next(own_hz, 0.0 if transponder.segments else tracking.passband_offset_hz)


def identify(
    wanted: str, sets: Sequence[ElementSet], catalogue: Catalogue
) -> tuple[int | None, Transponder | None]:
    """The catalogue speaks first: element files name one satellite in many ways, and sometimes wrongly."""
    transponder = catalogue.find(wanted)
    number = transponder.number if transponder else catalogue_number(wanted)
    if any(each.number == number for each in sets):
        return number, transponder
    key = name_key(wanted)
    named = [each for each in sets if name_key(each.name) == key]
    named = named or [each for each in sets if key in name_keys(each.name)]
    choices = {each.number: f"{each.name} ({each.number})" for each in named}
    if len(choices) > 1:
        raise StationError(
            "Several objects are called {name}: {choices}. Give the number of one.",
            name=wanted,
            choices=", ".join(list(choices.values())[:8]),
        )
    if named:
        return named[0].number, transponder or catalogue.find(named[0].number)
    return number, transponder


def _no_elements(
    wanted: str, sets: Sequence[ElementSet], file: Path | None, damage: Sequence[Phrase]
) -> StationError:
    if damage:
        return StationError(
            "There are no usable elements for {name}. {damage} Download the file again.",
            name=wanted,
            damage=damage[0],
        )
    names = {key: each.name for each in sets for key in name_keys(each.name)}
    if near := difflib.get_close_matches(name_key(wanted), names, n=3, cutoff=0.7):
        return StationError(
            "There are no elements for {name}. Import some, or choose another; "
            "these have similar names: {near}.",
            name=wanted,
            near=", ".join(dict.fromkeys(names[key] for key in near)),
        )
    if file:
        return StationError(
            "{path} has no elements for {name}. Give --sat with a name or number that it holds.",
            path=file,
            name=wanted,
        )
    return StationError(
        "There are no elements for {name}. Run `cp16 elements update`, "
        "or import a file with `cp16 elements import`.",
        name=wanted,
    )
