"""Which satellite the watch follows when: a state machine with no clock or device of its own."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from station.operating.core.watch_status import Stint
from station.orbit.passes import Pass

WAKE_BEFORE_S = 30.0
"""Time enough to open a sound card or start rtl_tcp, and to set the radio up."""
_SHORTEST_PART_S = 20.0
"""What a preferred satellite leaves of a pass must hold a short message."""
_LONGEST_STINT_S = 6 * 3600.0
"""A satellite that does not set gets a new record this often."""
_SAME_END_S = 60.0
"""New elements move a pass by less than this."""


def chosen_stints(
    passes: Sequence[tuple[str, Iterable[Pass]]], start_s: float, end_s: float
) -> tuple[Stint, ...]:
    """Returns stints that never overlap, in order. Of two satellites that are up, the earlier listed wins.

    `start_s` and `end_s` bound the passes that have no rise or no set.
    """
    chosen: list[Stint] = []
    for satellite, found in passes:
        taken = sorted(chosen, key=lambda each: each.start_s)
        for each in found:
            for span_s in _spans_s(each, start_s, end_s):
                chosen += [Stint(satellite, each, *part_s) for part_s in _free_parts_s(*span_s, taken)]
    return tuple(sorted(chosen, key=lambda each: each.start_s))


def _spans_s(found: Pass, start_s: float, end_s: float) -> list[tuple[float, float]]:
    if found.aos_s is not None and found.los_s is not None:
        return [(found.aos_s, found.los_s)]
    first_s = start_s // _LONGEST_STINT_S * _LONGEST_STINT_S if found.aos_s is None else found.aos_s
    last_s = end_s if found.los_s is None else found.los_s
    # At fixed times of the day, so that each new plan gives the same stints.
    numbers = range(math.floor(first_s / _LONGEST_STINT_S), math.ceil(last_s / _LONGEST_STINT_S))
    return [(max(first_s, n * _LONGEST_STINT_S), min(last_s, (n + 1) * _LONGEST_STINT_S)) for n in numbers]


def _free_parts_s(start_s: float, end_s: float, taken: list[Stint]) -> Iterator[tuple[float, float]]:
    rivals = [each for each in taken if each.start_s < end_s and start_s < each.end_s]
    starts_s, ends_s = (
        [start_s, *(each.end_s for each in rivals)],
        [*(each.start_s for each in rivals), end_s],
    )
    for from_s, to_s in zip(starts_s, ends_s, strict=True):
        if not rivals or to_s - from_s >= _SHORTEST_PART_S:
            yield from_s, to_s


@dataclass(frozen=True)
class Turn:
    """What one step of the schedule has changed, in this order."""

    ended: Stint | None = None
    skipped: tuple[Stint, ...] = ()
    """These came and went between two steps."""
    begun: Stint | None = None


class PassSchedule:
    def __init__(self, utc_s: float) -> None:
        self.current: Stint | None = None
        self.stints: tuple[Stint, ...] = ()
        """The plan, less what has ended. It may be replaced at any time."""
        self.utc_s = utc_s
        """Of the latest step."""

    @property
    def target(self) -> str | None:
        """The satellite that is followed, or else the next one, for which the antenna must turn."""
        return self.stints[0].satellite if self.stints else None

    @property
    def may_rest(self) -> bool:
        return not self.stints or self.stints[0].start_s - self.utc_s > WAKE_BEFORE_S

    def step(self, utc_s: float) -> Turn:
        """Takes any time, since the computer may have slept, or its clock may have jumped either way."""
        before, since_s = self.current, self.utc_s
        gone = [each for each in self.stints if since_s < each.end_s <= utc_s]
        while self.stints and self.stints[0].end_s <= utc_s:
            self.stints = self.stints[1:]
        coming = self.stints[0] if self.stints else None
        # A clock that is set back a little must not make two records of one pass.
        goes_on = coming and _is_same(coming, before) and coming.start_s - WAKE_BEFORE_S <= utc_s
        self.utc_s, self.current = utc_s, coming if coming and (goes_on or coming.start_s <= utc_s) else None
        if goes_on:
            return Turn()
        return Turn(before, tuple(each for each in gone if not _is_same(each, before)), self.current)


def _is_same(stint: Stint, other: Stint | None) -> bool:
    """Compares the ends: a new plan lacks the passes that are over, and may so begin a stint sooner."""
    return (
        other is not None
        and stint.satellite == other.satellite
        and abs(stint.end_s - other.end_s) < _SAME_END_S
    )
