import icalendar
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.operating.arranging import _downlink_hz, find_friend
from station.operating.pass_calendar import save_calendar
from station.operating.planner import ListedPass, Satellite
from station.orbit.catalogue import shipped_catalogue
from station.orbit.geometry import SkyPath
from station.orbit.location import Location, parse_location
from station.orbit.passes import find_passes
from station.orbit.synthetic import orbit_over
from station.orbit.times import format_time, parse_time
from station.storage.logbook.contact_book import ContactBook
from station.storage.logbook.contacts import Contact
from station.storage.logbook.entry import LogEntry
from station.storage.logbook.log import Log
from station.storage.settings.file import save_settings
from station.storage.settings.sections import OperatorSettings, Settings, TrackingSettings
from tests.support.mutations import fuzzed
from tests.support.orbits import EPOCH, EPOCH_S, lines, tle
from tests.support.pyephem import Oracle, shared_errors

HOME = Location(40.0, 116.326)
GEOSTATIONARY = {"rev_day": 1.0027, "eccentricity": 0.0001, "tilt_deg": 0.02}


@pytest.fixture
def passes(run, tmp_path):
    """Runs `cp16 passes` on a sky of three satellites."""
    sky = tle() + tle("OSCAR 7", 7530, rev_day=12.5, tilt_deg=101) + tle("ES'HAIL 2", 43700, **GEOSTATIONARY)
    (tmp_path / "sky.txt").write_text(sky)
    given = ("passes", "--elements", "sky.txt", "--at", "40.0,116.326", "--start", EPOCH)
    return lambda *arguments, **how: run(*given, *arguments, **how)


def events_in(path):
    data = path.read_bytes()
    assert data.endswith(b"\r\n") and data.count(b"\n") == data.count(b"\r\n") == data.count(b"\r")
    # Each line must also be whole UTF-8 by itself.
    assert all(len(line.decode().encode()) <= 75 for line in data.split(b"\r\n"))
    calendar = icalendar.Calendar.from_ical(data)
    assert calendar["VERSION"] == "2.0" and not [each.errors for each in calendar.walk() if each.errors]
    return calendar.walk("VEVENT")


@pytest.mark.parametrize(
    "places",
    [
        (HOME, Location(35.7, 139.7)),
        (Location(-17.8, 178.0), Location(-21.1, -175.2)),
        (Location(64.8, -147.7), Location(69.6, 19.0)),
    ],
    ids=["neighbours", "across the date line", "across the pole"],
)
def test_shared_passes_agree_with_pyephem(places):
    errors = list(shared_errors(lines(), places, 24))
    assert errors and max(each for each, _ in errors) < 2 and max(each for _, each in errors) < 0.3


def test_a_satellite_that_never_sets_here_is_shared_each_time_that_it_rises_there(passes, tmp_path):
    (tmp_path / "sky.txt").write_text(tle("DRIFTER", 12345, **{**GEOSTATIONARY, "tilt_deg": 12}))
    (ours,) = passes("--hours", 72, "--json").records
    theirs = passes("--hours", 72, "--json", "--at", "78N 105E").records
    shared = passes("--hours", 72, "--json", "--with", "78N 105E").records
    assert ours["aos"] is None and len(theirs) >= 3
    assert [(each["shared_start"], each["shared_end"]) for each in shared] == [
        (each["aos"], each["los"]) for each in theirs
    ]


def test_the_command_keeps_the_passes_that_both_see_and_adds_the_shared_times(passes):
    ours = passes("--sat", "RS-44", "--json").records
    shared = passes("--sat", "RS-44", "--json", "--with", "KP20").records
    assert 0 < len(shared) < len(ours)
    oracles = [Oracle(lines(), place) for place in (HOME, parse_location("KP20"))]
    for each in shared:
        assert any(one.items() <= each.items() for one in ours)
        start_s, end_s = parse_time(each["shared_start"]), parse_time(each["shared_end"])
        times_s = (start_s - 2, start_s + 2, end_s - 2, end_s + 2)
        assert [all(one.at(at_s).alt > 0 for one in oracles) for at_s in times_s] == [
            False,
            True,
            True,
            False,
        ]


