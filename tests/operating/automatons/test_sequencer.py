import random

import pytest

from station.errors import StationError
from station.operating.core.events import Phase
from station.storage.logbook.contacts import Contact
from tests.support.air import TextAir

ANSWER = "N1CALL N0CALL PM95 -12dB"
ROGER = "N1CALL OM89 R-5dB"


def facts(contact):
    return contact.call, contact.grid, contact.report_sent, contact.report_received


@pytest.fixture
def calling():
    air = TextAir()
    air.sequencer.call()
    assert air.says_next() == "CQ OM89"
    return air


@pytest.fixture
def answering():
    air = TextAir()
    air.sequencer.answer(air.hear("N1CALL CQ PM95"))
    assert air.says_next() == "N1CALL OM89 -5dB"
    return air


def pair(passes=lambda text: text):
    """Two sequencers. `passes` says whether a text is heard."""
    one, other = TextAir(), TextAir("N1CALL", "PM95")
    for sender, hearer in ((one, other), (other, one)):
        sender.link_to(hearer, passes)
    other.sequencer.await_cq()
    one.sequencer.call()
    return one, other


def test_two_sequencers_make_one_contact_and_stop():
    one, other = pair()
    one.run(600, other)
    assert one.sent == ["CQ OM89", ROGER, "N1CALL 73"]
    assert other.sent == ["N0CALL PM95 -5dB", "N0CALL RR73"]
    assert facts(one.outcome) == ("N1CALL", "PM95", "-5", "-5")
    assert facts(other.outcome) == ("N0CALL", "OM89", "-5", "-5")


@pytest.mark.parametrize("lost", range(5))
def test_any_one_lost_message_is_made_up_for(lost):
    counter = iter(range(99))
    one, other = pair(lambda text: next(counter) != lost)
    one.run(600, other)
    assert other.outcome.call == "N0CALL"
    assert one.outcome.call == "N1CALL"


@pytest.mark.parametrize("seed", range(40))
def test_no_loss_doubt_or_crowd_logs_a_wrong_station_or_keeps_it_calling(seed):
    rng, (one, other) = random.Random(seed), pair(lambda text: None)

    def spoil(text, hearer):
        at = rng.randrange(len(text))
        if rng.random() < 0.3:
            hearer.hear(f"W{rng.randrange(9)}AW {rng.choice(['CQ FN31', 'RR73', 'N2CALL FN31 R-1dB'])}")
        if rng.random() < 0.4:
            hearer.hear(f"{text[:at]}{rng.choice('AO09 ')}{text[at + 1 :]}", doubtful=[at])
        elif rng.random() < 0.8:
            hearer.hear(text)

    one.listeners[:] = [lambda text: spoil(text, other)]
    other.listeners[:] = [lambda text: spoil(text, one)]
    one.run(1200, other)
    assert one.sequencer.progress is None and len(one.sent) + len(other.sent) < 30
    for air, truth in ((one, ("N1CALL", "PM95")), (other, ("N0CALL", "OM89"))):
        for contact in (each.contact for each in air.ends if not each.failure):
            assert (contact.call, contact.grid) in (truth, (truth[0], ""))


@pytest.mark.parametrize(
    ("talk", "logged"),
    [
        (
            [("N0CALL DE N1CALL PM95", "N1CALL OM89 -5dB"), ("N0CALL DE N1CALL R-09", "N1CALL RR73")],
            ("PM95", "-09"),
        ),
        (
            [
                ("N1CALL N0CALL 你好，我在 PM95，信号 -9dB", ROGER),
                ("N1CALL 收到，下次 AO73 见 73", "N1CALL 73"),
            ],
            ("PM95", "-9"),
        ),
        (
            [
                ("N1CALL N0CALL 收到你的 CQ", "N1CALL OM89 -5dB"),
                ("N1CALL 没收到，天线增益 12dB", "N1CALL OM89 -5dB"),
                ("N1CALL 谢谢 73", "N1CALL RR73"),
            ],
            ("", ""),
        ),
    ],
)
def test_a_partner_who_types_freely(calling, talk, logged):
    for heard, reply in talk:
        calling.hear(heard)
        assert calling.says_next() == reply
    assert calling.says_next() is None
    assert facts(calling.outcome) == ("N1CALL", logged[0], "-5", logged[1])


@pytest.mark.parametrize("changes", [{"doubtful": [1]}, {"doubtful": [9]}, {"damaged": True}])
def test_a_doubtful_callsign_advances_nothing(calling, changes):
    calling.hear(ANSWER, **changes)
    assert calling.says_next() == "CQ OM89"
    with pytest.raises(StationError, match="doubtful"):
        TextAir().sequencer.answer(calling.hear("N1CALL CQ", doubtful=[1]))


def test_a_doubtful_grid_square_is_asked_for_again_and_two_that_differ_are_not_logged(calling):
    calling.hear(ANSWER, doubtful=[16])
    assert calling.says_next() == "N1CALL OM89 -5dB"
    calling.hear("N1CALL N0CALL PM96 R-12dB", verified=False)
    assert calling.says_next() == "N1CALL RR73"
    calling.hear("N1CALL N0CALL PM95 73", verified=False)
    assert facts(calling.outcome) == ("N1CALL", "", "-5", "-12")


