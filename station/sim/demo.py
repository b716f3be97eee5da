"""The demo: the real station on a made-up pass, among simulated stations. It needs no files or devices."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from station.modes.callsign import is_callsign
from station.modes.fsk.sums import answer_to
from station.modes.registry import traits_of
from station.operating.core.events import Event, Outgoing, Received, SendState
from station.operating.core.link import Link
from station.operating.mode import mode_for
from station.operating.station import Station
from station.orbit.geometry import SkyPath
from station.orbit.location import parse_location
from station.orbit.synthetic import orbit_over
from station.orbit.transponder import Transponder
from station.sim.backend import RATE_HZ, SimulatedBackend
from station.sim.relay import Satellite
from station.sim.remote_station import RemoteStation
from station.sim.trial import set_echo_strength
from station.storage.logbook.log import Log
from station.storage.settings.sections import ModeSettings, OperatorSettings, Settings, TrackingSettings

CALLSIGN = "N0CALL"
GREETING = "男生节快乐"
TRANSPONDER = Transponder("DEMO-SAT", 99999, 435_030_000, 435_050_000, 145_665_000, 145_685_000)
"""With the passbands of XW-2A."""

_GRID = "OM89"
_TO_PEAK_S = 170.0
_NEW_PASS_AFTER_PEAK_S = 345.0
"""By then the satellite has set. Nobody would wait for the next orbit, so another satellite takes over."""
_ECHO_SNR_DB = -3.0
_TRANSPONDER_OFFSET_HZ = 40.0
"""Something for the echo calibration to find."""
_REST_S = 9.0
_TURN_S = 3.0
_LONGEST_WAIT_S = 60


@dataclass(frozen=True)
class Caller:
    """No country issues callsigns that begin with Q, so these are nobody's."""

    callsign: str
    tone_hz: float
    snr_db: float
    first_s: float
    texts: tuple[str, ...]


CALLERS = (
    Caller("Q1SIM", 1800, -2, 0.5, ("你好世界", "北京晴天", "CQ OM89")),
    Caller("Q2SIM", 600, -9, 4.0, ("卫星通联", "上海有雨", "新年快乐")),
    Caller("Q3SIM", 2200, -15, 9.0, ("信号很弱", "能听到吗")),
)
ANSWERER = Caller("Q4SIM", 1400, -5, 0.0, ("收到", "谢谢", "再见 73"))


class DemoBackend(SimulatedBackend):
    def __init__(self, start_s: float, real_time: bool, callers: tuple[Caller, ...]) -> None:
        self._peak_s = start_s + _TO_PEAK_S
        link, satellite = _pass_peaking_at(self._peak_s)
        super().__init__(link, satellite, start_s, real_time=real_time)
        self._station: Station | None = None
        self._remotes = {each: RemoteStation(satellite, each.snr_db) for each in (*callers, ANSWERER)}
        self._texts = {each: itertools.cycle(each.texts) for each in self._remotes}
        self._overheard_id = 0
        self._unanswered: Outgoing | None = None
        self.neighbours += self._remotes.values()

    def host(self, station: Station) -> None:
        self._station = station
        station.watch(self._overhear)
        usual = station.mode.encode(f"{CALLSIGN} {GREETING}", RATE_HZ)
        set_echo_strength(self, station.settings, usual, _ECHO_SNR_DB)

    def tick(self) -> None:
        if self._station:
            self._renew_pass(self._station)
            self._answer(self._station.settings)
            # The other modes take the whole filter, so the callers make way for them.
            if self._station.mode.traits.has_channels:
                self._call()
        super().tick()

    def _call(self) -> None:
        utc_s = self.calendar_s()
        for caller, remote_station in self._remotes.items():
            if caller is not ANSWERER and utc_s >= max(
                self.start_s + caller.first_s, remote_station.free_from_s + _REST_S
            ):
                self._say(caller, next(self._texts[caller]), ModeSettings(tone_hz=caller.tone_hz), utc_s)

    def _overhear(self, event: Outgoing | Received) -> None:
        """The answerer has no decoder: it takes an echo that we could read as proof that it could too."""
        if (
            isinstance(event, Outgoing)
            and event.state is SendState.SENT
            and event.echo
            and event.id > self._overheard_id
        ):
            self._overheard_id, self._unanswered = event.id, event

    def _answer(self, settings: Settings) -> None:
        call, utc_s = self._unanswered, self.calendar_s()
        if call is None or utc_s < self._remotes[ANSWERER].free_from_s + _TURN_S:
            return
        self._unanswered = None
        text = f"{settings.operator.callsign} {next(self._texts[ANSWERER])}"
        if traits_of(call.mode).has_channels:
            self._say(ANSWERER, text, ModeSettings(tone_hz=ANSWERER.tone_hz), utc_s + _TURN_S)
        else:
            text = answer_to(call.text.rpartition(" ")[2]) if traits_of(call.mode).carries_sums else text
            self._say(ANSWERER, text, replace(settings.mode, name=call.mode), utc_s + 0.5)

    def _say(self, caller: Caller, text: str, settings: ModeSettings, utc_s: float) -> None:
        mode = mode_for(settings, reply=True)
        self._remotes[caller].say(mode.encode(mode.compose(text, caller.callsign), RATE_HZ), utc_s)

    def _renew_pass(self, station: Station) -> None:
        if self.calendar_s() > self._peak_s + _NEW_PASS_AFTER_PEAK_S:
            self._peak_s = self.calendar_s() + _TO_PEAK_S + 100
            self.link, satellite = _pass_peaking_at(self._peak_s)
            self.channel.relay = satellite
            for remote_station in self._remotes.values():
                remote_station.satellite = satellite
            station.reload_sky()


def _pass_peaking_at(peak_s: float) -> tuple[Link, Satellite]:
    location = parse_location(_GRID)
    path = SkyPath(orbit_over(location, peak_s, name=TRANSPONDER.name), location)
    return Link(TRANSPONDER, path), Satellite(TRANSPONDER, path, _TRANSPONDER_OFFSET_HZ)


def demo_station(
    callsign: str = "", *, real_time: bool = True, callers: tuple[Caller, ...] = CALLERS
) -> Station:
    """Not yet started. In real time its messages go to the log, marked as simulated."""
    callsign = callsign.strip().upper()
    settings = Settings(
        operator=OperatorSettings(callsign if is_callsign(callsign) else CALLSIGN, _GRID),
        tracking=TrackingSettings(TRANSPONDER.name),
    )
    backend = DemoBackend(time.time(), real_time, callers)
    station = Station(backend, settings, open_log=Log if real_time else None)
    backend.host(station)
    return station


def scripted_contact(station: Station, text: str = GREETING) -> Iterator[Event]:
    """Calls once and waits for the answer, as fast as the computer allows. Closes the station."""
    with station:
        station.advance(2.0)
        station.send(text)
        while station.sending:
            station.advance(1.0)
            yield from station.events()
        for _ in range(_LONGEST_WAIT_S):
            station.advance(1.0)
            events = station.events()
            yield from events
            if any(
                isinstance(each, Received) and each.message.final and each.callsign == ANSWERER.callsign
                for each in events
            ):
                break
