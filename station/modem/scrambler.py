"""Scramblers, which keep the spectrum flat and the symbol clock visible whatever the data is."""

import numpy as np

from station.modem.types import Bits


def pseudo_random_bits(count: int) -> Bits:
    """b[n] = b[n - 14] XOR b[n - 15], after DVB's starting state. The coded frames add this to their bits."""
    bits = [int(digit) for digit in reversed("100101010000000")]
    for _ in range(count):
        bits.append(bits[-14] ^ bits[-15])
    return np.array(bits[15:], np.uint8)
