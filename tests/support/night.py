"""A station under several satellites, in simulated time, with callers on their passes and with faults.

The station finds its satellites in the stored elements and the catalogue, as the live one does.
"""

from collections import deque
from dataclasses import dataclass, replace
from functools import cache

from station.modes.composing import transmission_of
from station.operating.backends.live import LiveBackend
from station.operating.mode import mode_for
from station.operating.station import Station
from station.orbit.catalogue import shipped_catalogue
from station.orbit.geometry import SkyPath
from station.orbit.location import parse_location
from station.orbit.passes import find_passes
from station.orbit.synthetic import orbit_over
from station.sim.backend import RATE_HZ, SimulatedBackend
from station.sim.relay import Satellite
from station.sim.remote_station import RemoteStation
from station.storage.element_store import import_elements
from station.storage.logbook.log import Log
from station.storage.settings.sections import Calibration, ModeSettings, OperatorSettings, Settings

AT = "40.0,116.3"
DUSK_S = 1_800_000_000.0


@dataclass(frozen=True)
class Bird:
    """A satellite of the catalogue, on a made-up orbit with a pass that peaks `peak_s` after dusk."""

    name: str
    peak_s: float
    elevation_deg: float = 60.0
    altitude_km: float = 600.0
    offset_hz: float = 0.0
    """Where its callers are."""
    error_hz: float = 0.0
    """How far its transponder is off."""

    @property
    def transponder(self):
        return shipped_catalogue().find(self.name)

    @property
    def path(self):
        return _path(self)


@cache
def _path(bird):
    place, shape = parse_location(AT), {"altitude_km": bird.altitude_km, "number": bird.transponder.number}
    elements = orbit_over(place, DUSK_S + bird.peak_s, bird.elevation_deg, name=bird.name, **shape)
    # PyEphem cannot fly an exact circle.
    return SkyPath(replace(elements, eccentricity=1e-5), place)


@dataclass(frozen=True)
class Call:
    bird: Bird
    start_s: float
    callsign: str
    text: str
    mode: str = "cp16"
    tone_hz: float = 1000.0
    snr_db: float = 3.0

    def transmission(self):
        mode = mode_for(ModeSettings(self.mode, self.tone_hz, radio_profile=True))
        return transmission_of(mode, self.text, self.callsign, RATE_HZ)


def settings_for(birds, **sections):
    """As an operator leaves them who has been on each satellite, and has calibrated it."""
    settings = Settings(
        operator=OperatorSettings("N0CALL", AT),
        calibration={each.name: Calibration(downlink_hz=each.error_hz) for each in birds},
        passband_offsets_hz={each.name: each.offset_hz for each in birds},
    )
    offset_hz = settings.passband_offsets_hz.pop(settings.tracking.satellite, 0.0)
    settings = replace(settings, tracking=replace(settings.tracking, passband_offset_hz=offset_hz))
    return replace(settings.with_satellite(birds[0].name), **sections)


class NightBackend(SimulatedBackend):
    def __init__(self, birds, start_s, calls=(), seed=0):
        import_elements(each.path.elements for each in birds)
        self.satellites = {each: Satellite(each.transponder, each.path) for each in birds}
        super().__init__(None, self.satellites[birds[0]], start_s, seed=seed)
        self.sdr_is_away = False
        self.rotator = None
        self._calls = deque(sorted(calls, key=lambda each: each.start_s))

    @property
    def true_s(self):
        return self.start_s + self.now_s()

    @property
    def is_open(self):
        """Whether the station has its receiver open."""
        return self.sdr.is_open if self.sdr else self.card.is_open

    def find_link(self, settings, utc_s):
        return LiveBackend().find_link(settings, utc_s)

    def satellite_names(self):
        return [each.name for each in self.satellites]

    def open_rotator(self, settings):
        return self.rotator

    def tick(self):
        self.neighbours = [each for each in self.neighbours if self.true_s < each.free_from_s + 1]
        while self._calls and self._calls[0].start_s <= self.true_s:
            call = self._calls.popleft()
            if self.is_open and call.start_s > self.true_s - 1:
                offset_hz = call.bird.offset_hz + call.bird.error_hz
                remote = RemoteStation(self.satellites[call.bird], call.snr_db, offset_hz=offset_hz)
                remote.say(call.transmission(), self.true_s)
                self.neighbours.append(remote)
        if self.sdr:
            self.sdr.plugged_in = not self.sdr_is_away
        if self.is_open:
            super().tick()
        else:
            self._pass_unheard(self.tick_s)

    def sleep(self, seconds, steady_clock_runs):
        """The computer is suspended. Its steady clock runs on under Windows, and stands under Linux."""
        self.neighbours.clear()
        if steady_clock_runs:
            self._pass_unheard(seconds)
        else:
            self.start_s += seconds

    def _pass_unheard(self, seconds):
        count = round(seconds * RATE_HZ)
        self._frame += count
        self.card.skip(count)
        self._cat.deliver(self.now_s())
        if self.sdr:
            self.sdr.skip()


GRAZING = (
    Bird("JO-97", 150, 0.3, offset_hz=-5000, error_hz=-2100),
    Bird("AO-73", 100, 0.3, offset_hz=4000, error_hz=900),
    Bird("TO-108", 400, 0.3, offset_hz=3000),
)
"""Passes of under two minutes. The first rises while the second is up, and the third comes after a rest."""


def pass_of(bird):
    """Returns its first rise and set, in seconds after dusk."""
    found = find_passes(bird.path, DUSK_S, 1)[0]
    return found.aos_s - DUSK_S, found.los_s - DUSK_S


def night_station(start_s, calls=(), heard_modes=("fsk",), save_settings=None, **sections):
    """Under `GRAZING`, so many seconds after dusk. Every mode costs time, and fsk the least."""
    backend, settings = NightBackend(GRAZING, DUSK_S + start_s, calls), settings_for(GRAZING, **sections)
    return Station(backend, settings, open_log=Log, save_settings=save_settings, heard_modes=heard_modes)
