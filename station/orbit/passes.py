"""When a satellite is above the horizon."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from station.errors import StationError
from station.orbit.geometry import SkyPath
from station.orbit.times import DAY_S
from station.orbit.values import Series

MAX_HOURS = 24 * 366
_STEP_S = 60.0
"""Far less than the time between a peak of elevation and the next trough, in any orbit."""


@dataclass(frozen=True)
class Pass:
    aos_s: float | None
    """When it rises through 0°. None if it has been up for days, as a geostationary satellite has."""
    tca_s: float
    """When it stands highest."""
    los_s: float | None
    """When it sets; None if it stays up for days."""
    max_elevation_deg: float

    def remaining_s(self, time_s: float) -> float:
        return math.inf if self.los_s is None else self.los_s - time_s

    def in_progress(self, time_s: float) -> bool:
        return (self.aos_s is None or self.aos_s <= time_s) and self.remaining_s(time_s) > 0


def check_hours(hours: float) -> None:
    if not 0 <= hours <= MAX_HOURS:
        raise StationError(
            "Cannot search {hours:g} hours for passes. Give from 0 to {limit}.", hours=hours, limit=MAX_HOURS
        )


def find_passes(
    path: SkyPath, start_s: float, hours: float = 24.0, min_elevation_deg: float = 0.0
) -> list[Pass]:
    """Each pass that is in progress at `start_s` or rises within `hours`, whole and in order."""
    path.look(start_s)  # so that a failure names the time asked for
    check_hours(hours)
    end_s = start_s + hours * 3600
    # The margin holds the ends of passes that straddle the span; high orbits stay up for a day or more.
    margin_s = path.elements.period_s if path.elements.period_s < 4 * 3600 else 3 * DAY_S
    # An orbit that ends within the span still has its passes until then.
    first_s, last_s = max(start_s - margin_s, path.span_s[0] + 1), min(end_s + margin_s, path.span_s[1] - 1)
    if last_s - first_s < 3 * _STEP_S:
        return []
    times_s = _with_turning_points(path, np.arange(first_s, last_s, _STEP_S))
    elevation_deg = path.looks(times_s).elevation_deg
    is_up = elevation_deg > 0
    edges = np.flatnonzero(is_up[:-1] != is_up[1:])
    crossings_s = _bisect(lambda at_s: path.looks(at_s).elevation_deg > 0, times_s[edges], times_s[edges + 1])
    bounds: list[float | None] = [None, *crossings_s.tolist(), None]
    passes = []
    for index, run in enumerate(np.split(np.arange(len(times_s)), edges + 1)):
        aos_s, los_s = bounds[index : index + 2]
        if (
            not is_up[run[0]]
            or (aos_s is not None and aos_s > end_s)
            or (los_s is not None and los_s <= start_s)
        ):
            continue
        if aos_s is None and los_s is None:
            run = run[(times_s[run] >= start_s) & (times_s[run] <= end_s + _STEP_S)]
        top = run[elevation_deg[run].argmax()]
        if elevation_deg[top] >= min_elevation_deg:
            passes.append(Pass(aos_s, float(times_s[top]), los_s, float(elevation_deg[top])))
    return passes


def _with_turning_points(path: SkyPath, times_s: Series) -> Series:
    """Adds each peak and trough of elevation, so that a pass shorter than one step is not missed."""

    def is_climbing(at_s: Series) -> NDArray[np.bool_]:
        return path.looks(at_s + 0.05).elevation_deg > path.looks(at_s - 0.05).elevation_deg

    climbing = np.diff(path.looks(times_s).elevation_deg) > 0
    turns = np.flatnonzero(climbing[:-1] != climbing[1:])
    return np.union1d(times_s, _bisect(is_climbing, times_s[turns], times_s[turns + 2]))


def _bisect(test: Callable[[Series], NDArray[np.bool_]], low_s: Series, high_s: Series) -> Series:
    """Where `test` changes within each pair of times, to a millisecond."""
    at_low = test(low_s)
    for _ in range(17):
        middle_s = (low_s + high_s) / 2
        unchanged = test(middle_s) == at_low
        low_s, high_s = np.where(unchanged, middle_s, low_s), np.where(unchanged, high_s, middle_s)
    return (low_s + high_s) / 2
