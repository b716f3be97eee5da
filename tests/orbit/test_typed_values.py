import contextlib

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from station.errors import StationError
from station.orbit.location import Location, parse_location
from station.orbit.names import catalogue_number
from station.orbit.times import format_time, parse_time
from tests.support.mutations import mutated


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("40.0,116.326,50", (40, 116.326, 50)),
        ("４０．０，１１６．３２６", (40, 116.326, 0)),
        ("33.9° S, 18.4° W", (-33.9, -18.4, 0)),
        ("(−33.9 18.4 20 m)", (-33.9, 18.4, 20)),
        (" om89 ", (39.5, 117, 0)),
    ],
)
def test_positions(typed, expected):
    assert parse_location(typed) == Location(*expected)


@pytest.mark.parametrize(
    "typed", ["", "116.3,40", "40,5 116,3", "-33S,18E", "nan,0", "ZZ99", "OM8", "0,0,99999"]
)
def test_wrong_or_ambiguous_positions(typed):
    with pytest.raises(StationError):
        parse_location(typed)


@example(90, 180)
@given(st.floats(-90, 90), st.floats(-180, 180))
def test_every_place_lies_in_its_own_grid_square(latitude, longitude):
    centre = parse_location(Location(latitude, longitude).grid)
    # The library rounds to a second of arc.
    assert abs(centre.latitude_deg - latitude) <= 1 / 48 + 1 / 3600
    assert abs(centre.longitude_deg - longitude) <= 1 / 24 + 1 / 3600


@pytest.mark.parametrize(
    "typed",
    ["2017-12-10T00:03:50Z", "2017-12-10T08:03:50+08:00", "2017/12/10 0:03:50 UTC", "2017-344T00:03:50"],
)
def test_times(typed):
    assert parse_time(typed) == 1_512_864_230
    assert format_time(parse_time(typed)) == "2017-12-10T00:03:50Z"


@pytest.mark.parametrize("typed", ["", "00:03:50", "10/12/2017 00:03", "2017-02-30", "9999-01-01"])
def test_wrong_or_ambiguous_times(typed):
    with pytest.raises(StationError, match="Write it like"):
        parse_time(typed)


@given(mutated("40.0,116.326,50") | mutated("OM89ab") | mutated("2017-12-10T00:03:50Z") | mutated("A0465"))
def test_anything_typed_gives_a_value_or_a_message(typed):
    with contextlib.suppress(StationError):
        assert len(parse_location(typed).grid) == 6
    with contextlib.suppress(StationError):
        assert format_time(parse_time(typed)).endswith("Z")
    assert 0 <= (catalogue_number(typed) or 0) < 10**9
