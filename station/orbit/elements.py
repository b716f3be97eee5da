"""One object's mean elements, as SGP4 takes them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from sgp4.api import WGS72, Satrec

from station.errors import Phrase, StationError
from station.orbit.times import DAY_S

OLD_AFTER_DAYS = 14.0
_SGP4_EPOCH_S = -7306 * DAY_S  # 1949-12-31, from which SGP4 counts days

_RANGES = {
    "number": (0, 999_999_999),
    "epoch_s": (-4.2e8, 7.3e9),
    "mean_motion_rev_day": (0.01, 18),
    "eccentricity": (0, 0.999),
    "inclination_deg": (0, 180),
    "node_deg": (-360, 360),
    "perigee_deg": (-360, 360),
    "mean_anomaly_deg": (-360, 360),
    "bstar": (-100, 100),
}


@dataclass(frozen=True)
class ElementSet:
    number: int
    """The NORAD catalogue number."""
    name: str
    epoch_s: float
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perigee_deg: float
    mean_anomaly_deg: float
    bstar: float = 0.0

    def __post_init__(self) -> None:
        for field, (low, high) in _RANGES.items():
            if not low <= getattr(self, field) <= high:
                raise StationError(
                    "no orbit has {field} = {value}", field=field, value=str(getattr(self, field))[:30]
                )

    @property
    def is_named(self) -> bool:
        """A two-line set has only its number for a name."""
        return self.name != str(self.number)

    @property
    def period_s(self) -> float:
        return DAY_S / self.mean_motion_rev_day

    def age_days(self, time_s: float) -> float:
        return (time_s - self.epoch_s) / DAY_S

    def age_warning(self, time_s: float) -> Phrase | None:
        days = self.age_days(time_s)
        if days > OLD_AFTER_DAYS:
            return Phrase(
                "The elements of {name} are {days:.0f} days old, so times and Doppler may be off. "
                "Run `cp16 elements update`, or import newer ones.",
                name=self.name,
                days=days,
            )
        if days < -OLD_AFTER_DAYS:
            return Phrase(
                "The elements of {name} date from {days:.0f} days after this time, so times and Doppler "
                "may be off. Check the clock, or use elements of that date.",
                name=self.name,
                days=-days,
            )
        return None

    def propagator(self) -> Satrec:
        model = Satrec()
        # The number takes no part in the orbit, and SGP4 refuses one above 339999.
        model.sgp4init(
            *(WGS72, "i", 0, (self.epoch_s - _SGP4_EPOCH_S) / DAY_S, self.bstar, 0.0, 0.0),
            self.eccentricity,
            math.radians(self.perigee_deg),
            math.radians(self.inclination_deg),
            math.radians(self.mean_anomaly_deg),
            self.mean_motion_rev_day * math.tau / 1440,
            math.radians(self.node_deg),
        )
        return model


Found = tuple[int, ElementSet | Phrase]
"""A line of a file, and the set that begins there or what is wrong with it."""


def newest(sets: Iterable[ElementSet]) -> dict[int, ElementSet]:
    """The newest set of each object, by number. Of two with one epoch, the first stays."""
    kept: dict[int, ElementSet] = {}
    for each in sets:
        held = kept.get(each.number, each)
        # A TLE rounds its epoch to 0.9 ms, which must not make it newer than its own OMM.
        winner, loser = (each, held) if each.epoch_s > held.epoch_s + 0.002 else (held, each)
        kept[each.number] = winner if winner.is_named else replace(winner, name=loser.name)
    return kept
