"""Scramblers, which keep the spectrum flat and the symbol clock visible whatever the data is."""

import numpy as np

from station.modem.types import Bits


def pseudo_random_bits(count: int) -> Bits:
    """b[n] = b[n - 14] XOR b[n - 15], after DVB's starting state. The coded frames add this to their bits."""
    bits = [int(digit) for digit in reversed("100101010000000")]
    for _ in range(count):
        bits.append(bits[-14] ^ bits[-15])
    return np.array(bits[15:], np.uint8)


# GNU Radio's scrambler with mask 0x8A, seed 0x7F and length 7, which the classic link uses.
_TAP_DELAYS = (1, 5, 7)
_SEED_BITS = (1, 1, 1, 1, 1, 1, 1, 0)


def descramble(bits: Bits, spread: int = 1) -> Bits:
    """x[n] = y[n] XOR y[n - 1] XOR y[n - 5] XOR y[n - 7], with the delays multiplied by `spread`.

    It synchronises itself after seven bits, and makes four wrong bits of one.
    """
    result = bits.copy()
    for delay in _TAP_DELAYS:
        result[delay * spread :] ^= bits[: -delay * spread]
    return result


class SelfSynchronisingScrambler:
    """The inverse of `descramble`, streamed. As in GNU Radio, the seed comes out first, a delay of 8 bits."""

    def __init__(self) -> None:
        self._register = np.array(_SEED_BITS, np.uint8)

    def feed(self, bits: Bits) -> Bits:
        scrambled = np.concatenate([descramble(self._register), bits])
        # Over GF(2), 1 / p(x) = p(x) p(x²) p(x⁴) …, which needs no loop over the bits.
        for doublings in range(len(scrambled).bit_length()):
            scrambled = descramble(scrambled, 1 << doublings)
        self._register = scrambled[len(bits) :]
        return scrambled[: len(bits)]
