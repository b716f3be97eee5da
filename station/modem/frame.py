"""The coded frame: payload, CRC-32, LDPC code, interleaver, scrambler, and QPSK symbols with pilots.

Every frame can be found and decoded alone, so a receiver may join at any moment.
"""

import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from station.modem.ldpc import CODEWORD_BITS, LdpcCode
from station.modem.scrambler import pseudo_random_bits
from station.modem.types import Bits, Llrs, Symbols

CRC_BYTES = 4
PILOT_SPACING = 10
PILOT_COUNT = 108
FRAME_SYMBOLS = PILOT_SPACING * PILOT_COUNT
PILOT_PLACE = 5
"""Of each ten symbols. No pilot is at a frame's edge, where a dial may move."""
IS_DATA = np.arange(FRAME_SYMBOLS) % PILOT_SPACING != PILOT_PLACE

_SEQUENCE = pseudo_random_bits(CODEWORD_BITS + 2 * PILOT_COUNT)
_SCRAMBLER = _SEQUENCE[:CODEWORD_BITS]
_SCRAMBLER_SIGNS = 1 - 2 * _SCRAMBLER.astype(np.float32)
PILOT_SIGNS = 1 - 2 * _SEQUENCE[-PILOT_COUNT:].astype(np.float32)
PILOTS = (PILOT_SIGNS * (1 + 1j) / np.sqrt(2)).astype(np.complex64)
"""On the diagonal, so that a mirrored spectrum leaves them alone and only exchanges I and Q in the data."""

_INTERLEAVER = np.arange(CODEWORD_BITS) * 805 % CODEWORD_BITS
"""The codeword's bit at each place on the air. The stride spreads a burst of errors over all checks."""
_DEINTERLEAVER = np.argsort(_INTERLEAVER)


def with_crc(payload: bytes) -> bytes:
    return payload + zlib.crc32(payload).to_bytes(CRC_BYTES, "little")


def checked_payload(data: bytes) -> bytes | None:
    payload = data[:-CRC_BYTES]
    return payload if with_crc(payload) == data else None


def to_symbols(bits: Bits) -> Symbols:
    """Bits in pairs along the last axis: I, then Q. A 0 is positive."""
    return np.ascontiguousarray((1 - 2 * bits.astype(np.float32)) * np.float32(0.5**0.5)).view(np.complex64)


class FrameCodec:
    def __init__(self, code: LdpcCode) -> None:
        self._code = code
        self._checked_bytes = code.data_bits // 8
        self.payload_bytes = self._checked_bytes - CRC_BYTES

    def encode(self, payloads: Sequence[bytes]) -> Symbols:
        """[frame, symbol], from payloads of exactly `payload_bytes`."""
        data = np.frombuffer(b"".join(map(with_crc, payloads)), np.uint8)
        rows = data.reshape(len(payloads), self._checked_bytes)
        codewords = self._code.encode(np.unpackbits(rows, axis=1, count=self._code.data_bits))
        frames = np.empty((len(payloads), FRAME_SYMBOLS), np.complex64)
        frames[:, IS_DATA] = to_symbols(codewords[:, _INTERLEAVER] ^ _SCRAMBLER)
        frames[:, ~IS_DATA] = PILOTS
        return frames

    def decode(
        self, llrs: Llrs, mirrored: NDArray[np.bool_], iterations: int
    ) -> tuple[list[bytes | None], Llrs]:
        """Takes the data symbols' ratios as [frame, symbol, I or Q], and returns them improved by the code.

        A payload is None unless it has passed its CRC.
        """
        exchanged = mirrored[:, None, None]
        upright = np.where(exchanged, llrs[..., ::-1], llrs).reshape(len(llrs), CODEWORD_BITS)
        decoded = self._code.decode((upright * _SCRAMBLER_SIGNS)[:, _DEINTERLEAVER], iterations)
        rows = np.packbits(decoded[:, : 8 * self._checked_bytes] < 0, axis=1)
        improved = (decoded[:, _INTERLEAVER] * _SCRAMBLER_SIGNS).reshape(llrs.shape)
        payloads = [checked_payload(row.tobytes()) for row in rows]
        return payloads, np.where(exchanged, improved[..., ::-1], improved)
