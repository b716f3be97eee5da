"""The board's line protocol: `$VERSION TAG WORD...*CRC`. docs/bench.md describes it."""

import binascii
import re
from dataclasses import dataclass

from station.bench.fields import Words, is_register_set

VERSION = 1
BAUD = 115_200
BOARD_NAME = "CP16-BENCH"
MAX_LINE_BYTES = 96
"""Between `$` and the line's end. The longest real line has 73."""

NO_TAG = 0
"""Marks the answer to a line too damaged to name its own tag."""

_LINE = re.compile(rb"(([0-9]) ([0-9A-F]{2}) ([ -~]*))\*([0-9A-F]{4})")
_WORD = re.compile(r"[0-9A-F]{8}")


def checksum(data: bytes) -> int:
    """CRC-16/CCITT-FALSE."""
    return binascii.crc_hqx(data, 0xFFFF)


@dataclass(frozen=True)
class Line:
    tag: int
    parts: tuple[str, ...]
    version: int = VERSION

    def to_bytes(self) -> bytes:
        body = f"{self.version} {self.tag:02X} {' '.join(self.parts)}".encode()
        return b"$%s*%04X\n" % (body, checksum(body))


class LineReader:
    """Cuts a stream into lines in bounded memory. A `$` starts afresh, so a partial line is dropped."""

    def __init__(self) -> None:
        self._pending: bytearray | None = None

    def feed(self, data: bytes) -> list[Line | None]:
        """The lines that `data` ends; None stands for a damaged or overlong one."""
        lines = []
        for byte in data:
            if byte == ord("$"):
                self._pending = bytearray()
            elif self._pending is None:
                continue
            elif byte in b"\r\n":
                lines.append(_parse(bytes(self._pending)))
                self._pending = None
            elif len(self._pending) <= MAX_LINE_BYTES:
                self._pending.append(byte)
        return lines


def _parse(text: bytes) -> Line | None:
    match = _LINE.fullmatch(text)
    if len(text) > MAX_LINE_BYTES or not match or checksum(match[1]) != int(match[5], 16):
        return None
    return Line(int(match[3], 16), tuple(match[4].decode().split(" ")), int(match[2]))


def format_words(words: Words) -> tuple[str, ...]:
    return tuple(f"{word:08X}" for word in words)


def parse_words(parts: tuple[str, ...]) -> Words | None:
    if not all(_WORD.fullmatch(part) for part in parts):
        return None
    words = tuple(int(part, 16) for part in parts)
    return words if is_register_set(words) else None


@dataclass(frozen=True)
class BoardStatus:
    locked: bool
    """The level of the chip's LD pin."""
    muted: bool
    saved: bool
    """The board would start like this with no PC."""
    words: Words | None
    """None until the chip has been written."""

    def to_parts(self) -> tuple[str, ...]:
        flags = tuple(str(int(flag)) for flag in (self.locked, self.muted, self.saved))
        return flags + format_words(self.words or ())

    @classmethod
    def from_parts(cls, parts: tuple[str, ...]) -> "BoardStatus | None":
        flags, words = parts[:3], parse_words(parts[3:])
        if len(flags) < 3 or not set(flags) <= {"0", "1"} or (parts[3:] and words is None):
            return None
        return cls(flags[0] == "1", flags[1] == "1", flags[2] == "1", words)
