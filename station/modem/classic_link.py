"""The classic link of BD4SUR: differential QPSK with no error correction, as GNU Radio's blocks send it."""

import struct
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from station.modem.frame import CRC_BYTES, checked_payload, with_crc
from station.modem.front_end import Demodulated, equalise, follow_line, fourth_powers, phasors
from station.modem.scrambler import SelfSynchronisingScrambler, descramble
from station.modem.types import Bits, Symbols

MAX_FRAME_BYTES = 4096
"""Of payload and CRC. The classic link's own are about 1300."""
_PREAMBLE = b"\x55" * 32
_ACCESS_CODE = bytes.fromhex("E15AE893")
_LENGTHS = struct.Struct(">HH")
OVERHEAD_BYTES = len(_PREAMBLE) + len(_ACCESS_CODE) + _LENGTHS.size + CRC_BYTES
SYMBOLS_PER_BYTE = 4

_POINTS = np.exp(1j * np.pi * (np.arange(4) / 2 + 1 / 4)).astype(np.complex64)
_MAPPINGS = ((0, 1, 2, 3), (0, 3, 2, 1), (0, 1, 3, 2), (0, 2, 3, 1))
"""The pair of bits for each number of quarter turns: as sent, mirrored, and both again with Gray coding."""
_PHASE_BLOCK = 8
_PHASE_BLOCKS_AVERAGED = 20
"""160 symbols. Found by trial."""
_TRAINING_SYMBOLS = 8000
_SHOWN_SYMBOLS = 1000


class ClassicLink:
    def __init__(self) -> None:
        self._scrambler, self._quadrant = SelfSynchronisingScrambler(), 0
        self._mapping = _MAPPINGS[0]

    def modulate(self, payloads: Sequence[bytes]) -> Symbols:
        """The last byte stays in the scrambler, so end with `idle`."""
        heads = (_PREAMBLE + _ACCESS_CODE + _LENGTHS.pack(*[len(each) + CRC_BYTES] * 2) for each in payloads)
        return self._symbols(
            b"".join(head + with_crc(each) for head, each in zip(heads, payloads, strict=True))
        )

    def idle(self) -> Symbols:
        return self._symbols(_PREAMBLE)

    def _symbols(self, data: bytes) -> Symbols:
        bits = self._scrambler.feed(np.unpackbits(np.frombuffer(data, np.uint8)))
        quadrants = (self._quadrant + np.cumsum(2 * bits[::2] + bits[1::2], dtype=np.uint8)) % 4
        self._quadrant = int(quadrants[-1])
        return _POINTS[quadrants]

    def demodulate(self, symbols: Symbols) -> Demodulated | None:
        symbols, turns_per_symbol = without_carrier(symbols)
        steps = quarter_turns(symbols)
        for mapping in sorted(_MAPPINGS, key=lambda each: each != self._mapping):
            if frames := sorted(_frames(descramble(to_bits(steps, mapping))), key=lambda frame: frame[0]):
                self._mapping = mapping
                return Demodulated(frames, turns_per_symbol, symbols[: frames[-1][1]][-_SHOWN_SYMBOLS:])
        return None


def without_carrier(symbols: Symbols) -> tuple[Symbols, float]:
    """Viterbi and Viterbi's fourth-power estimator, then an equaliser trained on the decisions.

    Also gives the carrier's frequency in turns a symbol. The phase stays unknown to a quarter turn.
    """
    blocks = symbols[: len(symbols) // _PHASE_BLOCK * _PHASE_BLOCK].reshape(-1, _PHASE_BLOCK)
    sums = fourth_powers(blocks) @ np.ones(_PHASE_BLOCK, np.complex64)
    turns, frequency = follow_line(sums, _PHASE_BLOCKS_AVERAGED)
    per_symbol = frequency / 4 / _PHASE_BLOCK
    within = phasors(-per_symbol * (np.arange(_PHASE_BLOCK) - (_PHASE_BLOCK - 1) / 2))
    steady = (blocks * phasors(-turns / 4)[:, None] * within).ravel()
    places = np.arange(0, len(steady), max(1, len(steady) // _TRAINING_SYMBOLS))
    return equalise(steady, places, _POINTS[_quadrants(steady[places])]), per_symbol


def quarter_turns(symbols: Symbols) -> NDArray[np.uint8]:
    """From each symbol to the next."""
    return np.diff(_quadrants(symbols)) & np.uint8(3)


def to_bits(steps: NDArray[np.uint8], mapping: Sequence[int] = _MAPPINGS[0]) -> Bits:
    pairs = np.array([divmod(value, 2) for value in mapping], np.uint8).view(np.uint16)[:, 0]
    return pairs.take(steps).view(np.uint8)


def _quadrants(symbols: Symbols) -> NDArray[np.uint8]:
    below = symbols.imag < 0
    return 2 * below.view(np.uint8) + (below ^ (symbols.real < 0))


def _frames(bits: Bits) -> Iterator[tuple[int, int, bytes | None]]:
    """Those that lie wholly in these bits, counted from the access code."""
    for skipped in range(8):
        data, start = np.packbits(bits[skipped:])[:-1].tobytes(), -1
        while 0 <= (start := data.find(_ACCESS_CODE, start + 1)) <= len(data) - 8:
            length, again = _LENGTHS.unpack_from(data, start + len(_ACCESS_CODE))
            end = start + len(_ACCESS_CODE) + _LENGTHS.size + length
            if length == again and CRC_BYTES < length <= MAX_FRAME_BYTES and end <= len(data):
                payload = checked_payload(data[end - length : end])
                yield SYMBOLS_PER_BYTE * start, SYMBOLS_PER_BYTE * end, payload
