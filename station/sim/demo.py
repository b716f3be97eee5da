"""The demo: the real station on a made-up pass, among simulated stations. It needs no files or devices."""

import io
import time
from collections.abc import Iterator
from dataclasses import replace

from PIL import Image, ImageOps

from station.modes.base import RADIO_BAND_HZ, Attachment, FileMode, Message
from station.modes.callsign import is_callsign
from station.modes.composing import transmission_of
from station.modes.contact import sender_in
from station.modes.fsk.sums import answer_to
from station.modes.registry import traits_of
from station.operating.core.events import Event, Outgoing, Received
from station.operating.core.link import Link
from station.operating.mode import mode_for
from station.operating.station import Station
from station.orbit.geometry import SkyPath
from station.orbit.location import parse_location
from station.orbit.synthetic import orbit_over
from station.orbit.transponder import Transponder
from station.sim.backend import RATE_HZ, SimulatedBackend
from station.sim.relay import Satellite
from station.sim.remote_operator import CQ, FILE_SNR_DB, Caller, RemoteOperator
from station.sim.remote_station import RemoteStation
from station.sim.trial import set_echo_strength
from station.storage.logbook.log import Log
from station.storage.settings.sections import (
    ModeSettings,
    OperatorSettings,
    SdrSettings,
    Settings,
    TrackingSettings,
)

CALLSIGN = "N0CALL"
GREETING = "男生节快乐"
TRANSPONDER = Transponder("DEMO-SAT", 99999, 435_030_000, 435_050_000, 145_665_000, 145_685_000)
"""With the passbands of XW-2A."""

_GRID = "OM89"
_TO_PEAK_S = 170.0
_NEW_PASS_AFTER_PEAK_S = 345.0
"""By then the satellite has set. Nobody would wait for the next orbit, so another satellite takes over."""
_ECHO_SNR_DB = -3.0
_SUM_TURN_S = 0.5
_ECHO_ENDS_S = 7.0

CALLERS = (
    Caller("Q1SIM", 1800, -2, 0.5, ("你好世界", "北京晴天", CQ), retune_s=1.0, grid="ON80"),
    Caller(
        "Q2SIM", 600, -9, 0.0, (CQ, "我叫王堃", CQ, "新年快乐"), modes=("burst", "cp16-checked"), grid="PM01"
    ),
    Caller("Q3SIM", 2200, -15, 9.0, ("信号很弱", "能听到吗"), modes=("cp16", "burst"), grid="OL72"),
)
ANSWERER = Caller("Q4SIM", 1400, -5, 0.0, (), grid="PM37")


