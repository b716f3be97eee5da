"""`fsk-hi`, a slow high-pitched text link."""

from typing import ClassVar

import numpy as np

from station.errors import Phrase
from station.modes.base import (
    Character,
    Decoder,
    ModeOptions,
    ModeTraits,
    Transmission,
)
from station.modes.exact import echo, payload
from station.modes.exact.decoder import Frame, FrameDecoder
from station.modes.exact.likelihood import soft_symbols
from station.modes.exact.modulator import Tone, modulate_fsk
from station.modes.exact.payload import CRC_BYTES
from station.modes.exact.profile import Levels, Profile
from station.modes.exact.sample_buffer import SampleBuffer
from station.modes.exact.symbol_tracker import SymbolTracker
from station.modes.fsk.code import CODEWORDS, bits_of, decode_words, encode_words
from station.modes.fsk.sync import SyncDetector

_BIT_S = 0.05
_PROFILE = Profile("native", _BIT_S, (13000, 12800), search_hz=15)
_WORK_RATE_HZ = 32000
# Gives a sleeping loudspeaker and a microphone's gain control time. The decoder does not need it.
_WAKE = bits_of("10101010")
_SYNC = bits_of(f"{0x1ACFFC1D:032b}")
_LENGTH_BYTES = 2
_BYTE_BITS = 16
_HEAD_BITS = len(_SYNC) + _LENGTH_BYTES * _BYTE_BITS
_LOST_BITS = 100
# Noise matches the sync word this well about once in a month.
_CREDIBLE_MATCH = 0.83


class FskHiMode:
    name: ClassVar[str] = "fsk-hi"
    traits: ClassVar[ModeTraits] = ModeTraits(
        Phrase("fsk-hi · high-pitched text"),
        "MFSK",
        is_checked=True,
        purpose=Phrase("For trying two computers in one room, by loudspeaker. It is too high for a radio."),
    )
    match_echo = staticmethod(echo.match_echo)
    band_hz = _PROFILE.band_hz

    def __init__(self, options: ModeOptions) -> None:
        """It has one profile and no options."""

    def compose(self, text: str, callsign: str = "") -> str:
        return payload.compose_text(text, callsign)

    def encode(self, text: str, rate_hz: int) -> Transmission:
        _PROFILE.require_rate(rate_hz)
        data = payload.to_bytes(text)
        length = len(data).to_bytes(_LENGTH_BYTES, "big")
        head = encode_words(payload.to_digits(length), CODEWORDS)
        body = encode_words(payload.to_digits(data + payload.crc(length + data)), CODEWORDS)
        # The body goes column by column, so that a bang or a gap costs each word one bit at most.
        bits = np.concatenate([_WAKE, _SYNC, head.ravel(), body.T.ravel()])
        ends_s = [_BIT_S * (len(bits) - body.size * (1 - end / len(data))) for end in payload.byte_ends(text)]
        return modulate_fsk([Tone(_PROFILE.tones_hz[bit], _BIT_S) for bit in bits], rate_hz, text, ends_s)

    def decoder(self, rate_hz: int) -> Decoder:
        return FrameDecoder(rate_hz, [_HighDetector(_PROFILE, _WORK_RATE_HZ, _SYNC, lead_symbols=0)])


class _HighDetector(SyncDetector):
    def open(self, buffer: SampleBuffer, position: int, levels: Levels, offset: int) -> Frame:
        gains, match = self.learn(levels[:, :, offset])
        return _HighFrame(
            SymbolTracker(_PROFILE, self.rate_hz, position, self.offsets_hz[offset], gains, 8), match
        )


class _HighFrame(Frame):
    def __init__(self, tracker: SymbolTracker, match: float) -> None:
        super().__init__(FskHiMode.name, tracker, tracker.start_s - len(_WAKE) * _BIT_S)
        self._match = match
        self._length = 0

    @property
    def _bit_count(self) -> int:
        return _HEAD_BITS + (_BYTE_BITS * (self._length + CRC_BYTES) if self._length else 0)

    def inspect(self) -> None:
        levels, gains = self.tracker.levels, self.tracker.gains
        if len(levels) >= _HEAD_BITS and not self._length:
            head = soft_symbols(levels[:_HEAD_BITS], gains, _BIT_S).probabilities[len(_SYNC) :]
            length = int.from_bytes(payload.from_digits(decode_words(head, CODEWORDS)[0]), "big")
            self._length = length if length <= payload.MAX_BYTES else 0
        lost = np.abs(np.diff(levels[-_LOST_BITS:])).mean() < 0.2 * gains.mean()
        if len(levels) >= self._bit_count or lost:
            self.abandon()

    def abandon(self) -> None:
        """Bits that never came count as unknown, and the code may still make up for them."""
        self.done = True
        levels = self.tracker.levels[: self._bit_count]
        if len(levels) < len(_SYNC):
            return
        soft = soft_symbols(levels, self.tracker.gains, _BIT_S)
        bits = np.full((self._bit_count, 2), 0.5)
        bits[: len(levels)] = soft.probabilities
        body = bits[_HEAD_BITS:].reshape(8, -1, 2).swapaxes(0, 1).reshape(-1, 2)
        received = payload.from_digits(decode_words(body, CODEWORDS)[0])
        data, check = received[:-CRC_BYTES], received[-CRC_BYTES:]
        if check == payload.crc(len(data).to_bytes(_LENGTH_BYTES, "big") + data) and payload.is_text(data):
            characters = tuple(Character(each, 1.0) for each in data.decode())
            self._report(characters, len(levels), soft.snr_db, damaged=False, verified=True)
        elif self._match > _CREDIBLE_MATCH:
            # Less than half of each word says nothing of the text.
            text = data.decode(errors="replace") if 2 * len(levels) > self._bit_count else ""
            self._report(payload.damaged_characters(text), len(levels), soft.snr_db, damaged=True)
