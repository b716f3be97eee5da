"""The station as its operator sees it. Every command returns at once, and may come from any thread."""

import logging
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self

from station.errors import Phrase, StationError
from station.modes.base import Attachment, Mode
from station.modes.registry import MODE_NAMES
from station.operating import watch_mode
from station.operating.automatons.calculator import Calculator
from station.operating.contacts import Contacts
from station.operating.conversation.conversation import Conversation
from station.operating.core.backend import Backend
from station.operating.core.events import Event, Outgoing, Received, Status
from station.operating.core.link import Link
from station.operating.core.step_thread import StepThread
from station.operating.engine import Engine
from station.operating.mode import mode_for, place_hz, settings_to_answer
from station.operating.outbox import Outbox
from station.operating.rx.echo import calibration_without
from station.operating.snapshot import snapshot
from station.operating.tracking.tracker import Correction
from station.operating.watch.watch import Watch, WatchOptions
from station.storage.logbook.log import Log
from station.storage.settings.sections import Calibration, Settings
from station.storage.settings.values import settings_from

_log = logging.getLogger(__name__)

_RELEASE_S = 10.0
_LAST_PASS_S = 10.0


class Station:
    """Either `start` it, to run by itself, or call `advance`, to run it in your own thread."""

    def __init__(
        self,
        backend: Backend,
        settings: Settings,
        *,
        correction: Correction = Correction.FINE,
        dial_interval_s: float = 1.0,
        open_log: Callable[[], Log] | None = None,
        save_settings: Callable[[Settings], None] | None = None,
        heard_modes: Collection[str] = MODE_NAMES,
    ) -> None:
        self.backend = backend
        self.on_close = ExitStack()
        self._engine = Engine(
            backend, settings, correction, dial_interval_s, open_log, save_settings, heard_modes
        )
        self._lock = threading.RLock()
        self._closing = threading.Event()
        self._thread = StepThread(
            lambda: self.advance(0), self._stop_for, self._engine.events.append, self._closing, backend.tick_s
        )
        self._outbox = Outbox(self._engine)
        self.calculator = Calculator(
            lambda text, reply: self.send(text, reply=reply),
            self._engine.events.append,
            lambda: self._engine.mode_settings,
            self._lock,
        )
        self.contacts = Contacts(self._engine, self._outbox, self._commanding, self._answer_in_kind)
        self._engine.automatons += [self.calculator, *self.contacts.automatons]
        self._engine.look_around()
        self._problems: dict[str, Phrase] = {}
        self._status = snapshot(self._engine)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def status(self) -> Status:
        return self._status

    @property
    def settings(self) -> Settings:
        return self._engine.settings

    @property
    def mode(self) -> Mode:
        return self._engine.mode

    @property
    def heard_modes(self) -> list[str]:
        return self._engine.listener.names

    @property
    def log(self) -> Log | None:
        return self._engine.disk.log

    @property
    def conversation(self) -> Conversation:
        return self._engine.conversation

    @property
    def grid(self) -> str:
        """The station's square, or an empty string if it has no position."""
        return self._engine.grid

    @property
    def link(self) -> Link | None:
        """The transponder and the orbit in use."""
        return self._engine.devices.link.held

    @property
    def sending(self) -> bool:
        """Something is queued or on the air, or the radio has yet to unkey."""
        return self._engine.transmitter.busy

    @property
    def unlogged(self) -> list[str]:
        """The texts that the log has refused, and that are lost when the program ends."""
        disk = self._engine.disk
        return [each.text for each in disk.unwritten] if disk.log_is_failing or self._closing.is_set() else []

    def satellite_names(self) -> list[str]:
        return self.backend.satellite_names()

    def events(self) -> list[Event]:
        """All that has happened since the last call. For one caller only."""
        sources = (self._engine.heard, self._engine.events)
        return [source.popleft() for source in sources for _ in range(len(source))]

    def watch(self, watcher: Callable[[Outgoing | Received], None]) -> None:
        """Calls `watcher` at each change to a message, in the station's thread. It must not wait."""
        self._engine.watchers.append(watcher)

    def start(self) -> None:
        self._thread.start()

    def advance(self, seconds: float) -> None:
        for _ in range(max(1, round(seconds / self.backend.tick_s))):
            self.backend.tick()
            self._step()

    def close(self) -> None:
        """Unkeys, finishes the messages being read, and stores everything. `events` still works."""
        if self._closing.is_set():
            return
        self._closing.set()
        with self._lock, self.on_close:
            radio = self._engine.devices.radio.held
            self._engine.close()
            # Whoever closes the station must still learn of a radio that would not unkey.
            last = snapshot(self._engine)
            self._status = replace(last, radio=radio.state if radio else last.radio, audio=self._status.audio)
        if self._thread.is_alive():
            self._thread.join(1.0)

    def air_time_s(self, text: str, repeats: int = 1, attachment: Attachment | None = None) -> float:
        return self._outbox.request(text, repeats, self.mode, attachment).total_s

    def key_down_s(self, text: str, attachment: Attachment | None = None) -> float:
        """Returns the longest time for which this message would key the radio without a rest."""
        return self._outbox.request(text, 1, self.mode, attachment).longest_key_down_s

    def send(
        self, text: str, repeats: int = 1, *, reply: bool = False, attachment: Attachment | None = None
    ) -> int:
        """Queues a message, and returns the id of its `Outgoing` events."""
        mode = mode_for(self._engine.mode_settings, reply=True) if reply else self.mode
        with self._lock:
            outgoing_id = self._outbox.add_message(text, repeats, mode, attachment, reply)
            if not mode.traits.carries_sums:
                self._outbox.budget.renew()
            self._refresh()
            self._outbox.warn_if_too_long(self.status)
            return outgoing_id

    def show_simulated(self, outgoing: Outgoing) -> None:
        """Adds a message that went through the built-in bench to the events. It is not logged."""
        with self._lock:
            self._outbox.show_simulated(outgoing)

    def tune(self) -> None:
        """A steady tone in the middle of the channel, for setting the level."""
        with self._lock:
            self._outbox.add_tune_tone()

    def cancel(self, outgoing_id: int) -> None:
        with self._lock:
            self._engine.transmitter.cancel(outgoing_id, self.backend.now_s())
            self._refresh()

    def stop(self, why: Phrase | None = None) -> None:
        """Unkeys, empties the queue, and cancels the automatons, which give `why` as their reason."""
        with self._lock:
            if why:
                for automaton in self._engine.automatons:
                    automaton.cancel(why)
            self._engine.transmitter.stop()
            self._refresh()

    def begin_watch(self, options: WatchOptions) -> None:
        """Stops all sending, and follows one pass after another. Nothing can key until `end_watch`."""
        with self._commanding():
            watch = Watch(self._engine, options)
            self.on_close.callback(watch.close, _LAST_PASS_S)
            self._engine.begin_watch(watch)

    def end_watch(self) -> None:
        with self._commanding():
            self._engine.end_watch()

    @contextmanager
    def radio_released(self) -> Iterator[None]:
        """Lets go of the radio, so that a test can have it. Unlike the other commands, this waits."""
        devices = self._engine.devices
        with self._lock:
            if self._engine.watch:
                raise watch_mode.REFUSAL.as_error()
            if self.sending or devices.radio_lent:
                raise StationError("The radio is in use. Stop sending before you test it.")
            self._lend_radio(True)
        try:
            devices.radio.wait(_RELEASE_S)
            yield
        finally:
            with self._lock:
                self._lend_radio(False)

    def record(self, path: Path | None) -> None:
        """Records the corrected audio as WAV, or an SDR's corrected passband as SigMF. None stops."""
        if path is not None and path.exists():
            raise StationError("{path} exists already. Choose another name for the recording.", path=path)
        with self._lock:
            self._engine.disk.record(path)
            self._refresh()

    def apply(self, settings: Settings) -> None:
        """Raises StationError for a wrong value, and then changes nothing."""
        settings = settings_from(asdict(settings))
        with self._lock:
            new, old = settings.tracking, self.settings.tracking
            if new.satellite == old.satellite and new.passband_offset_hz != old.passband_offset_hz:
                self._engine.keeps_offset = True
            if settings != self.settings:
                self._engine.change(settings)
                self._engine.remember_settings()
                self._refresh()

    def reload_sky(self) -> None:
        with self._lock:
            self._engine.change(self.settings, reload_sky=True)
            self._refresh()

    def set_channel(self, tone_hz: float) -> None:
        self._set("mode", tone_hz=tone_hz)

    def set_mode(self, name: str) -> None:
        self._set("mode", name=name)

    def set_level(self, level_db: float) -> None:
        self._set("audio", transmit_level_db=level_db)

    def set_satellite(self, name: str) -> None:
        """The passband offset is the one that it had last; at first the centre, or a data segment."""
        with self._lock:
            self.apply(self.settings.with_satellite(name))

    def set_passband_offset(self, offset_hz: float) -> None:
        with self._lock:
            if tuning := self._engine.devices.tuning:
                replace(tuning, offset_hz=offset_hz)  # Refuses an offset outside the passband.
            self.keep_passband_offset(offset_hz)

    def keep_passband_offset(self, offset_hz: float) -> None:
        """Sets an offset that the band plan does not move. One outside the passband shows in the status."""
        with self._lock:
            self._engine.keeps_offset = True
            self._set("tracking", passband_offset_hz=offset_hz)

    def move_channel_to(self, tone_hz: float) -> None:
        """With an SDR: moves the dial, and so the uplink, to put our lowest tone there in the passband."""
        with self._lock:
            if (source := self._engine.sdr.source) is None:
                raise StationError("The SDR is not receiving yet. Try again in a moment.")
            self.set_passband_offset(source.passband_offset_for(tone_hz, self.mode.band_hz))

    def set_calibration(self, calibration: Calibration) -> None:
        with self._lock:
            if (link := self._engine.devices.link.held) is None:
                raise StationError("Calibration is kept for each satellite. Choose one first.")
            calibrations = {**self.settings.calibration, link.transponder.name: calibration}
            self.apply(replace(self.settings, calibration=calibrations))

    def echo_calibration(self) -> Calibration:
        """The uplink correction with which the next echo would come back on its own channel."""
        with self._lock:
            offset_hz, tuning = self.status.echo_offset_hz, self._engine.devices.tuning
            if offset_hz is None or tuning is None:
                raise StationError(
                    "No echo with a steady pitch has been heard yet. Send a CP16 message during a pass. "
                    "If its echo slides, check the elements and the clock."
                )
            return calibration_without(offset_hz, tuning)

    def calibrate_from_echo(self) -> None:
        with self._lock:
            self.set_calibration(self.echo_calibration())

    def _lend_radio(self, is_lent: bool) -> None:
        if not self._closing.is_set():
            self._engine.devices.radio_lent = is_lent
            self._engine.change(self.settings)
            self._refresh()

    @contextmanager
    def _commanding(self) -> Iterator[None]:
        with self._lock:
            yield
            self._refresh()

    def _answer_in_kind(self, received: Received) -> None:
        """Chooses the message's mode. With an SDR it also moves our channel to the message's frequency."""
        if received.message.mode in MODE_NAMES:
            self._set("mode", **settings_to_answer(received.message))
        tone_hz = place_hz(received.message, self.status.passband)
        if self.status.passband and self.mode.traits.is_found_anywhere and tone_hz is not None:
            self.move_channel_to(tone_hz)

    def _set(self, section: str, **values: Any) -> None:
        with self._lock:
            changed = replace(getattr(self.settings, section), **values)
            self.apply(replace(self.settings, **{section: changed}))

    def _refresh(self) -> None:
        self._status = snapshot(self._engine, self.contacts.progress, self.contacts.may_key)
        problems = {each.words.template: each.words for each in self._status.problems}
        for template in problems.keys() - self._problems.keys():
            _log.warning("%s", problems[template])
        for template in self._problems.keys() - problems.keys():
            _log.info("No longer so: %s", self._problems[template])
        self._problems = problems

    def _step(self) -> None:
        with self._lock:
            if not self._closing.is_set() and self._engine.is_due:
                self._engine.step()
                if (offset_hz := self._engine.devices.take_turned_offset_hz()) is not None:
                    self._set("tracking", passband_offset_hz=offset_hz)
                self._refresh()

    def _stop_for(self, fault: Phrase) -> None:
        with self._lock:
            self._engine.transmitter.stop(fault)
