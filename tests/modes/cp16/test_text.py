import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.errors import StationError
from station.modes.callsign import checked_callsign, sender_of
from station.modes.cp16.font import Font
from station.modes.cp16.text import MAX_CHARACTERS, compose, repertoire, slot_of, unsendable
from station.paths import shipped

HANZI = [each for each in repertoire() if "一" <= each <= "龥"]


def test_all_of_gb2312_has_ink():
    assert (len(repertoire()), len(HANZI)) == (7445, 6763)
    glyphs = Font().glyphs("".join(repertoire()))
    assert [each for each, glyph in zip(repertoire(), glyphs, strict=True) if not glyph.any()] == ["\u3000"]


def test_hanzi_equal_the_classic_font(reference):
    text = "".join(HANZI)
    assert np.array_equal(Font().glyphs(text), Font(reference / "HZK16").glyphs(text))


@pytest.mark.parametrize("length", [261_696, 267_616, 267_776])
def test_fonts_of_every_usual_length_open(tmp_path, length):
    (tmp_path / "font").write_bytes(shipped("fonts/HZK16").read_bytes().ljust(length, b"\0"))
    assert np.array_equal(Font(tmp_path / "font").glyphs("齄A"), Font().glyphs("齄A"))


@pytest.mark.parametrize("data", [b"", bytes(4096), b"x" * 261_696, bytes(2_000_000)], ids=len)
def test_other_files_are_refused_as_fonts(tmp_path, data):
    (tmp_path / "odd.bin").write_bytes(data)
    with pytest.raises(StationError, match=r"odd\.bin"):
        Font(tmp_path / "odd.bin")


def test_ascii_takes_its_full_width_slot():
    assert slot_of(" ") == 0
    for code in range(0x21, 0x7F):
        if chr(code) not in "$~":
            assert slot_of(chr(code)) == 2 * 94 + code - 0x21
    assert (slot_of("$"), slot_of("~")) == (slot_of("＄"), slot_of("～"))


@pytest.mark.parametrize(
    ("typed", "sent"),
    [
        ("你\r\n好\t啊\u00a0A\n", "你 好 啊 A"),
        ("卡尔・马克思―〜", "卡尔·马克思—～"),
        ("卡尔·马克思——～", "卡尔·马克思——～"),
        ("\ufeff你\u200b好", "你好"),
        ("ha\u030co", "hǎo"),
    ],
)
def test_what_has_one_meaning_is_normalised(typed, sent):
    assert compose(typed) == sent


def test_other_characters_are_named_with_position_and_simplified_form():
    with pytest.raises(
        StationError, match=re.escape("謝 (U+8B1D, position 2) → 谢, 😀 (U+1F600, position 4)")
    ):
        compose("多謝你😀", "N0CALL")


@pytest.mark.parametrize(
    ("typed", "words"), [(" \n", "empty"), ("好" * (MAX_CHARACTERS + 1), "limit")], ids=["0", "long"]
)
def test_empty_and_endless_messages_are_refused(typed, words):
    with pytest.raises(StationError, match=words):
        compose(typed)


@given(st.text(st.characters() | st.sampled_from("你好aeu\u0301\u030c\u0308 \r\n\u200b"), max_size=12))
def test_any_text_is_either_drawn_whole_or_refused(typed):
    try:
        sent = compose(typed)
    except StationError as error:
        assert unsendable(typed) or "empty" in str(error)
    else:
        assert len(Font().glyphs(sent)) == len(sent)
        assert compose(sent) == sent


def test_the_callsign_goes_first():
    assert compose("你好", " ｎ０call/p") == "N0CALL/P 你好"
    assert (sender_of("N0CALL/P 你好"), sender_of("CQ CQ"), sender_of("599 你好")) == ("N0CALL/P", "", "")


@pytest.mark.parametrize("typed", ["", "HELLO", "12345", "N0CALL\nT 1", "N0 CALL", "你好"])
def test_what_is_no_callsign_is_refused(typed):
    with pytest.raises(StationError, match="not a callsign"):
        checked_callsign(typed)
