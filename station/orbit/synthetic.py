"""An orbit made from a few figures, for the demo and for rehearsals."""

import math
from dataclasses import replace

from sgp4.earth_gravity import wgs72
from sgp4.propagation import gstime

from station.orbit.elements import ElementSet
from station.orbit.geometry import UNIX_EPOCH_JD, SkyPath
from station.orbit.location import Location
from station.orbit.passes import Pass, find_passes
from station.orbit.times import DAY_S


def orbit_over(
    location: Location,
    tca_s: float,
    max_elevation_deg: float = 70.0,
    *,
    altitude_km: float = 450.0,
    inclination_deg: float = 97.4,
    name: str = "SIMULATED",
    number: int = 99999,
) -> ElementSet:
    """A circular orbit, like XW-2A's by default, whose pass over `location` peaks at `tca_s`.

    Where the orbit cannot reach that elevation (near the poles), the pass is the nearest it can make.
    """
    revolutions = math.sqrt(wgs72.mu / (wgs72.radiusearthkm + altitude_km) ** 3) * DAY_S / math.tau
    inclination = math.radians(inclination_deg)
    sine = math.sin(math.radians(location.latitude_deg)) / max(math.sin(inclination), 1e-9)
    from_node = math.asin(max(-1.0, min(1.0, sine)))
    east_of_node = math.atan2(math.cos(inclination) * math.sin(from_node), math.cos(from_node))
    base = ElementSet(number, name, tca_s, revolutions, 0, inclination_deg, 0, 0, math.degrees(from_node))

    def passing(epoch_s: float, aside_deg: float) -> tuple[ElementSet, Pass | None]:
        overhead = gstime(UNIX_EPOCH_JD + epoch_s / DAY_S) - east_of_node
        node_deg = (math.degrees(overhead) + location.longitude_deg + aside_deg) % 360
        elements = replace(base, epoch_s=epoch_s, node_deg=node_deg)
        return elements, next(iter(find_passes(SkyPath(elements, location), epoch_s - 600, 1 / 3)), None)

    near_deg, far_deg = 0.0, 90.0
    for _ in range(14):
        aside_deg = (near_deg + far_deg) / 2
        _, found = passing(tca_s, aside_deg)
        if found and found.max_elevation_deg > max_elevation_deg:
            near_deg = aside_deg
        else:
            far_deg = aside_deg
    elements, found = passing(tca_s, near_deg)
    return passing(2 * tca_s - found.tca_s, near_deg)[0] if found else elements
