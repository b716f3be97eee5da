"""The (8,4) code, which corrects one wrong bit in a word and detects two."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from station.modes.exact.profile import Levels

Bits = NDArray[np.intp]


def bits_of(digits: str) -> Bits:
    return np.array([int(digit) for digit in digits], np.intp)


CODEWORDS = bits_of(
    "00000000" "01101001" "10101010" "11000011" "11001100" "10100101" "01100110" "00001111"
    "11110000" "10011001" "01011010" "00110011" "00111100" "01010101" "10010110" "11111111"
).reshape(16, 8)  # fmt: skip
"""[value, bit]"""

PLAIN_WORDS = np.arange(16)[:, None] >> np.arange(3, -1, -1) & 1
"""The uncoded option: each value's four bits, the highest first."""


def decode_words(bit_probabilities: Levels, words: Bits) -> tuple[list[int], Levels, Bits]:
    """From [bit, 0 or 1]: each word's likeliest value, its probability, and how many bits disagree."""
    logs = np.log(bit_probabilities).reshape(-1, words.shape[1], 2)
    scores = logs[..., 1] @ words.T + logs[..., 0] @ (1 - words.T)
    values = scores.argmax(axis=1)
    confidence = 1 / np.exp(scores - scores.max(axis=1, keepdims=True)).sum(axis=1)
    return values.tolist(), confidence, (logs.argmax(axis=2) != words[values]).sum(axis=1)


def encode_words(values: Sequence[int], words: Bits) -> Bits:
    """[word, bit]"""
    return words[list(values)]
