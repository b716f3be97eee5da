"""The antenna, through rotctld."""

import cmath
import itertools
import math
from dataclasses import dataclass

from station.devices.rig.hamlib import HamlibConnection, Unsupported, parse_address
from station.errors import StationError

ROTCTLD_PORT = 4533
_REPLY_S = 4.0
_STEP_DEG = 1.0
"""Smaller moves only wear the relays: a satellite Yagi's beam is some 30° wide."""
_OVERRUN_DEG = 10.0
"""The antenna waits at a stop while the satellite is less than this far past it."""
_FLIPS_FROM_DEG = 175.0
_OVERHEAD_DEG = 10.0
"""So near the zenith, a low satellite's azimuth changes faster than a rotator's 6° a second."""
_HIGH_DEG = (45.0, 75.0)
"""Over the top, the azimuth follows the satellite below the first, and stands still above the second."""

Position = tuple[float, float]
"""Azimuth and elevation, in degrees."""


@dataclass(frozen=True)
class Limits:
    min_azimuth_deg: float = 0.0
    max_azimuth_deg: float = 360.0
    min_elevation_deg: float = 0.0
    max_elevation_deg: float = 90.0

    def reach(self, direction: Position, near_deg: float, flipped: bool) -> Position:
        """The rotator's position for a direction in the sky, on the turn that is nearest to `near_deg`."""
        azimuth, elevation = direction[0], max(direction[1], 0.0)
        if flipped:
            azimuth, elevation = azimuth + 180, 180 - elevation
        turns = [azimuth % 360 + 360 * count for count in range(-2, 3)]
        close = [each for each in turns if abs(each - self._within(each)) <= _OVERRUN_DEG]
        if close:
            azimuth = min(close, key=lambda each: abs(each - near_deg))
        else:
            azimuth = min(turns, key=lambda each: abs(each - self._within(each)))
        return self._within(azimuth), min(max(elevation, self.min_elevation_deg), self.max_elevation_deg)

    def route(self, path: list[Position]) -> tuple[float, bool]:
        """Where to start, and whether to flip, to follow a pass with the least swinging and missing."""
        flips = (False, True) if self.max_elevation_deg >= _FLIPS_FROM_DEG else (False,)
        starts = (
            self.min_azimuth_deg,
            (self.min_azimuth_deg + self.max_azimuth_deg) / 2,
            self.max_azimuth_deg,
        )
        routes = [(self.reach(path[0], start, flip)[0], flip) for flip in flips for start in starts]
        return min(routes, key=lambda route: round(self._cost_deg(path, *route)))

    def overhead_azimuth(self, path: list[Position]) -> float | None:
        """For a pass nearly overhead, the azimuth in which tilting alone can follow it from rise to set."""
        if self.max_elevation_deg < _FLIPS_FROM_DEG or max(each[1] for each in path) < _HIGH_DEG[0]:
            return None
        rise, end = (
            cmath.rect(math.cos(math.radians(each[1])), math.radians(each[0])) for each in (path[0], path[-1])
        )
        line_deg = math.degrees(cmath.phase(rise - end))
        if max(abs(_along_and_across(each, line_deg)[1]) for each in path) > math.sin(
            math.radians(_OVERHEAD_DEG)
        ):
            return None
        middle_deg = (self.min_azimuth_deg + self.max_azimuth_deg) / 2
        azimuth_deg = middle_deg + math.remainder(line_deg - middle_deg, 180)
        return azimuth_deg if azimuth_deg == self._within(azimuth_deg) else None

    def over_the_top(self, direction: Position, line_deg: float) -> Position:
        """The position for a direction near the line that `overhead_azimuth` gave."""
        share = min(max((_HIGH_DEG[1] - direction[1]) / (_HIGH_DEG[1] - _HIGH_DEG[0]), 0.0), 1.0)
        azimuth_deg = self._within(line_deg + share * math.remainder(direction[0] - line_deg, 180))
        up = math.sin(math.radians(max(direction[1], 0.0)))
        elevation_deg = math.degrees(math.atan2(up, _along_and_across(direction, azimuth_deg)[0]))
        return azimuth_deg, min(max(elevation_deg, self.min_elevation_deg), self.max_elevation_deg)

    def _cost_deg(self, path: list[Position], azimuth_deg: float, flipped: bool) -> float:
        azimuths, worst_miss_deg = [], 0.0
        for direction in path:
            azimuth_deg = self.reach(direction, azimuth_deg, flipped)[0]
            azimuths.append(azimuth_deg)
            miss_deg = abs(math.remainder(azimuth_deg - direction[0] - 180 * flipped, 360))
            worst_miss_deg = max(worst_miss_deg, miss_deg)
        return sum(abs(b - a) for a, b in itertools.pairwise(azimuths)) + 2 * worst_miss_deg

    def _within(self, azimuth_deg: float) -> float:
        return min(max(azimuth_deg, self.min_azimuth_deg), self.max_azimuth_deg)


