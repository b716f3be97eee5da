"""All that differs between a real station and a simulated one: time, sound card, radio and sky."""

from typing import Literal, Protocol

from station.devices.audio.stream import Audio
from station.devices.rig.radio import Radio, Rotator
from station.devices.sdr.stream import Sdr
from station.operating.core.executors import SerialExecutor
from station.operating.core.link import Link
from station.storage.settings.sections import Settings

ExecutorName = Literal["opening", "tuning", "keying", "pointing", "decoding", "storing"]


class Backend(Protocol):
    @property
    def source(self) -> str:
        """As in `Status`."""

    @property
    def tick_s(self) -> float: ...

    @property
    def progress(self) -> float | None:
        """From 0 to 1, in a backend that ends."""

    def now_s(self) -> float:
        """The steady clock, which never jumps."""

    def calendar_s(self) -> float:
        """Unix time, which may."""

    def tick(self) -> None:
        """Lets `tick_s` pass."""

    def executor(self, name: ExecutorName) -> SerialExecutor: ...

    def open_audio(self, settings: Settings) -> Audio | None: ...

    def open_sdr(self, settings: Settings, centre_hz: float) -> Sdr | None:
        """Asked for only when the settings name an SDR."""

    def open_radio(self, settings: Settings) -> Radio | None: ...

    def open_rotator(self, settings: Settings) -> Rotator | None: ...

    def find_link(self, settings: Settings, utc_s: float) -> Link | None:
        """None when no satellite is in use."""

    def satellite_names(self) -> list[str]: ...


class Calendar:
    """Turns steady time into UTC, and follows the system clock only when told to."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.offset_s = backend.calendar_s() - backend.now_s()

    def now_s(self) -> float:
        return self._backend.now_s() + self.offset_s

    def error_s(self) -> float:
        """How far the system clock has moved away. Zero if we were interrupted while comparing them."""
        before_s, calendar_s, after_s = self.now_s(), self._backend.calendar_s(), self.now_s()
        return calendar_s - after_s if after_s - before_s < 0.02 else 0.0
