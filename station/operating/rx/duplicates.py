"""One record for one transmission, though two branches may both have decoded it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import reduce

from rapidfuzz.distance import Levenshtein

from station.modes.base import PLACEHOLDER, Character, Message
from station.operating.rx.decoders import Found
from station.operating.rx.drift import drift_hz, is_drifting, joined, tone_at_hz
from station.operating.rx.front_end import Branch

_SAME_PITCH_HZ = 60.0
"""A weak copy may be placed a few tones off; stations nearer than this cannot be told apart anyway."""
_BEND_SHARE = 0.1
"""How far a drifting pitch may stray from a straight line, as a share of its whole drift."""
_LEAST_OVERLAP_S = 0.1
_REMEMBERED_S = 900.0
"""Longer than a decoder waits for a repeat with which to improve a message."""
_LEAST_CLEAR_SHARE = 0.8
_LEAST_UNLIKE = 0.25


@dataclass(eq=False)
class _Copy:
    branch: Branch
    message: Message
    """Its id is the one that it is shown under when it is not the group's first."""
    group: list["_Copy"] = field(default_factory=list)
    """All copies of the transmission, this one among them."""
    shown: Message | None = None
    """What was last reported under this copy's id."""


class DuplicateFilter:
    def __init__(self, ids: Iterator[int]) -> None:
        self._ids = ids
        self._copies: dict[tuple[Branch, tuple[float, int]], _Copy] = {}

    def feed(self, found: list[Found]) -> list[Message]:
        """The messages that are new or changed. Copies that end together are weighed together."""
        changed = []
        for branch, key, message in found:
            copy = self._copies.get((branch, key))
            if copy is None:
                copy = self._copies[branch, key] = _Copy(branch, replace(message, id=next(self._ids)))
                copy.group = [copy]
            else:
                copy.message = replace(message, id=copy.message.id)
            if message.characters and (len(copy.group) == 1 or is_drifting(message)):
                self._join_twins(copy)
            changed.append(copy)
        return self._report(changed)

    def abandon(self, branch: Branch) -> list[Message]:
        """Ends the open messages of a decoder that has failed, as far as they were read."""
        cut = [each for each in self._copies.values() if each.branch == branch and not each.message.final]
        for each in cut:
            message = each.message
            mark = (Character(PLACEHOLDER, 0.0),) if message.characters else ()
            is_unchecked = message.damaged or message.progress is not None
            each.message = replace(
                message, characters=message.characters + mark, final=True, damaged=is_unchecked
            )
        return self._report(cut)

    def forget_before(self, now_s: float) -> None:
        self._copies = {
            key: each
            for key, each in self._copies.items()
            if not each.message.final or now_s - each.message.end_s < _REMEMBERED_S
        }

    def _join_twins(self, copy: _Copy) -> None:
        for other in self._copies.values():
            if _coincide(copy, other) and other.branch != copy.branch and other.group is not copy.group:
                group = sorted(copy.group + other.group, key=lambda each: each.message.id)
                for each in group:
                    each.group = group

    def _report(self, changed: list[_Copy]) -> list[Message]:
        groups = {id(each.group): each.group for each in changed}
        return [message for group in groups.values() for message in _changes(group)]


def _changes(group: list[_Copy]) -> Iterator[Message]:
    is_final = all(each.message.final for each in group)
    # A copy that is found late must not open again a message that has ended.
    if not is_final and len(group) > 1 and any(each.shown and each.shown.final for each in group):
        return
    kept = _worth_showing(group, is_final)
    for index, copy in enumerate(group):
        message = kept[index] if index < len(kept) else replace(copy.message, characters=())
        message = replace(message, id=copy.message.id, final=is_final or not message.characters)
        if message.characters or copy.shown:
            copy.shown = message if message.characters else None
            yield message


def _worth_showing(group: list[_Copy], is_final: bool) -> list[Message]:
    """The best branch's pieces, and any clear copy that says something else, as stereo sides may."""
    heard = [each for each in group if each.message.characters]
    if len({each.branch.dial_hz for each in heard}) > 1 and any(is_drifting(each.message) for each in heard):
        return [reduce(joined, sorted((each.message for each in heard), key=lambda each: each.start_s))]
    if not is_final:
        return [max(group, key=_worth).message]
    pieces = [[each for each in heard if each.branch == one.branch] for one in heard]
    best = max(pieces, key=lambda copies: sum(map(_worth, copies)), default=[])
    others = [each for each in heard if each not in best and all(_differ(each, one) for one in best)]
    return [each.message for each in best + others]


def _coincide(one: _Copy, other: _Copy) -> bool:
    first, second = one.message, other.message
    start_s, end_s = max(first.start_s, second.start_s), min(first.end_s, second.end_s)
    if end_s - start_s <= _LEAST_OVERLAP_S or not second.characters:
        return False
    near_hz = _SAME_PITCH_HZ + _BEND_SHARE * max(abs(drift_hz(first)), abs(drift_hz(second)))
    # Two senders who only cross are near at one moment, and not at both.
    return all(abs(tone_at_hz(first, at_s) - tone_at_hz(second, at_s)) < near_hz for at_s in (start_s, end_s))


def _differ(one: _Copy, other: _Copy) -> bool:
    """Two slices of one passband cannot hold different signals on one frequency."""
    shorter, longer = sorted((one.message.text, other.message.text), key=len)
    are_clear = all(_worth(each) > _LEAST_CLEAR_SHARE * len(each.message.text) for each in (one, other))
    unlike = Levenshtein.distance(shorter, longer) - (len(longer) - len(shorter))
    return are_clear and one.branch.dial_hz == other.branch.dial_hz and unlike > _LEAST_UNLIKE * len(shorter)


def _worth(copy: _Copy) -> float:
    """The expected number of right characters. Any text is worth more than none."""
    message = copy.message
    return (0.0 if message.damaged else sum(message.confidence)) if message.characters else -1.0