def test_it_keeps_its_partner_when_others_call(calling):
    calling.hear(ANSWER)
    calling.hear("N2CALL N0CALL FN31 +3dB")
    assert calling.says_next() == ROGER
    calling.hear("N2CALL N0CALL RR73")
    assert calling.says_next() == ROGER and not calling.ends


def test_the_end_of_an_earlier_contact_is_no_answer(calling):
    calling.hear("N1CALL N0CALL 73")
    assert calling.says_next() == "CQ OM89"


def test_it_halts_when_the_station_answers_another(answering):
    answering.hear("N1CALL N2CALL PM95 R-3dB")
    assert str(answering.outcome) == "N1CALL is calling N2CALL." and answering.says_next() is None


def test_a_roger_that_names_nobody_is_not_ours_until_we_were_named(answering):
    answering.hear("N1CALL 收到 73")
    answering.run(600)
    assert len(answering.sent) == 5 and "did not confirm" in str(answering.outcome)


def test_a_withdrawn_answer_takes_the_partner_with_it(calling):
    first = calling.hear(ANSWER)
    calling.hear("", number=first.id)
    assert "misread" in str(calling.outcome) and calling.says_next() is None


def test_a_revised_reading_is_not_answered_twice(calling):
    first = calling.hear(ANSWER)
    calling.says_next()
    calling.hear(ANSWER, number=first.id)
    calling.run(15)
    assert calling.sent == ["CQ OM89", ROGER]


def test_it_gives_up_after_the_set_number_of_calls():
    air = TextAir(max_unanswered=3)
    air.sequencer.call()
    air.run(900)
    assert air.sent == ["CQ OM89"] * 3 and str(air.outcome) == "Nobody answered 3 calls."


def test_it_waits_for_a_busy_channel_but_not_for_ever(calling):
    calling.is_busy = True
    calling.run(100)
    assert (len(calling.sent), calling.sequencer.progress.phase) == (1, Phase.HELD)
    calling.is_busy = False
    assert calling.says_next() == "CQ OM89"
    calling.is_busy = True
    calling.run(300)
    assert "stayed busy" in str(calling.outcome)


def test_it_waits_for_an_answer_that_is_arriving_and_not_for_the_rest_of_the_band(calling):
    arriving = calling.hear("N1CA", final=False)
    calling.run(90)
    assert len(calling.sent) == 1
    calling.hear("N2CA", final=False)
    calling.hear("N1CALL CQ", final=False, number=arriving.id)
    calling.run(2)
    assert len(calling.sent) == 2


def test_it_starts_nothing_that_the_pass_has_no_time_for(calling):
    calling.pass_left_s = 70
    assert calling.says_next() is None and str(calling.outcome) == "No time."
    calling.pass_left_s = 50
    for begin in (calling.sequencer.call, lambda: calling.sequencer.answer(calling.hear("N1CALL CQ"))):
        with pytest.raises(StationError, match="No time"):
            begin()
    assert calling.sequencer.progress is None


def test_a_sentence_goes_with_the_next_step_until_that_is_answered(calling):
    assert calling.sequencer.put_in("北京晴天")
    calling.hear(ANSWER)
    assert calling.says_next() == calling.says_next() == f"{ROGER} 北京晴天"
    calling.hear("N1CALL N0CALL RR73")
    assert calling.says_next() == "N1CALL 73" and calling.ends[0].unsent == ""
    assert not calling.sequencer.put_in("晚安")


def test_a_sentence_that_never_left_is_given_back(answering):
    answering.sequencer.put_in("你好")
    answering.sequencer.cancel()
    assert answering.ends[0].unsent == "你好"


def test_a_fault_ends_it_for_good_and_a_complete_contact_still_counts(answering):
    answering.hear("N1CALL N0CALL PM95 R-12dB")
    answering.fault = "No radio."
    answering.run(1)
    answering.fault = None
    assert isinstance(answering.outcome, Contact) and answering.says_next() is None


def test_an_old_message_starts_nothing_even_if_it_is_corrected_now(calling):
    old = calling.hear(ANSWER, ago_s=3600)
    assert calling.says_next() == "CQ OM89"
    with pytest.raises(StationError, match="too long ago"):
        calling.sequencer.answer(old)


def test_a_message_to_another_station_that_mentions_us_is_no_call(calling):
    calling.hear("N1CALL N2CALL 刚才 N0CALL 也在叫 你的信号59")
    assert calling.says_next() == "CQ OM89"


@pytest.mark.parametrize("verified", [True, False])
def test_two_stations_with_no_grid_square_complete_too(verified):
    one, other = TextAir(grid=""), TextAir("N1CALL", "")
    for sender, hearer in ((one, other), (other, one)):
        sender.listeners.append(lambda text, hearer=hearer: hearer.hear(text, verified=verified))
    other.sequencer.await_cq()
    one.sequencer.call()
    one.run(600, other)
    assert (one.outcome.call, other.outcome.call) == ("N1CALL", "N0CALL")


def test_a_sentence_after_our_last_step_is_refused_so_that_it_stays_in_the_draft(answering):
    answering.hear("N1CALL N0CALL PM95 R-12dB")
    assert answering.says_next() == "N1CALL RR73"
    with pytest.raises(StationError, match="is ending"):
        answering.sequencer.put_in("晚安")
