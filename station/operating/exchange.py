"""Sends one message from a station that the caller's thread runs, and collects what is heard."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from station.dsp.types import Samples
from station.errors import Phrase
from station.modes.base import Attachment, Message
from station.operating.core.events import Event, Heard, Notice, Outgoing, Received
from station.operating.station import Station

_TAIL_S = 2.0
"""Covers the echo's delay and the sound card's."""


@dataclass(frozen=True)
class Exchange:
    samples: Samples
    """What was heard from the moment of sending, after the station's correction."""
    rate_hz: int
    outgoing: Outgoing
    """Its `echo` and `echo_offset_hz` tell whether, and where, it came back."""
    others: tuple[Message, ...]
    """Messages that the station did not take for its echo."""
    warnings: tuple[Phrase, ...]


def send_and_listen(
    station: Station,
    text: str,
    repeats: int = 1,
    *,
    attachment: Attachment | None = None,
    after_step: Callable[[], None] = lambda: None,
    when_queued: Callable[[], None] = lambda: None,
) -> Exchange:
    """Closes the station. Raises StationError if it refuses to send; a message cut short has failed."""
    events: list[Event] = []

    def advance() -> None:
        station.advance(0)
        after_step()
        events.extend(station.events())

    while station.status.starting:
        advance()
    station.send(text, repeats, attachment=attachment)
    when_queued()
    events[:] = [event for event in (*events, *station.events()) if not isinstance(event, Heard)]
    while station.sending:
        advance()
    for _ in range(round(_TAIL_S / station.backend.tick_s)):
        advance()
    station.close()
    events += station.events()
    heard = [event for event in events if isinstance(event, Heard)]
    messages = {event.id: event.message for event in events if isinstance(event, Received)}
    return Exchange(
        np.concatenate([np.zeros(0, np.float32), *(event.samples for event in heard)]),
        heard[0].rate_hz if heard else 0,
        [event for event in events if isinstance(event, Outgoing)][-1],
        tuple(message for message in messages.values() if message.characters),
        tuple(event.words for event in events if isinstance(event, Notice)),
    )