def test_all_satellites_come_in_the_order_of_their_shared_starts(passes):
    each_alone = [passes("--sat", each, "--with", "PM95", "--json").records for each in (44909, 7530, 43700)]
    timed = sorted(each_alone[0] + each_alone[1], key=lambda each: each["shared_start"])
    assert passes("--all", "--with", "PM95", "--json").records == timed + each_alone[2]
    (always,) = each_alone[2]
    assert always["shared_start"] is always["shared_end"] is None and always["their_max_elevation_deg"] > 0
    assert "at any time" in always["invitation"] and "10489.7500" not in always["invitation"]


def test_the_lowest_elevation_holds_for_both_at_once_and_moves_no_time(passes):
    every = passes("--sat", "RS-44", "--with", "PM95", "--json").records
    high = passes("--sat", "RS-44", "--with", "PM95", "--json", "--min-elevation", 15).records
    assert high == [each for each in every if each["shared_best_elevation_deg"] >= 15]
    assert 0 < len(high) < len(every)


def test_a_shared_part_is_listed_whole_until_it_ends_even_if_our_pass_goes_on(passes):
    asked = ("--sat", "RS-44", "--with", "PM95", "--json")
    first = next(each for each in passes(*asked).records if each["shared_end"] < each["los"])
    before, after = (format_time(parse_time(first["shared_end"]) + each) for each in (-2, 2))
    assert passes(*asked, "--start", before, "--hours", 0).records[0]["shared_start"] == first["shared_start"]
    assert passes(*asked, "--start", after).records[0]["aos"] > first["los"]
    # Our pass rises within the hours, and theirs only later.
    late = next(each for each in passes(*asked).records if each["shared_start"] > each["aos"])
    assert passes(*asked, "--start", format_time(parse_time(late["aos"]) + 1), "--hours", 0).records


def test_no_shared_pass_is_said_and_is_no_failure(passes):
    printed = passes("--all", "--with", "GF05")
    assert not printed.stdout and "both here and at GF05" in printed.stderr


def test_the_line_for_the_friend_has_times_elevations_and_our_dial_but_no_exact_position(passes):
    save_settings(
        Settings(OperatorSettings("N0CALL"), tracking=TrackingSettings("RS-44", passband_offset_hz=5000))
    )
    first = passes("--with", "n1call pm95uq", "--json").records[0]
    line = passes("--with", "n1call pm95uq").stdout.splitlines()[0]
    assert line == first["invitation"] and first["their_grid"] == "PM95uq"
    assert f"{first['shared_start'][11:19]} to {first['shared_end'][11:19]} UTC" in line
    assert f"{first['our_max_elevation_deg']:.0f}° at N0CALL (ON80)" in line
    assert f"{first['their_max_elevation_deg']:.0f}° at N1CALL (PM95)" in line and "435.6450 MHz" in line


def test_a_callsign_stands_for_the_square_that_it_gave_last(passes):
    assert "No grid square has been heard from N1CALL" in passes("--with", "N1CALL", ok=False).stderr
    with Log() as log:
        for index, (callsign, text, is_simulated) in enumerate(
            [
                ("N1CALL", "CQ PM01", False),
                ("N1CALL", "CQ PM95", False),
                ("N1CALL", "你好", False),
                ("N1CALL", "CQ JO01", True),
                ("N2CALL", "N1CALL OL72", False),
            ]
        ):
            log.add(
                LogEntry(index, "received", f"{callsign} {text}", callsign=callsign, simulated=is_simulated)
            )
    assert passes("--with", "ｎ１ｃａｌｌ", "--json").records[0]["their_grid"].startswith("PM95")
    for time_s, square in ((0.5, "PM95"), (100, "PN35")):
        with Log() as log:
            ContactBook(log).add(Contact(time_s, "N1CALL", grid="PN35"))
        assert passes("--with", "N1CALL", "--json").records[0]["their_grid"].startswith(square)


