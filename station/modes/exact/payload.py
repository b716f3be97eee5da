"""Unicode text as hex digits, with or without a CRC."""

import binascii
from collections.abc import Sequence
from itertools import accumulate

from station.errors import StationError
from station.modes.base import PLACEHOLDER, Character
from station.modes.callsign import with_prefix

MAX_BYTES = 4000
CRC_BYTES = 2


def compose_text(text: str, callsign: str) -> str:
    if not text:
        raise StationError("There is nothing to send. Type a message.")
    composed = with_prefix(text, callsign)
    to_bytes(composed)
    return composed


def to_bytes(text: str) -> bytes:
    try:
        data = text.encode()
    except UnicodeEncodeError as error:
        raise StationError(
            "Character {position} is not valid Unicode. Type it again, in a UTF-8 terminal.",
            position=error.start + 1,
        ) from error
    if not 0 < len(data) <= MAX_BYTES:
        raise StationError(
            "The message is {count} bytes of UTF-8, and a frame holds 1 to {limit}. Change its length.",
            count=len(data),
            limit=MAX_BYTES,
        )
    return data


def crc(data: bytes) -> bytes:
    """CRC-16/GENIBUS. Its final inversion makes a frame with zeros added fail."""
    return (binascii.crc_hqx(data, 0xFFFF) ^ 0xFFFF).to_bytes(CRC_BYTES, "big")


def to_digits(data: bytes) -> list[int]:
    return [digit for byte in data for digit in divmod(byte, 16)]


def from_digits(digits: Sequence[int]) -> bytes:
    """A last odd digit is left out."""
    return bytes(16 * high + low for high, low in zip(digits[::2], digits[1::2], strict=False))


def byte_ends(text: str) -> list[int]:
    return list(accumulate(len(character.encode()) for character in text))


def is_text(data: bytes) -> bool:
    try:
        return bool(data.decode())
    except UnicodeDecodeError:
        return False


def damaged_characters(text: str) -> tuple[Character, ...]:
    """What could be made out of a damaged frame. None of it is vouched for."""
    shown = (each if each.isprintable() else PLACEHOLDER for each in text or PLACEHOLDER)
    return tuple(Character(each, 0.0) for each in shown)
