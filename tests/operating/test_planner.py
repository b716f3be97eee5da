import time
from dataclasses import replace

import pytest

from station.operating.core.events import PlannedPass
from station.operating.planner import RiseReminder
from station.orbit.times import DAY_S, parse_time, to_datetime
from tests.support.orbits import EPOCH, EPOCH_S, tle


@pytest.fixture
def sky(tmp_path):
    (tmp_path / "sky.txt").write_text(
        tle()
        + tle("OSCAR 7", 7530, rev_day=12.5, tilt_deg=101, epoch_s=EPOCH_S - 20 * DAY_S)
        + tle("ES'HAIL 2", 43700, rev_day=1.0027, eccentricity=0.0001, tilt_deg=0.02)
        + tle("DECAYED", 39444, rev_day=16.3, eccentricity=0.001, bstar=0.01, epoch_s=EPOCH_S - 90 * DAY_S)
        + tle("XW-3", 50466)
        + tle("UNLISTED", 12345)
    )
    return ("--elements", tmp_path / "sky.txt", "--at", "40.0,116.326", "--start", EPOCH)


def test_all_passes_are_those_of_each_working_satellite(run, sky):
    printed = run("passes", "--all", *sky, "--json")
    rs44, ao7, qo100 = (run("passes", *sky, "--json", "--sat", each).records for each in (44909, 7530, 43700))
    assert len(rs44) > 3 and len(ao7) > 3 and len(qo100) == 1
    assert printed.records == sorted(rs44 + ao7, key=lambda each: each["aos"]) + qo100
    for words in ("lack of elements: FO-29", "AO-7 mode B are more than 14 days", "DECAYED"):
        assert words in printed.stderr


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the time zone cannot be set here")
def test_local_time_stands_beside_utc(cp16, sky, monkeypatch, run):
    first = run("passes", "--all", *sky, "--json").records[0]
    monkeypatch.setenv("TZ", "CST-8")
    line = cp16("passes", "--all", *sky).stdout.splitlines()[0]
    assert (
        f"{to_datetime(parse_time(first['aos']) + 8 * 3600):%m-%d %H:%M} local  rises {first['aos']}" in line
    )


def test_refusals_and_warnings(run, sky):
    assert "elements update" in run("passes", "--all", "--at", "OM89", ok=False).stderr
    assert "not both" in run("passes", "--all", "--sat", "RS-44", ok=False).stderr
    assert "Cannot search" in run("passes", "--all", *sky, "--hours", "-1", ok=False).stderr
    assert "No working satellite" in run("passes", "--all", *sky, "--min-elevation", "90").stderr
    for choice in ("--all", "--sat=RS-44"):
        assert "longitude came first" in run("passes", choice, *sky, "--at", "87.6,43.8").stderr


def test_each_reminder_comes_once():
    coming = PlannedPass(*(to_datetime(EPOCH_S + each) for each in (0, 300, 600)), 45.2, ((200.4, 0.0),))
    reminder, said = RiseReminder(), {}
    for before_s in range(900, -600, -1):
        found_again = replace(coming, aos=to_datetime(EPOCH_S - before_s % 2 / 1000))
        if words := reminder.due("RS-44", found_again, EPOCH_S - before_s):
            said[before_s] = str(words)
    assert list(said) == [300, 60]
    assert "about 5 min" in said[300] and "(12:00 UTC), at azimuth 200°. It climbs to 45°." in said[300]
    assert "FO-29" in str(reminder.due("FO-29", coming, EPOCH_S - 30))
