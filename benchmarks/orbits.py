"""Passes, dials, the map and shared passes against PyEphem on real elements, and what they cost.

    python -m benchmarks.orbits ELEMENT_FILE...

Takes TLE files, and compares each catalogued satellite in them over the two days after its epoch.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from station.orbit.element_files import parse_elements
from station.orbit.geometry import SkyPath
from station.orbit.location import Location
from station.orbit.passes import find_passes
from station.orbit.synthetic import orbit_over
from tests.support.pyephem import PLACES, catalogued_lines, differences, map_errors_deg, shared_errors

FRIENDS = (Location(35.7, 139.7), Location(-20.2, 57.5), Location(64.8, -147.7), Location(25.8, -80.2))
"""One for each of PLACES."""
MAP_MOMENTS = 12


def cpu_ms(work: Callable[[], object], repeats: int) -> float:
    start_s = time.process_time()
    for _ in range(repeats):
        work()
    return 1000 * (time.process_time() - start_s) / repeats


def compare_map(sets: list[tuple[str, str]]) -> None:
    rng, errors = np.random.default_rng(26), []
    for lines in sets:
        epoch_s = parse_elements("\n".join(lines), "two lines").sets[0].epoch_s
        errors += [map_errors_deg(lines, each) for each in epoch_s + rng.uniform(0, 48 * 3600, MAP_MOMENTS)]
    print(f"{len(errors)} maps")
    for name in errors[0]:
        values = [each[name] for each in errors]
        print(f"{name}, deg: median {np.median(values):.3f}, worst {max(values):.3f}")


def compare_shared(sets: list[tuple[str, str]]) -> None:
    pairs = list(zip(PLACES, FRIENDS, strict=True))
    errors = np.array([each for lines in sets for pair in pairs for each in shared_errors(lines, pair, 48)])
    print(f"{len(errors)} shared passes")
    for title, values in zip(("start and end, s", "elevations, deg"), errors.T, strict=True):
        print(f"{title}: median {np.median(values):.2f}, worst {values.max():.2f}")


def main() -> None:
    sets = [lines for name in sys.argv[1:] for lines in catalogued_lines(Path(name))]
    found = [each for lines in sets for place in PLACES for each in differences(lines, place, 48)]
    if not found:
        sys.exit(__doc__)
    print(f"{len(sets)} element sets, {len(PLACES)} places, {len(found)} passes")
    for title, key, limit in (("AOS and LOS, s", "horizon_s", 2), ("dials, Hz", "dial_hz", 3)):
        values = np.array([getattr(each, key) for each in found])
        worst = found[values.argmax()]
        print(
            f"{title}: median {np.median(values):.2f}, worst {values.max():.2f} ({worst.name} peaking at "
            f"{worst.max_elevation_deg:.2f} deg); {(values > limit).sum()} passes over {limit}"
        )
    compare_shared(sets)
    compare_map(sets)
    path = SkyPath(orbit_over(PLACES[0], 1.8e9), PLACES[0])
    times_s = 1.8e9 + np.arange(100_000)
    print(f"one look: {1000 * cpu_ms(lambda: path.look(1.8e9), 2000):.0f} us")
    print(f"100,000 looks at once: {cpu_ms(lambda: path.looks(times_s), 5):.0f} ms")
    print(f"a day's passes: {cpu_ms(lambda: find_passes(path, 1.8e9), 20):.1f} ms")


if __name__ == "__main__":
    main()
