"""The station's parts, and the one step that moves them all. It never waits, and takes no lock itself."""

import logging
import math
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import replace

from station.errors import Phrase, StationError
from station.modes.base import Message, Mode
from station.modes.listener import listener_of
from station.modes.registry import traits_of
from station.operating import watch_mode
from station.operating.circumstances import Circumstances
from station.operating.conversation.conversation import Conversation
from station.operating.conversation.messages import Messages
from station.operating.core.automaton import Automaton
from station.operating.core.backend import Backend, Calendar
from station.operating.core.events import Event, Heard, Notice, Outgoing, Received, SettingsChanged, Severity
from station.operating.core.executors import InlineExecutor
from station.operating.core.link import Link
from station.operating.device_manager import DeviceManager
from station.operating.disk_writer import DiskWriter
from station.operating.mode import mode_for, reading_options
from station.operating.rx.cuts import Start
from station.operating.rx.echo import KeyDown
from station.operating.rx.front_end import Corrected, FrontEnd
from station.operating.rx.monitor import Monitor
from station.operating.rx.pipeline import spare_cores
from station.operating.rx.receiver import Receiver, Reception, Replay
from station.operating.rx.router import MessageRouter
from station.operating.rx.sdr_source import SdrManager
from station.operating.rx.sources import CardSource, Source
from station.operating.tracking.sky_watch import SkyWatch
from station.operating.tracking.tracker import Correction
from station.operating.tx import interlocks
from station.operating.tx.band_plan import needs_starting_offset
from station.operating.tx.forecast import why_unfinishable
from station.operating.tx.transmitter import TransmitRequest, Transmitter
from station.orbit.doppler import Dials
from station.orbit.location import parse_location
from station.orbit.times import to_datetime
from station.storage.logbook.log import Log, LogEntry
from station.storage.settings.sections import ModeSettings, Settings

_log = logging.getLogger(__name__)

_CLOCK_STEP_S = 1.0
_CLOCK_DRIFT_S = 0.03
_SLEEP_S = 30.0
"""In a watch, no message is taken to span a jump of the clock this large."""
_RESTING_STEP_S = 0.5
_UNCOLLECTED_EVENTS = 20_000
_UNCOLLECTED_BLOCKS = 3000
_LAST_READING_S = 20.0


