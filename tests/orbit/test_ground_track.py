import numpy as np
import pytest

from station.orbit.element_files import parse_elements
from station.orbit.geometry import Orbit
from station.orbit.ground_track import footprint, footprint_radius_deg, ground_track, point_below
from station.orbit.location import location_of_grid
from station.orbit.times import DAY_S, parse_time
from tests.support.orbits import EPOCH_S, lines, tle
from tests.support.pyephem import map_errors_deg

ORBITS = {
    "like RS-44": {},
    "straight over the poles": {"tilt_deg": 90.0, "rev_day": 15.2, "eccentricity": 0.001},
    "retrograde": {"tilt_deg": 101.9, "rev_day": 12.5},
    "geostationary": {"rev_day": 1.0027, "eccentricity": 0.0001, "tilt_deg": 0.3},
}


def orbit_of(**figures):
    return Orbit(parse_elements(tle(**figures), "made up").sets[0])


@pytest.mark.parametrize("figures", ORBITS.values(), ids=ORBITS)
def test_all_that_is_drawn_agrees_with_pyephem_round_a_whole_orbit(figures):
    for time_s in EPOCH_S + orbit_of(**figures).elements.period_s * np.arange(4) / 4:
        errors_deg = map_errors_deg(lines(**figures), time_s)
        assert max(errors_deg.values()) < 0.1, errors_deg


@pytest.mark.parametrize(
    "when", ["2026-03-20T14:46Z", "2026-06-21T00:00Z", "2026-12-21T18:00Z", "2049-09-22T23:00Z"]
)
def test_day_and_night_agree_with_pyephem_at_equinoxes_and_solstices(when):
    assert map_errors_deg(lines(epoch_s=parse_time(when)), parse_time(when))["night"] < 0.1


def test_a_track_crosses_the_date_line_without_a_jump():
    track = ground_track(orbit_of(), EPOCH_S, EPOCH_S + DAY_S / 4)
    assert np.ptp(track[:, 0]) > 720 and np.abs(np.diff(track[:, 0])).max() <= 2.5


def test_a_track_ends_where_the_satellite_decays():
    orbit = orbit_of(rev_day=16.3, eccentricity=0.001, bstar=0.01)
    last_s = orbit.span_s[1]
    end, below = ground_track(orbit, last_s - 600, last_s + 600)[-1], point_below(orbit, last_s)
    assert (end[0] % 360, end[1]) == pytest.approx((below.longitude_deg % 360, below.latitude_deg))


def test_the_usual_radius_is_that_of_the_footprint():
    orbit = orbit_of(**ORBITS["geostationary"])
    assert footprint_radius_deg(orbit.elements) == pytest.approx(
        np.ptp(footprint(orbit, EPOCH_S)[:, 1]) / 2, abs=0.2
    )


@pytest.mark.parametrize(
    ("first", "second", "km"),
    [("JJ00/JJ01", "jj01", 111.2), ("RJ90", "AJ00", 222.4), ("JJ00", "AI09", 20015.1)],
)
def test_the_distance_between_two_squares(first, second, km):
    assert location_of_grid(first).distance_km(location_of_grid(second)) == pytest.approx(km, abs=0.1)
    assert location_of_grid("") is location_of_grid("ZZ00") is None
