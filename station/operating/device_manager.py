"""The devices and the satellite that the settings ask for, opened without holding anything up."""

from dataclasses import replace

from station.devices.audio.stream import Audio
from station.devices.rig.radio import Radio, Rotator
from station.errors import Phrase, StationError
from station.operating.core.backend import Backend, Calendar
from station.operating.core.executors import Slot
from station.operating.core.link import NO_SATELLITE, Link
from station.operating.tracking.sky import tuning_for
from station.operating.tracking.tracker import Correction, DopplerTracker
from station.orbit.doppler import Tuning
from station.storage.settings.sections import MAX_OFFSET_HZ, Settings

_CLOSE_S = 5.0


class DeviceManager:
    def __init__(
        self, backend: Backend, calendar: Calendar, correction: Correction, dial_interval_s: float
    ) -> None:
        self.audio: Slot[Audio] = Slot(backend.executor("opening"), lambda audio: audio.close())
        self.radio: Slot[Radio] = Slot(backend.executor("opening"), lambda radio: radio.close())
        self.rotator: Slot[Rotator] = Slot(backend.executor("opening"), lambda rotator: rotator.close())
        self.link: Slot[Link] = Slot(backend.executor("opening"))
        self.tuning: Tuning | None = None
        self.tuning_problem: Phrase | None = None
        self.tracker: DopplerTracker | None = None
        self.radio_lent = False
        """While set, the next `configure` lets go of the radio."""
        self.resting = False
        """While set, the next `configure` closes the sound card, and the dials are left alone."""
        self._backend, self._calendar = backend, calendar
        self.cat_executor = backend.executor("tuning")
        self._tracking = (self.cat_executor, backend.tick_s, correction, dial_interval_s)
        self._opened_for: dict[Slot, object] = {}

    @property
    def starting(self) -> bool:
        is_opening = any(slot.opening for slot in self._opened_for)
        return is_opening or (self.tracker is not None and self.tracker.starting)

    @property
    def has_cat(self) -> bool:
        return self.radio.held is not None and bool(self.radio.held.bands)

    @property
    def through_radio(self) -> bool:
        """The sound is known to pass through a radio, and not through a loudspeaker."""
        return self.has_cat or self.link.held is not None

    def would_reopen(self, settings: Settings) -> bool:
        return any(self._opened_for.get(slot) != key for slot, key in self._keys(settings).items())

    def configure(self, settings: Settings, *, reload_sky: bool = False) -> None:
        backend, utc_s = self._backend, self._calendar.now_s()
        openers = {
            self.audio: (lambda: None) if self.resting else (lambda: backend.open_audio(settings)),
            self.radio: (lambda: None) if self.radio_lent else (lambda: backend.open_radio(settings)),
            self.rotator: lambda: backend.open_rotator(settings),
            self.link: lambda: backend.find_link(settings, utc_s),
        }
        for slot, key in self._keys(settings).items():
            if self._opened_for.get(slot) != key or (reload_sky and slot is self.link):
                self._opened_for[slot] = key
                slot.refill(openers[slot])
        self.step(settings, retune=False)

    def step(self, settings: Settings, retune: bool) -> None:
        """Without `retune`, a new offset or calibration waits: it would tear the message on the air."""
        for slot in self._opened_for:
            slot.poll()
        link, radio = self.link.held, self.radio.held
        if link is None:
            self.tuning = self.tuning_problem = None
        elif retune or self.tuning is None or self.tuning.transponder != link.transponder:
            try:
                self.tuning, self.tuning_problem = tuning_for(link.transponder, settings), None
            except StationError as error:
                self.tuning, self.tuning_problem = None, error.phrase
        if link is None or radio is None or self.tuning is None or not radio.bands or self.resting:
            self.tracker = None
        elif self.tracker is None or self.tracker.link is not link or self.tracker.radio is not radio:
            self.tracker = DopplerTracker(radio, link, self.tuning, self._calendar, *self._tracking)
        else:
            self.tracker.tuning = self.tuning
        if self.tracker:
            self.tracker.receive_dial.is_locked = settings.tracking.lock_dial

    def take_turned_offset_hz(self) -> float | None:
        """The passband offset to which the operator has turned the receive dial, if they have."""
        if self.tracker is None or not (turned_hz := self.tracker.receive_dial.take_turn_hz()):
            return None
        tuning = self.tracker.tuning
        edge_hz = min(tuning.transponder.width_hz / 2, MAX_OFFSET_HZ)
        return min(max(tuning.offset_hz + turned_hz, -edge_hz), edge_hz)

    def close(self) -> None:
        # The radio goes first, since closing it unkeys.
        for slot in (self.radio, self.audio, self.rotator):
            slot.close(_CLOSE_S)
        link = self.link.held
        self.link.close(0)
        self.link.held = link
        self.cat_executor.close(0)
        self.tracker = None

    def _keys(self, settings: Settings) -> dict[Slot, object]:
        """The settings that each depends on."""
        radio, satellite = settings.radio, settings.tracking.satellite
        audio, has_sdr = settings.audio, bool(settings.sdr.address)
        return {
            self.audio: (audio.input_device, audio.input_channel, audio.output_device, has_sdr, self.resting),
            # A radio once set up for a satellite insists on satellite mode.
            self.radio: (
                replace(radio, rotctld=""),
                has_sdr,
                self.radio_lent,
                satellite.casefold() == NO_SATELLITE,
            ),
            self.rotator: radio.rotctld,
            self.link: (
                satellite,
                settings.operator.location,
                settings.bench.lo_hz,
                settings.bench.uplink_hz,
            ),
        }
