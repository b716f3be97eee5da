from dataclasses import replace

import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

from station.modes.base import PLACEHOLDER, Character, Message
from station.modes.callsign import is_callsign
from station.modes.contact import Said, Sender, acknowledgement_of, code_of, parse, said_in


def message_of(text, **changes):
    return Message(1, "burst", 0, 9, 1000, -5, tuple(Character(each, 1.0) for each in text), **changes)


def doubting(text, word):
    at = text.rindex(word)
    return parse(text, [0.5 if index == at else 1.0 for index in range(len(text))])


@pytest.mark.parametrize(
    ("text", "grid"),
    [
        ("CQ CQ PM95", "PM95"),
        ("CQ JO97", "JO97"),
        ("CQ AO73 PM95", "PM95"),
        ("CQ FO29 PM95", "PM95"),
        ("N0CALL pm95ab -3dB", "PM95AB"),
        ("N0CALL JO40/JO41", "JO40/JO41"),
        ("N0CALL 你好，我在ＯＭ８９", "OM89"),
        ("N0CALL 我的网格是 IO86", "IO86"),
        ("N0CALL 北京晴天 OM89", "OM89"),
        ("N0CALL hello, my grid is FN31", "FN31"),
        ("N0CALL 下次 AO73 见", ""),
        ("N0CALL JO97 见", ""),
        ("N0CALL 明天试试 FO29", ""),
        ("N0CALL 我在 AO73 上", ""),
        ("N0CALL see you on JO97", ""),
        ("N0CALL 馈线是 RG58", ""),
        ("N0CALL 我去过 PM01", ""),
        ("N0CALL RR73", ""),
        ("N0CALL 抄收你的网格OM89，我的网格PM95", "PM95"),
        ("N0CALL QSL OM89 UR 599 IN PM95", "PM95"),
        ("N0CALL UR OM89 MY PM95", "PM95"),
        ("N0CALL 你在 OM89", ""),
    ],
)
def test_a_grid_square_is_the_senders_own(text, grid):
    assert parse(f"N1CALL {text}").grid == grid


@pytest.mark.parametrize(
    ("text", "report", "is_roger"),
    [
        ("-12dB OM89", "-12", False),
        ("OM89 R-9dB", "-9", True),
        ("R-09", "-09", True),
        ("R +3 dB", "+3", True),
        ("-09", "-09", False),
        ("12dB", "12", False),
        ("DE N1CALL UR 599 K", "599", False),
        ("你好 -9dB", "-9", False),
        ("收到，你的信号是 59", "59", True),
        ("QSL 5NN", "5NN", True),
        ("天线增益 12dB", "", False),
        ("天线增益 +12dB", "", False),
        ("-9dB 天线增益 12dB", "-9", False),
        ("外面 -5 很冷", "", False),
        ("45度", "", False),
        ("RS-44 见", "", False),
        ("435.045", "", False),
        ("你好 599 PM95", "599", False),
        ("TNX FER CALL 599", "599", False),
        ("全部收到你的信号很不错", "", True),
        ("没收到", "", False),
        ("没完全收到", "", False),
        ("只收到一半", "", False),
        ("收到 请重发网格", "", False),
        (f"{PLACEHOLDER}收到", "", False),
        ("QSL吗", "", False),
        ("QSL VIA LOTW", "", False),
        ("R U THERE", "", False),
        ("收到了吗", "", False),
        ("收到请回答", "", False),
        ("QSL?", "", False),
        ("PSE QSL", "", False),
    ],
)
def test_reports_and_rogers(text, report, is_roger):
    said = parse(f"N1CALL N0CALL {text}")
    assert (said.report, said.is_roger) == (report, is_roger)


@pytest.mark.parametrize(
    ("text", "is_73"),
    [
        ("RR73", True),
        ("谢谢73!", True),
        ("再见", True),
        ("AO-73 见", False),
        ("AO73", False),
        ("仰角73度", False),
    ],
)
def test_farewells(text, is_73):
    assert parse(f"N1CALL N0CALL {text}").is_73 == is_73


@pytest.mark.parametrize(
    ("text", "sender", "addressee", "is_cq"),
    [
        ("N1CALL CQ CQ DE N1CALL K", "N1CALL", "", True),
        ("CQ CQ DE N1CALL PM95", "N1CALL", "", True),
        ("N1CALL QRZ?", "N1CALL", "", True),
        ("N0CALL DE N1CALL 599", "N1CALL", "N0CALL", False),
        ("N1CALL N0CALL DE N1CALL", "N1CALL", "N0CALL", False),
        ("N1CALL/P n0call 听到你的 CQ", "N1CALL/P", "N0CALL", False),
        ("N1CALL 刚才是 N2CALL", "N1CALL", "", False),
        ("你好 N0CALL", "", "N0CALL", False),
        ("n0call de n1call", "N1CALL", "N0CALL", False),
        ("CQ SAT de N1CALL", "N1CALL", "", True),
        ("Ｎ１ＣＡＬＬ：NØCALL 你好", "N1CALL", "N0CALL", False),
        ("N1CALL 我刚才叫CQ没人理", "N1CALL", "", False),
        ("N1CALL R 73 IC910H", "N1CALL", "", False),
        ("N1CALL B100CRA 73", "N1CALL", "B100CRA", False),
    ],
)
def test_who_calls_whom(text, sender, addressee, is_cq):
    said = parse(text)
    assert (said.sender.sure_callsign, said.addressee, said.is_cq) == (sender, addressee, is_cq)