class Engine:
    def __init__(
        self,
        backend: Backend,
        settings: Settings,
        correction: Correction,
        dial_interval_s: float,
        open_log: Callable[[], Log] | None,
        save_settings: Callable[[Settings], None] | None,
        heard_modes: Collection[str],
    ) -> None:
        self.backend, self.settings, self.mode = backend, settings, mode_for(settings.mode)
        self.mode_settings = settings.mode
        """Those of `mode`: the operator's, with the tones for a radio while there is one."""
        self.listener = listener_of(heard_modes, reading_options(settings.mode))
        self.through_radio = False
        self.keeps_offset = backend.source == "recording"
        """The passband offset was chosen since the station started, so the band plan does not move it."""
        self.events: deque[Event] = deque(maxlen=_UNCOLLECTED_EVENTS)
        self.heard: deque[Heard] = deque(maxlen=_UNCOLLECTED_BLOCKS)
        self.watchers: list[Callable[[Outgoing | Received], None]] = []
        self.automatons: list[Automaton] = []
        self.watch: watch_mode.Watching | None = None
        self.open_log = open_log
        self.sky_reloads = 0
        """Counts the times that the stored elements or satellites were said to have changed."""
        self._own_satellite = ""
        """The operator's choice, which stays in the saved settings while a watch moves the station."""
        self._link: Link | None = None
        """The link in use, also while it is being found again."""
        self._ended_in: Circumstances | None = None
        """Those of the reception that the decoders are still finishing."""
        self._stepped_s = -math.inf
        self.calendar = Calendar(backend)
        self._keying, self._decoding = backend.executor("keying"), backend.executor("decoding")
        self.disk = DiskWriter(backend.executor("storing"), self.warn, open_log, save_settings)
        self.devices = DeviceManager(backend, self.calendar, correction, dial_interval_s)
        self.sky = SkyWatch(
            backend.executor("opening"), backend.executor("pointing"), settings.tracking.minimum_elevation_deg
        )
        self.conversation = Conversation(lambda: self.settings, self.events.append)
        self.messages = Messages(self.calendar, self.disk, self._publish, self.with_circumstances)
        self.router = MessageRouter(self.messages.hear, self.messages.echoed)
        replay = backend if isinstance(backend, Replay) else None
        start = Start.LIVE if backend.source in interlocks.REAL_SOURCES else Start.FILE
        self.receiver = Receiver(
            self.listener, self._decoding, self._on_corrected, self._on_reception, self.warn, replay, start
        )
        self.transmitter = Transmitter(
            self.devices,
            self._keying,
            self.refusal_of,
            self.messages.changed,
            self._on_air,
            self._on_stop,
            self.warn,
        )
        self._card: CardSource | None = None
        # In simulated time computing takes none, so another process would gain nothing.
        self._processes = 0 if isinstance(self._decoding, InlineExecutor) else spare_cores(kept=1)
        self.sdr = SdrManager(backend, self.calendar, self._processes)
        self.monitor = Monitor(backend.executor("opening"))
        self.devices.configure(settings)

    @property
    def dials(self) -> Dials[float] | None:
        tuning, look = self.devices.tuning, self.sky.look
        return tuning.dials(look.range_rate_m_s if look else 0.0) if tuning else None

    @property
    def dial_hz(self) -> float:
        """Where our own audio's 0 Hz lies in what is received."""
        return self.sdr.source.dial_hz if self.sdr.source else 0.0

    @property
    def busy_hz(self) -> tuple[tuple[float, float], ...]:
        """The band of each message that is being read."""
        return tuple(map(self._band_of, self.router.open_messages))

    @property
    def grid(self) -> str:
        """The station's square, or an empty string if it has no position."""
        link = self.devices.link.held
        if link and link.path:
            return link.path.location.grid
        try:
            return parse_location(self.settings.operator.location).grid
        except StationError:
            return ""

    @property
    def device_settings(self) -> Settings:
        return watch_mode.receive_only(self.settings) if self.watch else self.settings

    @property
    def is_due(self) -> bool:
        """Whether to take a step. A station that rests takes few."""
        return not self.devices.resting or self.backend.now_s() >= self._stepped_s + _RESTING_STEP_S

    def warn(self, words: Phrase, severity: Severity = Severity.WARNING) -> None:
        _log.log(logging.INFO if severity is Severity.INFO else logging.WARNING, "%s", words)
        self.events.append(Notice(words, severity))

    def refusal(self, mode: Mode, band_hz: tuple[float, float]) -> Phrase | None:
        if self.watch:
            return watch_mode.REFUSAL
        return interlocks.refusal(
            self.settings, self.backend.source, self.devices, self.sky.look, mode, band_hz
        )

    def refusal_of(self, request: TransmitRequest, wait_s: float | None) -> Phrase | None:
        """With `wait_s`, the time until it begins, this also asks whether it can be finished."""
        if (refusal := self.refusal(request.mode, request.band_hz)) or wait_s is None:
            return refusal
        start_s = self.backend.now_s() + wait_s
        return why_unfinishable(request, start_s, self.devices, self.calendar, self.settings.safety)

    def remember_settings(self) -> None:
        saved = self.settings.with_satellite(self._own_satellite) if self.watch else self.settings
        self.disk.remember(saved, self.backend.now_s())
        self.events.append(SettingsChanged(self.settings))

    def change(self, settings: Settings, *, reload_sky: bool = False) -> None:
        """Raises StationError, and changes nothing, if the settings cannot be used now."""
        if self.watch and settings.tracking.satellite != self.settings.tracking.satellite:
            raise StationError("The watch chooses the satellite. End the watch first.")
        self._set_mode(settings.mode)
        self.sky_reloads += reload_sky
        self._configure(settings, reload_sky)

    def begin_watch(self, watch: watch_mode.Watching) -> None:
        """Cancels the other automatons, and opens the radio again without its transmitter."""
        self.transmitter.stop()
        self.watch, self._own_satellite = watch, self.settings.tracking.satellite
        self._configure(self.settings)

    def aim(self, satellite: str, rests: bool, reload_sky: bool = False) -> None:
        """Turns to a satellite for the watch. Nothing is saved."""
        if rests:
            self.end_reception()
        self.devices.resting = rests
        self._configure(self.settings.with_satellite(satellite), reload_sky)
        self.events.append(SettingsChanged(self.settings))

    def end_watch(self) -> None:
        """In a pass the station stays on the satellite, since the operator may want to answer someone."""
        if watch := self.watch:
            stays, self.watch = watch.status.is_following, None
            watch.close(0)
            self.aim(self.settings.tracking.satellite if stays else self._own_satellite, rests=False)

    def end_reception(self) -> None:
        """Ends the open messages. They are logged as things are now, however late the decoders finish."""
        self._ended_in = self._ended_in or self._circumstances()
        self.receiver.restart(self.listener)

    def with_circumstances(self, entry: LogEntry) -> LogEntry:
        """Returns the entry with the satellite, the dials and our own square."""
        earlier = self._ended_in if entry.direction == "received" else None
        return (earlier or self._circumstances()).added_to(entry)

    def look_around(self) -> None:
        devices, current = self.devices, self.transmitter.current
        devices.step(self.device_settings, retune=current is None or current.outgoing is None)
        self._link = self._link if devices.link.opening else devices.link.held
        self._follow_radio()
        self._follow_band_plan()
        try:
            self.sky.step(self.calendar.now_s(), devices.link.held, devices.rotator.held)
        except StationError as error:
            self._lose_orbit(error)
        settings = self.settings
        if self.watch:
            settings = watch_mode.for_sdr(settings, devices.tuning, devices.resting)
        self.sdr.step(settings, devices)
        self.monitor.step(
            self.settings,
            is_live=self.backend.source in interlocks.REAL_SOURCES,
            has_iq=self.sdr.is_wanted(settings),
        )

    def step(self) -> None:
        now_s, devices = self.backend.now_s(), self.devices
        self._stepped_s = now_s
        self._follow_clock()
        self.look_around()
        try:
            if devices.tracker:
                devices.tracker.step(now_s, self.transmitter.plan, self._wanted_band_hz(now_s))
            self.transmitter.step(now_s, self.settings)
        except StationError as error:
            self._lose_orbit(error)
        self.receiver.step(now_s, self._source())
        if not self.receiver.is_finishing:
            self._ended_in = None
        for automaton in self._running_automatons():
            automaton.step(now_s)
        self.disk.step(now_s)

    def close(self) -> None:
        self.transmitter.stop()
        self.devices.close()
        self._keying.close(0)
        self.sky.close()
        self.sdr.close()
        self.monitor.close()
        try:
            self.receiver.close(_LAST_READING_S)
        finally:
            self.disk.close()

    def _running_automatons(self) -> list[Automaton]:
        return [self.watch] if self.watch else self.automatons

    def _configure(self, settings: Settings, reload_sky: bool = False) -> None:
        if settings.tracking.satellite != self.settings.tracking.satellite:
            self.end_reception()
            self.sdr.source, self.keeps_offset = None, self.backend.source == "recording"
        self.settings = settings
        if reload_sky or self.devices.would_reopen(self.device_settings):
            self.transmitter.stop(Phrase("The satellite or a device was changed. Send again."))
        self.sky.minimum_elevation_deg = settings.tracking.minimum_elevation_deg
        self.devices.configure(self.device_settings, reload_sky=reload_sky)
        self.look_around()

    def _set_mode(self, chosen: ModeSettings) -> None:
        if self.through_radio and "radio_profile" in traits_of(chosen.name).options:
            chosen = replace(chosen, radio_profile=True)
        if chosen == (before := self.mode_settings):
            return
        mode = mode_for(chosen)
        if chosen.font != before.font and "font" in mode.traits.options:
            mode.compose("0")
        self.mode, self.mode_settings = mode, chosen
        if (options := reading_options(chosen)) != reading_options(before):
            self.listener = listener_of(self.listener.names, options)
            self.receiver.restart(self.listener)

    def _follow_radio(self) -> None:
        devices = self.devices
        is_known = not (devices.radio.opening or devices.link.opening or devices.radio_lent)
        through_radio = devices.through_radio or bool(self.settings.sdr.address)
        if is_known and through_radio != self.through_radio:
            self.through_radio = through_radio
            self._set_mode(self.settings.mode)

    def _follow_band_plan(self) -> None:
        """Starts in a data segment that fits the mode, where the transponder has one."""
        tuning, band_hz = self.devices.tuning, self.mode.band_hz
        if self.keeps_offset or self.transmitter.current or not (tuning and tuning.transponder.segments):
            return
        offset_hz = tuning.transponder.starting_offset_hz(band_hz)
        if offset_hz not in (0, tuning.offset_hz) and needs_starting_offset(tuning, band_hz):
            tracking = replace(self.settings.tracking, passband_offset_hz=offset_hz)
            self.settings = replace(self.settings, tracking=tracking)
            self.devices.step(self.device_settings, retune=True)
            if self.watch:
                self.events.append(SettingsChanged(self.settings))
            else:
                self.remember_settings()
            words = Phrase(
                "The station is on {mhz:.4f} MHz, in the segment of {name} that suits this mode.",
                mhz=(tuning.transponder.downlink_centre_hz + offset_hz) / 1e6,
                name=tuning.transponder.name,
            )
            self.warn(words, Severity.INFO)

    def _lose_orbit(self, error: StationError) -> None:
        self.devices.link.held, self.devices.link.problem = None, error.phrase
        self.devices.step(self.device_settings, retune=True)
        self.transmitter.stop(error.phrase)

    def _follow_clock(self) -> None:
        """Time-outs run on the steady clock; only the orbit follows the system's."""
        error_s = self.calendar.error_s()
        if abs(error_s) >= _CLOCK_STEP_S:
            words = Phrase(
                "The computer's clock jumped by {step:+.0f} s, and tracking now follows it. "
                "Check that the time is right.",
                step=error_s,
            )
            self.transmitter.stop(words)
            self.warn(words)
        if abs(error_s) >= _SLEEP_S and self.watch:
            self.end_reception()
        if abs(error_s) >= _CLOCK_DRIFT_S and not self.transmitter.current:
            self.calendar.offset_s += error_s
        if abs(error_s) >= _CLOCK_STEP_S:
            # Elements that gave no orbit at the wrong time may give one at the right time.
            self.devices.configure(self.device_settings, reload_sky=True)

    def _wanted_band_hz(self, now_s: float) -> tuple[float, float]:
        """The audio that must stay inside the receiver's filter: our channel and the neighbours'."""
        recent_hz = [self._band_of(each) for each in self.router.recent_messages(now_s)]
        lows_hz, highs_hz = zip(self.mode.band_hz, *self.busy_hz, *recent_hz, strict=True)
        return min(lows_hz), max(highs_hz)

    def _band_of(self, message: Message) -> tuple[float, float]:
        low_hz, high_hz = self.listener.occupied_hz(message)
        return message.tone_hz + low_hz, message.tone_hz + high_hz

    def _on_air(self, outgoing: Outgoing, start_s: float) -> None:
        # On dials turned by hand, an echo's pitch says nothing about the transponder.
        tracker = self.devices.tracker
        self.router.expect_echo(KeyDown(outgoing, start_s, tracker.tuning if tracker else None, self.dial_hz))
        self.messages.went_on_air(outgoing.id, start_s)

    def _on_stop(self, fault: Phrase | None) -> None:
        for automaton in self.automatons:
            automaton.cancel(fault)

    def _source(self) -> Source | None:
        if self.sdr.is_wanted(self.settings):
            return self.sdr.source
        audio = self.devices.audio.held
        if audio is not (self._card and self._card.audio):
            processes = min(self._processes, 1)
            self._card = CardSource(audio, lambda: self.devices.tracker, processes) if audio else None
        return self._card

    def _on_corrected(self, block: Corrected, front_end: FrontEnd, stream_s: float, steady_s: float) -> None:
        utc = to_datetime(steady_s + self.calendar.offset_s)
        heard = Heard(
            block.samples, front_end.rate_hz, stream_s, utc, front_end.passband, self.dial_hz, steady_s
        )
        self.heard.append(heard)
        self.disk.hear(heard)
        if self.watch:
            self.watch.take_samples(heard)
        if block.chosen is not None:
            self.monitor.play(block.chosen)

    def _on_reception(self, reception: Reception) -> None:
        # What was heard before the clock jumped keeps the time that it had.
        jump_s = self.calendar.offset_s - self._ended_in.utc_offset_s if self._ended_in else 0.0
        self.router.hear(replace(reception, start_s=reception.start_s - jump_s))

    def _publish(self, event: Outgoing | Received) -> None:
        self.events.append(event)
        if isinstance(event, Received):
            self.conversation.hear(event)
        for automaton in self._running_automatons():
            if isinstance(event, Received):
                automaton.hear(event)
            else:
                automaton.follow(event)
        for watcher in self.watchers:
            watcher(event)

    def _circumstances(self) -> Circumstances:
        return Circumstances(
            self._link,
            self.dials,
            self.dial_hz,
            self.sdr.source.passband.centre_hz if self.sdr.source else None,
            self.settings.operator.callsign,
            self.backend.source != "live",
            self.calendar.offset_s,
        )
