import contextlib
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.devices.rig.hamlib import HamlibConnection
from station.devices.rig.rotator import Limits, RotctldRotator
from station.errors import StationError
from tests.support.hamlib import dummy_rotator


def sky_pass(rise_deg, sweep_deg):
    return [
        ((rise_deg + sweep_deg * part) % 360, 60 * math.sin(math.pi * part)) for part in np.linspace(0, 1, 60)
    ]


def follow(limits, path):
    azimuth_deg, flipped = limits.route(path)
    positions = []
    for direction in path:
        positions.append(limits.reach(direction, azimuth_deg, flipped))
        azimuth_deg = positions[-1][0]
    return positions


def longest_swing_deg(positions):
    return max(abs(b[0] - a[0]) for a, b in itertools.pairwise(positions))


def unit_vector(position):
    azimuth, elevation = np.radians(position)
    return np.array(
        [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
    )


def worst_miss_deg(positions, path):
    cosines = [unit_vector(a) @ unit_vector(b) for a, b in zip(positions, path, strict=True)]
    return np.degrees(np.arccos(min(1, *cosines)))


@pytest.mark.parametrize("limits", [Limits(0, 450), Limits(-180, 180), Limits(0, 360, 0, 180)])
@pytest.mark.parametrize("path", [sky_pass(290, 150), sky_pass(80, -150)])
def test_overlap_south_stop_and_flip_rotators_cross_north_without_a_swing(limits, path):
    positions = follow(limits, path)
    assert longest_swing_deg(positions) < 3 and worst_miss_deg(positions, path) < 0.01


def test_a_plain_rotator_swings_once_and_not_for_a_pass_that_only_grazes_its_stop():
    crossing = follow(Limits(), sky_pass(290, 150))
    assert sum(abs(b[0] - a[0]) > 180 for a, b in itertools.pairwise(crossing)) == 1
    assert worst_miss_deg(crossing, sky_pass(290, 150)) <= 10
    assert longest_swing_deg(follow(Limits(), sky_pass(355, 150))) < 3


def test_it_flips_only_when_that_helps():
    assert max(elevation for _, elevation in follow(Limits(0, 360, 0, 180), sky_pass(100, 150))) < 90


@given(st.floats(0, 360), st.floats(-179, 179), st.floats(-180, 90), st.floats(90, 540), st.floats(0, 180))
def test_no_position_is_ever_outside_the_limits(rise_deg, sweep_deg, low_deg, span_deg, top_deg):
    for azimuth, elevation in follow(
        Limits(low_deg, low_deg + span_deg, 0, top_deg), sky_pass(rise_deg, sweep_deg)
    ):
        assert low_deg <= azimuth <= low_deg + span_deg and 0 <= elevation <= top_deg


@pytest.fixture
def commands(monkeypatch):
    """The positions that rotctld accepted: the dummy turns too slowly to be watched."""
    accepted, ask = [], HamlibConnection.ask

    def noting(link, command):
        reply = ask(link, command)
        if command.startswith("P "):
            accepted.append(tuple(map(float, command.split()[1:])))
        return reply

    monkeypatch.setattr(HamlibConnection, "ask", noting)
    return accepted


@pytest.mark.parametrize("joined_at", [0, 40])
def test_follows_a_pass_within_the_limits_that_rotctld_states(commands, joined_at):
    path = sky_pass(80, -150)
    with dummy_rotator("-C", "min_az=0,max_el=45") as daemon:
        rotator = RotctldRotator(daemon.address)
        assert rotator.read()[1] == Limits(0, 450, 0, 45)
        rotator.plan(path)
        for direction in path[joined_at:]:
            rotator.point(*direction)
        rotator.close()
    assert commands[-1] == (290, 0) and longest_swing_deg(commands) < 3
    assert max(elevation for _, elevation in commands) == 45


def test_skips_tiny_moves_refuses_nan_and_reconnects(commands):
    with dummy_rotator() as daemon, contextlib.closing(RotctldRotator(daemon.address)) as rotator:
        rotator.point(100, -20)
        rotator.point(100.3, 0.3)
        with pytest.raises(StationError, match="elements"):
            rotator.point(math.nan, 10)
        daemon.kill()
        with pytest.raises(StationError, match="rotctld"):
            rotator.point(100, 0)
        daemon.start()
        rotator.point(100, 0)
    assert commands == [(100, 0), (100, 0)]


def high_pass(rise_deg, top_deg, count):
    """Straight and level flight at 7.3 km/s and 500 km, sampled over the ten minutes around its top."""
    along_km, aside_km = 7.3 * np.linspace(-300, 300, count), 500 / math.tan(math.radians(top_deg))
    azimuths = (rise_deg + np.degrees(np.arctan2(aside_km, -along_km))) % 360
    return list(zip(azimuths, np.degrees(np.arctan2(500, np.hypot(along_km, aside_km))), strict=True))


@given(st.floats(0, 360), st.floats(80.5, 99.5), st.sampled_from([(0, 360), (-180, 180), (0, 450)]))
def test_a_pass_nearly_overhead_goes_over_the_top_within_a_rotators_speed(rise_deg, top_deg, stops_deg):
    limits, each_second = Limits(*stops_deg, 0, 180), high_pass(rise_deg, top_deg, 601)
    line_deg = limits.overhead_azimuth(high_pass(rise_deg, top_deg, 61))
    positions = [limits.over_the_top(direction, line_deg) for direction in each_second]
    assert np.abs(np.diff(positions, axis=0)).max() < 2
    assert worst_miss_deg(positions, each_second) < abs(90 - top_deg) + 0.1


def test_a_lower_pass_or_a_rotator_that_stops_at_90_degrees_is_followed_as_usual():
    assert Limits(0, 360, 0, 180).overhead_azimuth(high_pass(10, 75, 61)) is None
    assert Limits(0, 450).overhead_azimuth(high_pass(10, 89, 61)) is None


def test_rotctld_is_taken_over_the_top(commands):
    with (
        dummy_rotator("-C", "max_el=180") as daemon,
        contextlib.closing(RotctldRotator(daemon.address)) as rotator,
    ):
        rotator.plan(high_pass(170, 89, 61))
        for direction in high_pass(170, 89, 201):
            rotator.point(*direction)
    assert np.ptp(commands, axis=0) == pytest.approx([0, 154], abs=3)
