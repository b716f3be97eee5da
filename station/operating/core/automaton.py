"""The protocol of the state machines that act for the operator, and what they may ask of the station."""

from typing import Protocol

from station.errors import Phrase
from station.modes.base import Message
from station.operating.core.events import Notice, Outgoing, Received
from station.storage.settings.sections import Settings


class Automaton(Protocol):
    """It has no clock, thread or device. The station calls it under its lock, so it must not wait."""

    def follow(self, outgoing: Outgoing) -> None:
        """Takes every change to one of our own messages."""

    def hear(self, received: Received) -> None:
        """Takes every reading of another station's message: open, final, revised or withdrawn."""

    def step(self, now_s: float) -> None:
        """Acts on the time, which is that of the steady clock."""

    def cancel(self, fault: Phrase | None = None) -> None:
        """Drops all that it would transmit. With no fault, it was the operator who stopped the station."""


class Air(Protocol):
    """An automaton's way to the transmitter. With `like`, a text goes in the mode of that message."""

    @property
    def settings(self) -> Settings: ...

    @property
    def utc_s(self) -> float:
        """The time on the scale of the messages' own."""

    @property
    def grid(self) -> str:
        """The station's square, or an empty string."""

    @property
    def is_clear(self) -> bool:
        """Nothing of ours is waiting or on the air, and no message is being heard on our channel."""

    def check(self, needed_s: float = 0.0) -> None:
        """Raises StationError if the station cannot send, cannot hear, or has less of the pass left."""

    def air_time_s(self, text: str) -> float:
        """Raises StationError for a text that cannot be sent."""

    def send_automatic(self, text: str, like: Message | None = None) -> int:
        """Queues a text, and returns the id of its `Outgoing` events. Raises StationError if refused."""

    def tell(self, notice: Notice) -> None: ...
