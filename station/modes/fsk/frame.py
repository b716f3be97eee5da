"""The `fsk` frame: its tones, its bits, and what received bits say."""

import re
from dataclasses import dataclass

import numpy as np

from station.modes.base import PLACEHOLDER
from station.modes.exact.profile import RADIO_MISTUNING_HZ, Levels, Profile
from station.modes.fsk.code import CODEWORDS, PLAIN_WORDS, Bits, bits_of, decode_words, encode_words

BIT_S = 0.01
NATIVE = Profile("native", BIT_S, (2000, 4000, 3000, 2500), search_hz=0)
RADIO = Profile("radio", BIT_S, (1300, 1900, 1700, 1500), search_hz=RADIO_MISTUNING_HZ)
QUESTION_TONE, REPLY_TONE = 2, 3
MARKER_BITS = 20
BARKER = bits_of("1111100110101")
SYMBOLS = "0123456789+-*/()"
MAX_SYMBOLS = 99
LENGTH_WORDS = 2

# With no CRC, a frame less likely than this to be right counts as damaged.
_LEAST_CONFIDENCE = 0.98
_LEAST_UNCODED_CONFIDENCE = 0.75
# Echo moves the end marker's edge; a wrong length moves it by four bits or more.
_END_SLACK_BITS = 2
# A modem that sends whole bytes pads the frame, and may add idle bits. A whole codeword is never excused.
_MOST_PADDING_BITS = 6
_OPERAND = r"[-+(]*\d+\)*"
_SUM = re.compile(rf"{_OPERAND}(?:[-+*/]{_OPERAND})*")


def words_for(uncoded: bool) -> Bits:
    return PLAIN_WORDS if uncoded else CODEWORDS


def frame_bits(expression: str, uncoded: bool) -> Bits:
    values = [*divmod(len(expression), 10), *map(SYMBOLS.index, expression)]
    return np.concatenate([BARKER, encode_words(values, words_for(uncoded)).ravel()])


@dataclass(frozen=True)
class DecodedFrame:
    text: str
    confidence: Levels
    uncoded: bool
    corrected: int
    fits: bool
    """The length agrees with where the end marker came."""
    whole: bool
    bit_count: int


def read_bits(probabilities: Levels, end_bit: int | None, prefer_uncoded: bool) -> DecodedFrame:
    """The reading of [bit, 0 or 1] after the Barker code, coded or not as its length shows."""
    plain = _read(probabilities, end_bit, True, _END_SLACK_BITS)
    coded = _read(probabilities, end_bit, False, _END_SLACK_BITS if plain.fits else _MOST_PADDING_BITS)
    if coded.fits and plain.fits:
        # A few short frames read both ways. Two wrong bits are rarer than an uncoded sum that makes sense.
        is_sum = _SUM.fullmatch(plain.text) is not None and plain.text.count("(") == plain.text.count(")")
        return plain if prefer_uncoded or (is_sum and coded.corrected >= 2) else coded
    return plain if plain.fits or (prefer_uncoded and not coded.fits) else coded


def _read(probabilities: Levels, end_bit: int | None, uncoded: bool, late_bits: int) -> DecodedFrame:
    words = words_for(uncoded)
    width = words.shape[1]
    values, confidence, wrong_bits = decode_words(probabilities[: len(probabilities) // width * width], words)
    has_length = len(values) >= LENGTH_WORDS and max(values[:LENGTH_WORDS]) <= 9
    stated = LENGTH_WORDS + (10 * values[0] + values[1] if has_length else 0)
    fits = has_length and end_bit is not None and -_END_SLACK_BITS <= end_bit - stated * width <= late_bits
    count = min(stated if end_bit is None else round(end_bit / width) if not fits else stated, len(values))
    values, confidence, wrong_bits = values[:count], confidence[:count], wrong_bits[:count]
    text = "".join(
        SYMBOLS[value] if wrong <= 1 else PLACEHOLDER for value, wrong in zip(values, wrong_bits, strict=True)
    )
    least = _LEAST_UNCODED_CONFIDENCE if uncoded else _LEAST_CONFIDENCE
    # The end marker's place vouches for the length, unless the length is all that there is.
    unvouched = confidence[LENGTH_WORDS:] if count > LENGTH_WORDS else confidence
    sure = PLACEHOLDER not in text and unvouched.prod() >= least
    return DecodedFrame(
        text=text[LENGTH_WORDS:],
        confidence=confidence[LENGTH_WORDS:],
        uncoded=uncoded,
        corrected=int(wrong_bits.sum()),
        fits=fits,
        whole=bool(fits and count == stated and sure),
        bit_count=count * width,
    )
