"""Where the satellite is, when it passes next, and the antenna that follows it."""

from concurrent.futures import Future

import numpy as np

from station.devices.rig.radio import Rotator
from station.errors import Phrase, StationError
from station.operating.core.events import PlannedPass
from station.operating.core.executors import SerialExecutor, Slot
from station.operating.core.link import Link
from station.operating.planner import planned_pass
from station.orbit.geometry import Look, SkyPath
from station.orbit.passes import find_passes

_FORECAST_LASTS_S = 1800.0
_POINTING_INTERVAL_S = 1.0
_TURN_BEFORE_AOS_S = 120.0
"""A rotator takes about a minute to go round."""


class SkyWatch:
    def __init__(
        self, planning: SerialExecutor, pointing: SerialExecutor, minimum_elevation_deg: float
    ) -> None:
        self.look: Look[float] | None = None
        self.passes: tuple[PlannedPass, ...] = ()
        self.minimum_elevation_deg = minimum_elevation_deg
        self._forecast: Slot[tuple[PlannedPass, ...]] = Slot(planning)
        self._forecast_for: tuple[SkyPath | None, float] = (None, 0.0)
        self._forecast_s = 0.0
        self._pointing = pointing
        self._turning: Future[None] | None = None
        self._turned_s = -np.inf
        self._routed: tuple[Rotator, PlannedPass] | None = None
        self._rotator_problem: Phrase | None = None

    @property
    def starting(self) -> bool:
        return self._forecast.opening and not self.passes

    @property
    def problems(self) -> list[Phrase]:
        return [each for each in (self._forecast.problem, self._rotator_problem) if each]

    def pass_left_s(self, utc_s: float) -> float | None:
        is_up = self.passes and self.passes[0].aos.timestamp() <= utc_s
        return self.passes[0].los.timestamp() - utc_s if is_up else None

    def step(self, utc_s: float, link: Link | None, rotator: Rotator | None) -> None:
        """Raises StationError if the elements give no orbit now."""
        self.look = None
        self._foresee(utc_s, link.path if link else None)
        self.look = link.look(utc_s) if link else None
        if rotator is None:
            self._rotator_problem = None
        elif self._turning is None and abs(utc_s - self._turned_s) >= _POINTING_INTERVAL_S:
            self._turned_s = utc_s
            self._turn(utc_s, rotator)
        if self._turning and self._turning.done():
            turning, self._turning, self._rotator_problem = self._turning, None, None
            try:
                turning.result()
            except StationError as error:
                self._rotator_problem = error.phrase

    def close(self) -> None:
        self._forecast.close(0)
        self._pointing.close(0)

    def _foresee(self, utc_s: float, path: SkyPath | None) -> None:
        wanted = (path, self.minimum_elevation_deg)
        if wanted != self._forecast_for or not 0 <= utc_s - self._forecast_s < _FORECAST_LASTS_S:
            if wanted != self._forecast_for or utc_s < self._forecast_s:
                self.passes = ()
            self._forecast_for, self._forecast_s = wanted, utc_s
            self._forecast.refill(lambda: _planned_passes(path, utc_s, wanted[1]) if path else ())
        if self._forecast.opening:
            self._forecast.poll()
            self.passes = self.passes if self._forecast.held is None else self._forecast.held
        while self.passes and self.passes[0].los.timestamp() < utc_s:
            self.passes = self.passes[1:]

    def _turn(self, utc_s: float, rotator: Rotator) -> None:
        coming = self.passes[0] if self.passes else None
        is_near = coming is not None and coming.aos.timestamp() - utc_s < _TURN_BEFORE_AOS_S
        if self.look is None or self.starting:
            return
        if self.look.elevation_deg >= 0:
            direction = (self.look.azimuth_deg, self.look.elevation_deg)
        elif coming and is_near:
            direction = coming.path_deg[0]
        else:
            return
        if coming and is_near and not self._is_routed(rotator, coming):
            self._routed = (rotator, coming)
            self._pointing.submit(lambda: rotator.plan(list(coming.path_deg)))
        self._turning = self._pointing.submit(lambda: rotator.point(*direction))

    def _is_routed(self, rotator: Rotator, coming: PlannedPass) -> bool:
        # Each forecast finds the same pass again, a few milliseconds apart.
        routed = self._routed
        return (
            routed is not None
            and routed[0] is rotator
            and abs(routed[1].aos - coming.aos).total_seconds() < 1
        )


def _planned_passes(path: SkyPath, utc_s: float, minimum_elevation_deg: float) -> tuple[PlannedPass, ...]:
    planned = (
        planned_pass(path, each)
        for each in find_passes(path, utc_s)
        if each.max_elevation_deg >= minimum_elevation_deg or each.in_progress(utc_s)
    )
    return tuple(filter(None, planned))