def test_a_callsign_with_a_grid_squares_shape_must_be_known():
    assert parse("N1CALL HB90AB 73", known=["HB90AB"]).addressee == "HB90AB"
    assert parse("HB90AB CQ JN47").grid == "JN47"


def test_a_partner_may_leave_our_name_out():
    assert parse("N1CALL 收到 73").is_for("N0CALL", partner="N1CALL")
    assert parse("N1CALL 收到 73 我用 FT991A").is_for("N0CALL", partner="N1CALL")
    for said in (
        parse("N2CALL 收到 73"),
        parse("N1CALL N2CALL 73"),
        parse("N1CALL CQ"),
        parse("N1CALL N2CALL 刚才 N0CALL 也在叫"),
        parse(f"N1CALL N2C{PLACEHOLDER}LL 73"),
        doubting("N1CALL N2CALL 73", "2"),
        doubting("N1CALL 73", "N"),
    ):
        assert not said.is_for("N0CALL", partner="N1CALL")


def test_a_doubtful_word_counts_for_nothing():
    text = "N1CALL N0CALL PM95 R-12dB 73"
    assert doubting(text, "0").named == ()
    assert (doubting(text, "5").grid, doubting(text, "5").report) == ("", "-12")
    assert doubting(text, "2").report == ""
    assert not doubting(text, "3").is_73


@pytest.mark.parametrize(
    "text", ["SOS", "sos!", "ＳＯＳ", "S O S", "SOSSOS", "山上求救", "MAYDAY", "请帮忙SOS受伤"]
)
def test_a_call_for_help_counts_even_in_doubt(text):
    assert parse(f"N1CALL {text}", [0.1] * 30).is_sos
    assert said_in(message_of(text, damaged=True)).is_sos


@pytest.mark.parametrize("text", ["K1SOS CQ", "N1CALL S0S 73", "N1CALL espresos", "N1CALL 请求"])
def test_what_is_no_call_for_help(text):
    assert not parse(text).is_sos


def test_only_checked_text_asks_for_or_gives_an_acknowledgement():
    asking = message_of("N1CALL N0CALL 平安 ACK?", verified=True)
    answer = message_of(f"N0CALL {acknowledgement_of(asking.text, 'N1CALL')}", verified=True)
    assert said_in(asking).wants_ack
    assert said_in(answer) == Said(
        Sender("N0CALL", True), "N1CALL", ("N1CALL",), ack_code=code_of(asking.text)
    )
    assert not said_in(replace(asking, verified=False)).wants_ack
    assert not said_in(replace(answer, verified=False)).ack_code


_PIECES = [
    "N1CALL",
    "N0CALL",
    "CQ",
    "DE",
    "PM95",
    "R",
    "-",
    "12",
    "dB",
    "73",
    " ",
    " ",
    "/",
    "ß",
    "好",
    PLACEHOLDER,
]


@given(st.lists(st.sampled_from(_PIECES) | st.text(max_size=3)).map("".join), st.lists(st.floats(0, 1)))
def test_any_text_parses_into_words_that_it_holds(text, confidences):
    said, plain = parse(text, confidences), parse(text)
    assert all(map(is_callsign, said.named))
    assert PLACEHOLDER not in said.grid + said.report + said.addressee
    assert said.is_sos >= plain.is_sos
    assert not (said.wants_ack and said.ack_code)


_CALLSIGNS = st.from_regex(r"([A-Z]{1,2}|[0-9][A-Z])[0-9]{1,2}[A-Z]{1,3}(/P)?", fullmatch=True)


@given(_CALLSIGNS, _CALLSIGNS, st.from_regex(r"[A-R][A-Q][0-9]{2}", fullmatch=True), st.integers(-50, 50))
@example("R9DB", "R1DB", "AO73", 0)
@example("OM89AB", "PM95AB", "JO97", -1)
def test_any_two_stations_read_each_others_report(sender, addressee, grid, snr_db):
    assume(sender != addressee)
    said = parse(f"{sender} {addressee} {grid} R{snr_db:+}dB", known=[addressee])
    assert said == Said(Sender(sender, True), addressee, (addressee,), (), grid, f"{snr_db:+}", is_roger=True)


@pytest.mark.parametrize("heard", ["PM95 R-12dB", "PM95 R 12dB", "PM95 -12dB", "PM95  12dB", "PM95 一12dB"])
def test_a_faint_minus_is_still_a_minus(heard):
    text = f"N1CALL N0CALL {heard}"
    said = parse(text, [0.5 if index == len(text) - 5 else 1.0 for index in range(len(text))])
    assert (said.grid, said.report, said.is_roger) == ("PM95", "-12", "R" in heard)
    assert parse("N1CALL N0CALL UR 12dB", [0.95] * 21).report == parse("N1CALL N0CALL R 12dB").report == "12"
