import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.errors import StationError
from station.files import decode_text, read_bytes, replacing, write_atomically

TEXT = "N0CALL 你好，很高兴在卫星上遇到你\n第二行\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk", "gb18030"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_usual_encodings_and_line_ends(encoding, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_a_stray_byte_spoils_only_itself():
    assert decode_text(TEXT.encode() + b"\xff") == TEXT + "\ufffd"


@given(st.binary(max_size=40))
def test_any_bytes_give_text_that_can_be_stored(data):
    assert b"\r" not in decode_text(data).encode()


def test_a_file_over_its_limit_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(bytes(11))
    assert read_bytes(tmp_path / "big", 11) == bytes(11)
    with pytest.raises(StationError, match="limit of 10 bytes"):
        read_bytes(tmp_path / "big", 10)


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    write_atomically(tmp_path / "kept", "old")
    with pytest.raises(StationError, match="No space"), replacing(tmp_path / "kept") as draft:
        draft.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("kept", "old")]
