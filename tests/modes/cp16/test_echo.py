import pytest

from station.modes.base import Character, EchoMatch, Message, SentMessage
from station.modes.cp16.echo import match_echo

OURS = "N0CALL CQ CQ OM89"


def match(text, skipped=0, *, doubtful=(), final=True, tone_hz=4000, echo_tone_hz=None):
    characters = tuple(Character(each, 0.4 if at in doubtful else 1.0) for at, each in enumerate(text))
    heard = Message(1, "cp16", 0, 2 * len(text), tone_hz, 0, characters, final)
    return match_echo(SentMessage(OURS, 1000, 2 * len(OURS), echo_tone_hz=echo_tone_hz), heard, 2 * skipped)


@pytest.mark.parametrize("tone_hz", [1000, 4000])
@pytest.mark.parametrize(
    ("text", "skipped", "doubtful"),
    [
        ("CQ CQ OM89", 7, ()),
        ("BG1ABC CQ CQ OM89", 0, ()),
        ("BG1ABC CQ CQ OM89", 0, range(6)),
        ("������ CQ CQ OM89", 0, range(6)),
        ("N1CALL CQ CQ OM89", 0, ()),
        ("AN0CALL CQ CQ OM89", -1, ()),
        ("N0CALL/P CQ CQ OM89", 0, ()),
        ("K1AB N0CALL CQ CQ", 0, ()),
        (OURS, 20, ()),
    ],
)
def test_the_same_words_without_our_callsign_are_someone_elses(text, skipped, doubtful, tone_hz):
    assert match(text, skipped, doubtful=doubtful, tone_hz=tone_hz) is EchoMatch.NONE


@pytest.mark.parametrize(
    ("text", "skipped", "doubtful"),
    [
        (OURS, 0, ()),
        ("0CALL CQ CQ OM89", 1, ()),
        ("NOC�LL CQ CO 0M89", 0, (1, 3, 11, 13)),
        ("N0CALL C", 0, ()),
    ],
)
def test_our_echo_is_known_at_any_pitch_though_weak_or_cut(text, skipped, doubtful):
    assert match(text, skipped, doubtful=doubtful) is EchoMatch.CONFIRMED


def test_a_beginning_is_held_back_but_proves_nothing():
    assert match("N0C", final=False) is EchoMatch.LIKELY


@pytest.mark.parametrize("text", ["N-", "N0C-", "N0CAL7"])
def test_what_is_left_of_a_stopped_callsign_is_ours_on_our_channel(text):
    assert match(text, tone_hz=1040) is EchoMatch.LIKELY
    assert match(text, tone_hz=4000) is EchoMatch.NONE


def test_the_rest_of_an_echo_after_a_fade_is_ours_only_at_its_pitch():
    assert match("CQ OM89", 10, echo_tone_hz=4005) is EchoMatch.LIKELY
    assert match("CQ OM89", 10, echo_tone_hz=4400) is EchoMatch.NONE
