"""Hindsight for recordings: a reading improved by later repeats serves the earlier ones too."""

from collections.abc import Iterable
from dataclasses import replace

from station.modes.base import Message


def with_best_readings(messages: Iterable[Message]) -> list[Message]:
    """In the order in which they began."""
    best = {}
    for message in messages:
        for reading in (*message.earlier, replace(message, earlier=())):
            best[reading.id] = reading
    return sorted(best.values(), key=lambda message: (round(message.start_s, 1), message.tone_hz))