class DemoBackend(SimulatedBackend):
    transponder = TRANSPONDER
    transponder_error_hz = 40.0
    """Something for the echo calibration to find."""

    def __init__(self, start_s: float, real_time: bool, callers: tuple[Caller, ...]) -> None:
        self._peak_s = start_s + _TO_PEAK_S
        link, self.satellite = self._pass()
        super().__init__(link, self.satellite, start_s, real_time=real_time)
        self._station: Station | None = None
        self._operators = [
            RemoteOperator(each, self.add_remote(each.snr_db, each.offset_hz, each.retune_s), start_s)
            for each in (*callers, ANSWERER)
        ]
        self._answerer = self._operators[-1]
        self._handed_on: Message | None = None
        self._carries_files: bool | None = None

    def add_remote(self, snr_db: float, offset_hz: float = 0.0, retune_s: float = 0.0) -> RemoteStation:
        remote = RemoteStation(self.satellite, snr_db, retune_s, offset_hz=offset_hz)
        self.neighbours.append(remote)
        return remote

    def host(self, station: Station) -> None:
        self._station = station
        station.watch(self._overhear)

    def tick(self) -> None:
        if self._station:
            self._renew_pass(self._station)
            self._set_echo_strength(self._station)
            self._step_operators(self._station)
        super().tick()

    def _set_echo_strength(self, station: Station) -> None:
        """A picture needs a far stronger signal than glyphs do, so the demo's path grows better for it."""
        carries_files = isinstance(station.mode, FileMode)
        if carries_files != self._carries_files:
            self._carries_files = carries_files
            mode = station.mode if carries_files else mode_for(ModeSettings())
            usual = mode.encode(f"{CALLSIGN} {GREETING}", RATE_HZ)
            set_echo_strength(self, Settings(), usual, FILE_SNR_DB if carries_files else _ECHO_SNR_DB)

    def _step_operators(self, station: Station) -> None:
        our_dial_hz = self._answerer.remote.offset_hz = station.settings.tracking.passband_offset_hz
        for operator in self._operators:
            caller = operator.caller
            in_our_filter = 0 < operator.remote.offset_hz + caller.tone_hz - our_dial_hz < RADIO_BAND_HZ[1]
            # The other modes take the whole filter, so the callers make way for them.
            may_chat = station.mode.traits.has_channels or not in_our_filter
            hears_us = in_our_filter and self.radio.state.keyed
            operator.step(self.calendar_s(), hears_us=hears_us, may_chat=may_chat)

    def _overhear(self, event: Outgoing | Received) -> None:
        """The other stations have no decoders: they read what our own decoder made of our echo."""
        if not isinstance(event, Outgoing) or event.echo is None or event.echo is self._handed_on:
            return
        echo = self._handed_on = event.echo
        if not traits_of(echo.mode).carries_sums:
            self._answerer.picture = echo.attachment and _test_card()
            for operator in self._operators:
                operator.hear(Received(echo.id, event.utc, sender_in(echo).sure_callsign, echo))
        elif echo.final and not event.reply:
            assert self._station
            mode = mode_for(replace(self._station.settings.mode, radio_profile=True), reply=True)
            answer = transmission_of(mode, answer_to(echo.text), ANSWERER.callsign, RATE_HZ)
            self._answerer.remote.say(answer, self.calendar_s() + _SUM_TURN_S)

    def _renew_pass(self, station: Station) -> None:
        if self.calendar_s() > self._peak_s + _NEW_PASS_AFTER_PEAK_S:
            self._peak_s = self.calendar_s() + _TO_PEAK_S + 100
            self.link, self.satellite = self._pass()
            self.channel.relay = self.satellite
            for remote in self.neighbours:
                if isinstance(remote, RemoteStation):
                    remote.satellite = self.satellite
            station.reload_sky()

    def _pass(self) -> tuple[Link, Satellite]:
        location = parse_location(_GRID)
        path = SkyPath(orbit_over(location, self._peak_s, name=self.transponder.name), location)
        return Link(self.transponder, path), Satellite(self.transponder, path, self.transponder_error_hz)


def _test_card() -> Attachment:
    """The picture with which the answerer replies to a file."""
    fractal = Image.effect_mandelbrot((240, 180), (-2.1, -1.1, 0.8, 1.1), 40)
    file = io.BytesIO()
    ImageOps.colorize(fractal, "#0b1740", "#fff3b0", "#2f8fc0", midpoint=50).save(file, "WEBP", quality=20)
    return Attachment("fractal.webp", file.getvalue())


def demo_station(
    callsign: str = "", *, real_time: bool = True, callers: tuple[Caller, ...] = CALLERS
) -> Station:
    """Not yet started. In real time its messages go to the log, marked as simulated."""
    return station_on(DemoBackend(time.time(), real_time, callers), callsign, SdrSettings(), real_time)


def station_on(backend: DemoBackend, callsign: str, sdr: SdrSettings, keeps_log: bool) -> Station:
    callsign = callsign.strip().upper()
    settings = Settings(
        operator=OperatorSettings(callsign if is_callsign(callsign) else CALLSIGN, _GRID),
        tracking=TrackingSettings(TRANSPONDER.name),
        sdr=sdr,
    )
    station = Station(backend, settings, open_log=Log if keeps_log else None)
    backend.host(station)
    return station


def scripted_contact(station: Station, text: str = GREETING) -> Iterator[Event]:
    """Sends a text in glyphs, and then makes a contact in bursts, as fast as the computer allows.

    It closes the station.
    """
    with station:
        station.advance(2.0)
        station.send(text)
        while station.sending:
            station.advance(1.0)
            yield from station.events()
        station.advance(_ECHO_ENDS_S)
        station.set_mode("burst")
        station.contacts.call_cq()
        while station.status.automatic:
            station.advance(1.0)
            yield from station.events()