def _along_and_across(direction: Position, azimuth_deg: float) -> tuple[float, float]:
    """The level part of a unit vector towards `direction`, as seen facing `azimuth_deg`."""
    level = cmath.rect(math.cos(math.radians(direction[1])), math.radians(direction[0] - azimuth_deg))
    return level.real, level.imag


class RotctldRotator:
    def __init__(self, address: str) -> None:
        self._connection = HamlibConnection(parse_address(address, ROTCTLD_PORT), "rotctld", _REPLY_S)
        self._limits: Limits | None = None
        self._path: list[Position] = []
        self._near_deg: float | None = None
        self._flipped = False
        self._overhead_deg: float | None = None
        self._sent: Position | None = None

    def read(self) -> tuple[Position, Limits]:
        """Where the antenna points, and how far it can turn. Moves nothing."""
        limits = self._connect()
        lines = self._connection.ask("p")
        if len(lines) < 2:
            raise self._connection.nonsense()
        azimuth, elevation = (self._connection.number(line.rpartition(":")[2]) for line in lines[:2])
        return (azimuth, elevation), limits

    def plan(self, path_deg: list[Position]) -> None:
        self._path = [each for each in path_deg if all(map(math.isfinite, each))]
        self._near_deg = None

    def point(self, azimuth_deg: float, elevation_deg: float) -> None:
        # rotctld would pass "nan" on to the motors.
        if not math.isfinite(azimuth_deg + elevation_deg):
            raise StationError("The satellite's direction cannot be worked out. Update its elements.")
        limits = self._connect()
        if self._near_deg is None:
            self._near_deg, self._flipped = self._start(limits, azimuth_deg)
            self._overhead_deg = limits.overhead_azimuth(self._path) if self._path else None
        if self._overhead_deg is None:
            position = limits.reach((azimuth_deg, elevation_deg), self._near_deg, self._flipped)
        else:
            position = limits.over_the_top((azimuth_deg, elevation_deg), self._overhead_deg)
        self._near_deg = position[0]
        if self._sent is None or math.dist(position, self._sent) >= _STEP_DEG:
            self._sent = None
            self._connection.ask(f"P {position[0]:.2f} {position[1]:.2f}")
            self._sent = position

    def close(self) -> None:
        self._connection.close()

    def _start(self, limits: Limits, azimuth_deg: float) -> tuple[float, bool]:
        """Routes what is left of the planned pass, which may be under way."""
        if not self._path:
            return azimuth_deg % 360, False
        distances_deg = [abs(math.remainder(each[0] - azimuth_deg, 360)) for each in self._path]
        return limits.route(self._path[distances_deg.index(min(distances_deg)) :])

    def _connect(self) -> Limits:
        if self._connection.connect() or self._limits is None:
            self._limits = self._sent = None
            self._limits = self._read_limits()
        return self._limits

    def _read_limits(self) -> Limits:
        try:
            lines = self._connection.ask("\\dump_state")
        except Unsupported:
            return Limits()
        # Protocol and model come first. Versions differ in how they label the limits, but not in their order.
        texts = [line.replace("=", ":").rpartition(":")[2] for line in lines[2:6]]
        if len(texts) < 4:
            raise self._connection.nonsense()
        values = [self._connection.number(text) for text in texts]
        if values[0] > values[1] or values[2] > values[3] or max(map(abs, values)) > 720:
            raise self._connection.nonsense()
        return Limits(*values)
