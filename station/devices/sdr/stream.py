"""What the station asks of an SDR receiver, real or simulated: blocks of IQ, each with its time.

Times are on the same steady clock as the sound card's and the radio's.
"""

from dataclasses import dataclass
from typing import Protocol

from station.devices.audio.stream import Captured
from station.errors import Phrase


@dataclass(frozen=True)
class SdrState:
    capturing: bool = False
    lost_samples: int = 0
    problem: Phrase | None = None
    """Set while the receiver is away, stalled or busy. It is reopened when it returns."""


class Sdr(Protocol):
    @property
    def rate_hz(self) -> float: ...

    @property
    def centre_hz(self) -> float:
        """The true radio frequency at 0 Hz of the samples. It never moves."""

    @property
    def state(self) -> SdrState: ...

    def read(self, timeout_s: float) -> Captured | None:
        """The next block of `Iq`, or None if there was none in time."""

    def close(self) -> None: ...
