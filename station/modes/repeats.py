"""Hindsight for recordings: of all the readings of one message, the best is kept."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

from station.modes.base import Message

_SAME_PITCH_HZ = 30.0


def with_best_readings(messages: Iterable[Message]) -> list[Message]:
    """In the order in which they began."""
    best = {}
    for message in messages:
        for reading in (*message.earlier, replace(message, earlier=())):
            best[reading.id] = reading
    return _in_order(best.values())


def best_of_sides(sides: Sequence[Sequence[Message]]) -> list[Message]:
    """One reading of each message that may have been heard on both sides of a stereo recording."""
    kept = list(sides[0])
    for message in itertools.chain(*sides[1:]):
        twins = [
            each
            for each in sides[0]
            if abs(each.tone_hz - message.tone_hz) < _SAME_PITCH_HZ
            and max(each.start_s, message.start_s) < min(each.end_s, message.end_s) - 0.1
        ]
        if _worth([message]) > _worth(twins) or not twins:
            kept = [each for each in kept if not any(each is twin for twin in twins)] + [message]
    return _in_order(kept)


def _worth(messages: Iterable[Message]) -> float:
    return sum(sum(each.confidence) for each in messages if not each.damaged)


def _in_order(messages: Iterable[Message]) -> list[Message]:
    return sorted(messages, key=lambda message: (round(message.start_s, 1), message.tone_hz))
