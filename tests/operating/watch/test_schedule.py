import itertools

from hypothesis import given
from hypothesis import strategies as st

from station.operating.watch.schedule import PassSchedule, chosen_stints
from station.orbit.passes import Pass

HOUR_S = 3600


def passes_from(waits_and_lengths):
    times_s = list(itertools.accumulate(itertools.chain(*waits_and_lengths)))
    return [
        Pass(aos, (aos + los) / 2, los, 45.0) for aos, los in zip(times_s[::2], times_s[1::2], strict=True)
    ]


one_satellite = st.lists(st.tuples(st.integers(100, 900), st.integers(70, 900)), max_size=4).map(passes_from)
skies = st.lists(one_satellite, min_size=1, max_size=4).map(
    lambda found: list(zip("ABCD", found, strict=False))
)


@given(skies, st.integers(0, 4000))
def test_of_the_satellites_that_are_up_the_first_is_followed(sky, second):
    stints, at_s = chosen_stints(sky, 0, 3 * HOUR_S), second + 0.5
    assert all(one.end_s <= other.start_s for one, other in itertools.pairwise(stints))
    followed = [each.satellite for each in stints if each.start_s <= at_s < each.end_s]
    up = [name for name, found in sky if any(each.in_progress(at_s) for each in found)]
    assert set(followed) <= set(up)
    is_near_an_edge = any(abs(at_s - t) < 20 for _, found in sky for p in found for t in (p.aos_s, p.los_s))
    assert followed == up[:1] or is_near_an_edge


@given(skies, st.lists(st.integers(1, 1500), max_size=30))
def test_however_long_the_computer_sleeps_each_stint_is_followed_or_reported_once(sky, steps_s):
    schedule, begun, closed = PassSchedule(0), [], []
    schedule.stints = stints = chosen_stints(sky, 0, 3 * HOUR_S)
    for utc_s in (*itertools.accumulate(steps_s), 24 * HOUR_S):
        turn = schedule.step(utc_s)
        closed += filter(None, (turn.ended, *turn.skipped))
        begun += filter(None, (*turn.skipped, turn.begun))
        assert schedule.current == next((s for s in stints if s.start_s <= utc_s < s.end_s), None)
    assert tuple(begun) == tuple(closed) == stints


def test_a_satellite_that_never_sets_fills_the_gaps_and_a_new_plan_does_not_break_its_stint():
    sky = [("low", [Pass(HOUR_S, 0, 1.2 * HOUR_S, 30)]), ("still", [Pass(None, 0, None, 20)])]
    schedule = PassSchedule(0)
    schedule.stints = chosen_stints(sky, 0, 8 * HOUR_S)
    spans_h = [(each.satellite, each.start_s / HOUR_S, each.end_s / HOUR_S) for each in schedule.stints]
    assert spans_h == [("still", 0, 1), ("low", 1, 1.2), ("still", 1.2, 6), ("still", 6, 8)]
    assert schedule.step(2 * HOUR_S).begun.satellite == "still"
    schedule.stints = chosen_stints(sky[1:], 2 * HOUR_S, 10 * HOUR_S)
    turn = schedule.step(2 * HOUR_S + 1)
    assert (turn.ended, turn.begun, schedule.may_rest) == (None, None, False)
