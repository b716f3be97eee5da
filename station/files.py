"""Reading text files as people save them, and writing files so that a crash loses nothing."""

import codecs
import contextlib
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from station.errors import StationError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def unreadable(path: Path, error: OSError) -> StationError:
    return StationError(
        "Cannot read {path}: {cause}. Check the name and its permissions.", path=path, cause=error.strerror
    )


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from error
    if len(data) > limit_bytes:
        raise StationError(
            "{path} is over the limit of {limit:,} bytes for such a file. Check that it is the right one.",
            path=path,
            limit=limit_bytes,
        )
    return data


def read_text(path: Path, limit_bytes: int) -> str:
    return decode_text(read_bytes(path, limit_bytes))


def decode_text(data: bytes) -> str:
    """Text from any usual encoding, with `\\n` line ends and no byte-order mark or DOS end mark."""
    text = _decode(data).replace("\ufeff", "").rstrip("\x1a\x00")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    head = data[:4096].rstrip(b"\x00")
    # UTF-16 with no mark: each ASCII character has a zero byte, and always on the same side.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(odd - even) > len(head) // 20 + 1:
        return data.decode("utf-16-le" if odd > even else "utf-16-be", errors="replace")
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", head):
        # Editors convert a file and leave its declaration, and UTF-8 is never valid by chance.
        for encoding in ("utf-8", declared[1].decode()):
            with contextlib.suppress(UnicodeError, LookupError):
                if (text := data.decode(encoding)).lstrip().startswith("<?xml"):
                    return text
    # GB2312 is strict enough that Western code pages rarely pass as it; its superset GBK is not.
    for encoding in ("utf-8", "gb2312"):
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(encoding)
    # A stray byte must not turn a UTF-8 file's letters into another code page's.
    mended = data.decode("utf-8", errors="replace")
    if sum("\x7f" < each != "\ufffd" for each in mended) >= 2 * mended.count("\ufffd"):
        return mended
    from charset_normalizer import from_bytes

    guess = from_bytes(data, cp_isolation=["cp1252", "gb18030", "big5", "cp932", "cp1251"]).best()
    # A few high bytes in much ASCII give the detector too little to go on.
    if guess is None or sum(byte > 0x7F for byte in data.replace(b"\xa0", b"")) < 4:
        return data.decode("cp1252", errors="replace")
    return str(guess)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which takes the place of `path` only once it is wholly on disk."""
    draft = None
    try:
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise StationError("Cannot write {path}: it is not a file. Give a file's name.", path=path)
        target.parent.mkdir(parents=True, exist_ok=True)
        # A folder of its own lets the draft keep its suffix and get ordinary permissions.
        draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=target.parent)) / target.name
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise StationError(
            "Cannot write {path}: {cause}. Free some space or choose another folder.",
            path=path,
            cause=error.strerror or error,
        ) from error
    finally:
        if draft is not None:
            with contextlib.suppress(OSError):
                draft.unlink(missing_ok=True)
                draft.parent.rmdir()


def write_atomically(path: Path, data: bytes | str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data.encode() if isinstance(data, str) else data)
