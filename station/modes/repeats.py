"""Hindsight for recordings: of all the readings of one message, the best is kept."""

from collections.abc import Iterable
from dataclasses import replace

from station.modes.base import Message


def with_best_readings(messages: Iterable[Message]) -> list[Message]:
    """In the order in which they began."""
    best = {}
    for message in messages:
        for reading in (*message.earlier, replace(message, earlier=())):
            best[reading.id] = reading
    return _in_order(best.values())


def _in_order(messages: Iterable[Message]) -> list[Message]:
    return sorted(messages, key=lambda message: (round(message.start_s, 1), message.tone_hz))
