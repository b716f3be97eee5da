"""When a satellite is above the horizon of two stations at once."""

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from station.orbit.geometry import SkyPath
from station.orbit.passes import MAX_HOURS, Pass, find_passes
from station.orbit.values import Series

_SEARCH_POINTS = 41
_SEARCH_ROUNDS = 3
"""Each narrows the search twenty times, so the top of a half-hour pass is found to 0.1 s."""


@dataclass(frozen=True)
class SharedPart:
    """The part of one of our passes that the other station also sees."""

    start_s: float | None
    """The later of the two rises. None if it has been up for days at both places."""
    end_s: float | None
    """The earlier of the two sets. None if it stays up for days at both."""
    best_s: float
    """When the lower of the two elevations is highest."""
    best_elevation_deg: float
    """That lower elevation."""
    our_max_elevation_deg: float
    their_max_elevation_deg: float
    their_path: SkyPath


def shared_parts(
    our_path: SkyPath, our_passes: Sequence[Pass], their_path: SkyPath, start_s: float, hours: float
) -> Iterator[tuple[Pass, SharedPart]]:
    """Yields each part that has not ended by `start_s`, whole. A long pass may have several.

    `our_passes` are those that `find_passes` gave for the same `start_s` and `hours`.
    """
    until_s = start_s + hours * 3600
    last_s = max([until_s, *(each.los_s for each in our_passes if each.los_s is not None)])
    their_passes = find_passes(their_path, start_s, min((last_s - start_s) / 3600, MAX_HOURS))
    their_rises_s, their_sets_s = (
        [_rise_s(each) for each in their_passes],
        [_set_s(each) for each in their_passes],
    )
    for ours in our_passes:
        first, last = (
            bisect.bisect(their_sets_s, _rise_s(ours)),
            bisect.bisect_left(their_rises_s, _set_s(ours)),
        )
        for theirs in their_passes[first:last]:
            from_s, to_s = max(_rise_s(ours), _rise_s(theirs)), min(_set_s(ours), _set_s(theirs))
            # A part with no start or no end is searched within the hours asked for.
            low_s = from_s if math.isfinite(from_s) else start_s
            high_s = to_s if math.isfinite(to_s) else max(until_s, low_s)
            edges_s = (from_s if math.isfinite(from_s) else None, to_s if math.isfinite(to_s) else None)
            yield ours, _measured(our_path, their_path, edges_s, low_s, high_s)


def _rise_s(found: Pass) -> float:
    return -math.inf if found.aos_s is None else found.aos_s


def _set_s(found: Pass) -> float:
    return math.inf if found.los_s is None else found.los_s


def _measured(
    ours: SkyPath, theirs: SkyPath, edges_s: tuple[float | None, float | None], low_s: float, high_s: float
) -> SharedPart:
    def highest(*paths: SkyPath) -> tuple[float, float]:
        return _peak(
            lambda at_s: np.min([each.looks(at_s).elevation_deg for each in paths], axis=0), low_s, high_s
        )

    return SharedPart(*edges_s, *highest(ours, theirs), highest(ours)[1], highest(theirs)[1], theirs)


def _peak(value_at: Callable[[Series], Series], low_s: float, high_s: float) -> tuple[float, float]:
    """Returns the time and the value of the highest point."""
    for _ in range(_SEARCH_ROUNDS):
        times_s = np.linspace(low_s, high_s, _SEARCH_POINTS)
        values = value_at(times_s)
        top = int(values.argmax())
        low_s, high_s = times_s[max(top - 1, 0)], times_s[min(top + 1, _SEARCH_POINTS - 1)]
    return float(times_s[top]), float(values[top])
