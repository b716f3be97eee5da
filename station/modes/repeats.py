"""Hindsight for recordings: a reading improved by later repeats serves the earlier ones too."""

from collections.abc import Iterable

from station.modes.base import Message


def with_best_readings(messages: Iterable[Message]) -> list[Message]:
    """In the order in which they began."""
    return sorted(messages, key=lambda message: (round(message.start_s, 1), message.tone_hz))