@pytest.mark.parametrize(
    ("typed", "callsign", "square"),
    [
        ("pm95", "", "PM95"),
        ("PM95uq", "", "PM95"),
        ("DL50FN", "DL50FN", "JO62"),
        ("DL50FN IO91", "DL50FN", "IO91"),
        ("-33.9,18.4", "", "JF96"),
        ("N40.1 E116.2", "", "ON80"),
        ("N1CALL，北纬40.1 东经116.2", "N1CALL", "ON80"),
        ("N2CALL", "N2CALL", "JO40"),
    ],
)
def test_a_friend_is_read_as_it_is_meant(typed, callsign, square):
    friend = find_friend(typed, lambda call: {"DL50FN": "JO62", "N2CALL": "JO40/JO41"}.get(call, ""))
    assert (friend.callsign, friend.location.grid[:4]) == (callsign, square)


@fuzzed("N1CALL PM95", "N1CALL, 40.1,116.2", "N2CALL")
def test_any_text_is_a_friend_or_is_refused(text):
    friend = find_friend(text, lambda call: "JO40" if call == "N2CALL" else "")
    assert friend.name.isascii() and friend.location.grid[:4] in friend.name


@pytest.mark.parametrize("typed", ["", "somewhere", "95,10", "N1CALL nowhere"])
def test_a_wrong_position_is_refused(passes, typed):
    printed = passes("--with", typed, ok=False)
    assert not printed.stdout and ("not a position" in printed.stderr or "not on Earth" in printed.stderr)


@pytest.mark.parametrize(
    ("asked", "keys"), [((), ("aos", "los")), (("--with", "PM95"), ("shared_start", "shared_end"))]
)
def test_another_parser_reads_the_listed_passes_from_the_calendar(passes, tmp_path, asked, keys):
    listed = passes("--all", *asked, "--ics", "passes.ics", "--json").records
    timed, events = [each for each in listed if each[keys[0]]], events_in(tmp_path / "passes.ics")
    assert len({str(each["UID"]) for each in events}) == len(timed) == len(listed) - 1
    for event, record in zip(events, timed, strict=True):
        assert [event.start.timestamp(), event.end.timestamp()] == [parse_time(record[key]) for key in keys]
        assert event["SUMMARY"].startswith(record["satellite"]) and not event.walk("VALARM")
        assert not asked or event["DESCRIPTION"] == record["invitation"]


def test_a_pass_keeps_its_identifier_and_has_an_alarm_when_it_is_alone(passes, tmp_path):
    second = passes("--sat", "RS-44", "--ics", "day.ics", "--json").records[1]
    passes("--sat", "RS-44", "--ics", "one.ics", "--start", second["tca"], "--hours", 0)
    (event,) = events_in(tmp_path / "one.ics")
    assert event["UID"] == events_in(tmp_path / "day.ics")[1]["UID"]
    assert event.walk("VALARM")[0]["TRIGGER"].dt.total_seconds() == -300


def test_a_calendar_that_cannot_be_made_is_a_failure_and_spoils_no_file(passes, tmp_path):
    (tmp_path / "old.ics").write_text("kept")
    assert "No calendar was written" in passes("--sat", "QO-100", "--ics", "old.ics", ok=False).stderr
    assert (tmp_path / "old.ics").read_text() == "kept"
    assert "Cannot write" in passes("--sat", "RS-44", "--ics", tmp_path, ok=False).stderr


@pytest.fixture(scope="module")
def one_pass():
    path = SkyPath(orbit_over(HOME, EPOCH_S), HOME)
    return ListedPass(Satellite(path.elements, ()), path, find_passes(path, EPOCH_S, 0)[0])


@given(
    st.lists(st.sampled_from([*'a希望🛰 ,;:"\\\r\n\0\u2028', "END:VEVENT", "卫星" * 20]), max_size=12).map(
        "".join
    )
)
def test_any_words_stay_the_text_of_one_event(one_pass, tmp_path_factory, words):
    path = tmp_path_factory.getbasetemp() / "words.ics"
    save_calendar(path, [one_pass], None, Settings(), EPOCH_S, lambda _: f"[{words}]")
    (event,) = events_in(path)
    assert event["SUMMARY"] == f"[{words}]".translate(dict.fromkeys(map(ord, "\r\n\0\u2028"), " "))


def test_the_line_for_another_satellite_has_the_place_where_we_left_it():
    transponder = shipped_catalogue().find("AO-73")
    settings = Settings(passband_offsets_hz={"AO-73": 4000.0})
    assert _downlink_hz(transponder, settings) == transponder.downlink_centre_hz + 4000
