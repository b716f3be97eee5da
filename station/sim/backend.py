"""The simulated backend: its own time, sound card, radio and channel. One seed always gives the same run."""

import time
from typing import Protocol

import numpy as np

from station.devices.rig.radio import Band
from station.operating.core.backend import ExecutorName
from station.operating.core.executors import InlineExecutor, SerialExecutor, ThreadExecutor
from station.operating.core.link import Link
from station.sim.channel import Channel, Passing
from station.sim.radio import CatExecutor, SimulatedRadio
from station.sim.relay import Relay
from station.sim.sdr import SimulatedSdr
from station.sim.sound import SimulatedCard
from station.storage.settings.sections import SdrSettings, Settings

RATE_HZ = 8000
SDR_RATE_HZ = 64_000
SDR_SETTINGS = SdrSettings(address="soapy:simulated", rate_hz=SDR_RATE_HZ)
CAT_UPDATE_S = 0.13
"""Both dials of an IC-9100 at 19200 baud."""
_LONGEST_CATCH_UP_S = 1.0


class Neighbour(Protocol):
    def passing(self, utc_s: float, count: int) -> Passing | None:
        """Its next `count` samples, if it is on the air."""


class SimulatedBackend:
    """`link` is what the station believes, and `relay` is what is so."""

    source = "simulated"
    progress = None

    def __init__(
        self,
        link: Link,
        relay: Relay,
        start_s: float,
        *,
        seed: int = 0,
        cat_update_s: float = CAT_UPDATE_S,
        real_time: bool = False,
    ) -> None:
        radio_rng, card_rng, noise_rng, self._sdr_rng = np.random.default_rng(seed).spawn(4)
        self.link, self.start_s = link, start_s
        self.tick_s = 1 / 32 if real_time else 0.1
        self.clock_error_s = 0.0
        """How far the computer's clock is ahead of true time."""
        self.radio = SimulatedRadio(self.now_s, cat_update_s, radio_rng)
        self.card = SimulatedCard(RATE_HZ, card_rng)
        self.channel = Channel(self.radio, relay, RATE_HZ, noise_rng)
        self.sdr: SimulatedSdr | None = None
        self.neighbours: list[Neighbour] = []
        self._real_time = real_time
        self._cat = CatExecutor(self.radio)
        self._frame = 0
        self._due_s = 0.0

    def now_s(self) -> float:
        return self._frame / RATE_HZ

    def calendar_s(self) -> float:
        return self.start_s + self.now_s() + self.clock_error_s

    def tick(self) -> None:
        if self._real_time:
            self._due_s = max(self._due_s + self.tick_s, time.monotonic() - _LONGEST_CATCH_UP_S)
            time.sleep(max(0.0, self._due_s - time.monotonic()))
        start_s, count = self.now_s(), round(self.tick_s * RATE_HZ)
        others = [neighbour.passing(self.start_s + start_s, count) for neighbour in self.neighbours]
        sent = self.card.play(count)
        if self.sdr is None:
            self.card.capture(self.channel.carry(sent, start_s, self.start_s, filter(None, others)), start_s)
        else:
            signals = [
                (each.oscillator, each.signal, np.linspace(*each.carrier_hz, count, endpoint=False))
                for each in filter(None, others)
            ]
            echo = self.channel.downlink(sent, start_s, self.start_s)
            self.sdr.capture([*signals, (self, *echo)] if echo else signals, count, start_s)
        self._frame += count
        self._cat.deliver(self.now_s())

    def executor(self, name: ExecutorName) -> SerialExecutor:
        if name in ("tuning", "keying"):
            return self._cat
        return (
            ThreadExecutor(name) if self._real_time and name in ("decoding", "storing") else InlineExecutor()
        )

    def open_audio(self, settings: Settings) -> SimulatedCard:
        self.card.is_open = True
        return self.card

    def open_sdr(self, settings: Settings, centre_hz: float) -> SimulatedSdr:
        self.sdr = SimulatedSdr(SDR_RATE_HZ, centre_hz, RATE_HZ, self._sdr_rng)
        return self.sdr

    def open_radio(self, settings: Settings) -> SimulatedRadio:
        if settings.sdr.address:
            self.radio.bands = frozenset({Band.UPLINK})
        return self.radio

    def open_rotator(self, settings: Settings) -> None:
        return None

    def find_link(self, settings: Settings, utc_s: float) -> Link:
        return self.link

    def satellite_names(self) -> list[str]:
        return [self.link.transponder.name]
