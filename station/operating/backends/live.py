"""The station with the real clock, sound card and radio."""

import contextlib
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from station.devices.audio.sound_card import SoundCard
from station.devices.audio.stream import Audio
from station.devices.rig.connect import Rig, open_radio
from station.devices.rig.radio import Radio, Rotator
from station.devices.rig.rotator import RotctldRotator
from station.devices.sdr.stream import Sdr
from station.errors import StationError
from station.modes.registry import MODE_NAMES
from station.operating.core.backend import ExecutorName
from station.operating.core.executors import SerialExecutor, ThreadExecutor
from station.operating.core.link import BENCH, NO_SATELLITE, Link
from station.operating.rx.sdr_device import open_sdr_for
from station.operating.station import Station
from station.operating.tracking.bench_link import bench_link
from station.operating.tracking.sky import resolve_sky
from station.operating.tracking.tracker import Correction
from station.orbit.catalogue import shipped_catalogue
from station.orbit.geometry import SkyPath
from station.storage.instance import exclusive
from station.storage.logbook.log import Log
from station.storage.satellite_store import load_catalogue
from station.storage.settings.file import save_settings
from station.storage.settings.sections import Settings

TRACK_INTERVAL_S = 0.25


@dataclass
class LiveBackend:
    listens: bool = True
    plays: bool = True
    link: Link | None = None
    """Used instead of the settings' satellite."""
    start_s: float | None = None
    """A time to run on from, instead of the system's."""
    bench_path: SkyPath | None = None
    """The pass that the bench's oscillator is replaying."""
    terrestrial: bool = True
    """With no satellite, whether that was the operator's choice, and the radio may be in any mode."""
    elements_file: Path | None = None
    """Used instead of the stored elements."""

    tick_s = 0.025
    progress = None

    def __post_init__(self) -> None:
        self.source = "live" if self.start_s is None else "rehearsal"
        self._began_s = time.monotonic()

    def now_s(self) -> float:
        return time.monotonic()

    def calendar_s(self) -> float:
        return time.time() if self.start_s is None else self.start_s + time.monotonic() - self._began_s

    def tick(self) -> None:
        time.sleep(self.tick_s)

    def executor(self, name: ExecutorName) -> SerialExecutor:
        return ThreadExecutor(name)

    def open_audio(self, settings: Settings) -> Audio | None:
        listens = self.listens and not settings.sdr.address
        if not (listens or self.plays):
            return None
        names = settings.audio
        card = SoundCard(
            names.input_device if listens else None,
            names.output_device if self.plays else None,
            input_channel=names.input_channel,
        )
        # A card that is away says so in its state, and is taken up when it comes.
        with contextlib.suppress(StationError):
            card.require()
        return card

    def open_radio(self, settings: Settings) -> Radio:
        radio = settings.radio
        if radio.control == "none":
            return open_radio(receive_only=radio.receive_only)
        ptt = (radio.ptt_method, radio.ptt_port)
        has_second = bool(radio.uplink_rigctld or radio.uplink_model)
        first = Rig(radio.model, radio.serial_port, radio.baud, *(() if has_second else ptt))
        second = Rig(radio.uplink_model, radio.uplink_serial_port, radio.uplink_baud, *ptt)
        return open_radio(
            rigctld=radio.rigctld,
            start=first if radio.control == "start" else None,
            uplink_rigctld=radio.uplink_rigctld,
            uplink_start=second if radio.uplink_model and not radio.uplink_rigctld else None,
            receive_only=radio.receive_only,
            transmit_only=bool(settings.sdr.address),
            terrestrial=self.terrestrial,
            data_mode=radio.data_mode,
            ask_while_keyed=radio.ask_while_keyed,
            uplink_lo_hz=radio.uplink_lo_hz,
            downlink_lo_hz=radio.downlink_lo_hz,
            program=radio.rigctld_program,
        )

    def open_sdr(self, settings: Settings, centre_hz: float) -> Sdr | None:
        return open_sdr_for(settings.sdr, centre_hz) if self.listens else None

    def open_rotator(self, settings: Settings) -> Rotator | None:
        return RotctldRotator(settings.radio.rotctld) if settings.radio.rotctld else None

    def find_link(self, settings: Settings, utc_s: float) -> Link | None:
        name = settings.tracking.satellite.casefold()
        if self.link or name == NO_SATELLITE:
            return self.link
        if name == BENCH:
            return bench_link(settings.bench, self.bench_path)
        sky = resolve_sky(
            settings, utc_s, satellite=settings.tracking.satellite, elements_file=self.elements_file
        )
        return Link(sky.require_transponder(), sky.path, sky.warnings)

    def satellite_names(self) -> list[str]:
        try:
            catalogue = load_catalogue()
        except StationError:
            # The damaged file is named when a satellite is chosen.
            catalogue = shipped_catalogue()
        in_orbit = [each for each in catalogue.transponders if not each.reentered]
        return [
            *(each.name for each in sorted(in_orbit, key=lambda each: not each.working)),
            BENCH,
            NO_SATELLITE,
        ]


def live_station(
    settings: Settings,
    remember: bool = True,
    *,
    backend: LiveBackend | None = None,
    heard_modes: Collection[str] = MODE_NAMES,
) -> Station:
    """With `remember`, changes are saved. Raises StationError if another station has the radio."""
    backend = backend or LiveBackend()
    has_audio = backend.listens or backend.plays
    tunes = settings.radio.control != "none" and settings.tracking.satellite.casefold() != NO_SATELLITE
    with contextlib.ExitStack() as locks:
        # A station that remembers is the window, whose settings may come to ask for either.
        for role, is_needed in (("transmitter", backend.plays), ("dials", tunes or remember)):
            if is_needed:
                locks.enter_context(exclusive(role))
        station = Station(
            backend,
            settings,
            correction=Correction.FINE if has_audio else Correction.DIAL,
            dial_interval_s=TRACK_INTERVAL_S,
            open_log=Log if has_audio else None,
            save_settings=save_settings if remember else None,
            heard_modes=heard_modes,
        )
        station.on_close.enter_context(locks.pop_all())
    return station
