"""A text or file as the payloads of frames. Each names the sender and the whole that it is part of."""

import math
import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

from station.errors import StationError
from station.modem.erasure import parity_shards
from station.modes.base import Attachment
from station.modes.callsign import is_callsign
from station.modes.exact.payload import MAX_BYTES as MAX_TEXT_BYTES
from station.modes.qpsk.waveform import CODEC

MAX_FILE_BYTES = 65_536
MAX_NAME_BYTES = 255

_LABEL = struct.Struct(">BH")
"""Before a file: the lengths of its name and its caption."""
_NUMBERS = struct.Struct(">I3sH")
"""After the callsign: the content's CRC-32 and length, and the shard's index."""
_CALLSIGN_LENGTH_BITS = 5


class Kind(IntEnum):
    TEXT = 0
    FILE = 1


_MAX_CONTENT_BYTES = {
    Kind.TEXT: MAX_TEXT_BYTES,
    Kind.FILE: _LABEL.size + MAX_NAME_BYTES + MAX_TEXT_BYTES + MAX_FILE_BYTES,
}


@dataclass(frozen=True)
class Transfer:
    """What all frames of one text or file have in common, in every repeat."""

    kind: Kind
    callsign: str
    crc: int
    length: int

    @property
    def shard_bytes(self) -> int:
        return (CODEC.payload_bytes - 1 - len(self.callsign) - _NUMBERS.size) // 2 * 2

    @property
    def data_frames(self) -> int:
        return max(1, math.ceil(self.length / self.shard_bytes))

    @property
    def frames(self) -> int:
        """Four parity frames bridge any dropout of 2 s. A very short message is worth fewer."""
        count = self.data_frames
        return count + min(count + 1, max(4, 2 + math.ceil(count / 8)))

    def payloads(self, content: bytes) -> list[bytes]:
        size = self.shard_bytes
        shards = [content[at * size : (at + 1) * size].ljust(size, b"\0") for at in range(self.data_frames)]
        shards += parity_shards(shards, self.frames - self.data_frames)
        head = bytes([self.kind << _CALLSIGN_LENGTH_BITS | len(self.callsign)]) + self.callsign.encode()
        length = self.length.to_bytes(3, "big")
        return [
            (head + _NUMBERS.pack(self.crc, length, index) + shard).ljust(CODEC.payload_bytes, b"\0")
            for index, shard in enumerate(shards)
        ]


def transfer_of(kind: Kind, callsign: str, content: bytes) -> Transfer:
    return Transfer(kind, callsign, zlib.crc32(content), len(content))


def parse_payload(payload: bytes) -> tuple[Transfer, int, bytes] | None:
    """The transfer, the shard's index and the shard. None for an unknown kind, or one past the limits."""
    kind, callsign_length = divmod(payload[0], 1 << _CALLSIGN_LENGTH_BITS)
    callsign = payload[1 : 1 + callsign_length].decode("latin-1")
    if kind not in _MAX_CONTENT_BYTES or not is_callsign(callsign):
        return None
    crc, length, index = _NUMBERS.unpack_from(payload, 1 + callsign_length)
    transfer = Transfer(Kind(kind), callsign, crc, int.from_bytes(length, "big"))
    if transfer.length > _MAX_CONTENT_BYTES[transfer.kind] or index >= transfer.frames:
        return None
    return transfer, index, payload[1 + callsign_length + _NUMBERS.size :][: transfer.shard_bytes]


def file_label(name: str, caption: str, size_bytes: int) -> bytes:
    """What goes before a file's bytes. Raises StationError for a file that cannot be sent."""
    if size_bytes > MAX_FILE_BYTES:
        raise StationError(
            "The file is {size:,} bytes, and qpsk sends at most {limit:,}. "
            "Choose a smaller one, or send it as a picture, which is shrunk first.",
            size=size_bytes,
            limit=MAX_FILE_BYTES,
        )
    name_bytes = name.encode(errors="replace")
    if len(name_bytes) > MAX_NAME_BYTES:
        raise StationError(
            "The file's name is over {limit} bytes of UTF-8. Give it a shorter name.", limit=MAX_NAME_BYTES
        )
    caption_bytes = b"" if caption == name else caption.encode(errors="replace")
    return _LABEL.pack(len(name_bytes), len(caption_bytes)) + name_bytes + caption_bytes


def parse_file(content: bytes) -> tuple[str, Attachment] | None:
    """The caption, or else the name, and the file. From the start of a content, the start of the file."""
    if len(content) < _LABEL.size:
        return None
    name_length, caption_length = _LABEL.unpack_from(content)
    name_end = _LABEL.size + name_length
    data_start = name_end + caption_length
    if caption_length > MAX_TEXT_BYTES or not 0 <= len(content) - data_start <= MAX_FILE_BYTES:
        return None
    name = content[_LABEL.size : name_end].decode(errors="replace")
    caption = content[name_end:data_start].decode(errors="replace")
    return caption or name, Attachment(name, content[data_start:])
