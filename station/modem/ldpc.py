"""The 1944-bit low-density parity-check (LDPC) codes of IEEE 802.11n, with a layered min-sum decoder.

Arrays are [codeword, bit]. Many codewords at once cost far less than each alone.
"""

import numpy as np

from station.modem.types import Bits, Llrs

CODEWORD_BITS = 1944
_BLOCK = 81
_MIN_SUM_SCALE = np.float32(0.8)
"""Min-sum overstates its messages. Found by trial."""
_SIGN_BIT = np.uint32(1 << 31)

# Each entry is an 81 × 81 identity matrix with its columns rotated by that much; a dash is all zeros.
_HALF = """
57  -  -  - 50  - 11  - 50  - 79  -  1  0  -  -  -  -  -  -  -  -  -  -
 3  - 28  -  0  -  -  - 55  7  -  -  -  0  0  -  -  -  -  -  -  -  -  -
30  -  -  - 24 37  -  - 56 14  -  -  -  -  0  0  -  -  -  -  -  -  -  -
62 53  -  - 53  -  -  3 35  -  -  -  -  -  -  0  0  -  -  -  -  -  -  -
40  -  - 20 66  -  - 22 28  -  -  -  -  -  -  -  0  0  -  -  -  -  -  -
 0  -  -  -  8  - 42  - 50  -  -  8  -  -  -  -  -  0  0  -  -  -  -  -
69 79 79  -  -  - 56  - 52  -  -  -  0  -  -  -  -  -  0  0  -  -  -  -
65  -  -  - 38 57  -  - 72  - 27  -  -  -  -  -  -  -  -  0  0  -  -  -
64  -  -  - 14 52  -  - 30  -  - 32  -  -  -  -  -  -  -  -  0  0  -  -
 - 45  - 70  0  -  -  - 77  9  -  -  -  -  -  -  -  -  -  -  -  0  0  -
 2 56  - 57 35  -  -  -  -  - 12  -  -  -  -  -  -  -  -  -  -  -  0  0
24  - 61  - 60  -  - 27 51  -  - 16  1  -  -  -  -  -  -  -  -  -  -  0
"""
_TWO_THIRDS = """
61 75  4 63 56  -  -  -  -  -  -  8  -  2 17 25  1  0  -  -  -  -  -  -
56 74 77 20  -  -  - 64 24  4 67  -  7  -  -  -  -  0  0  -  -  -  -  -
28 21 68 10  7 14 65  -  -  - 23  -  -  - 75  -  -  -  0  0  -  -  -  -
48 38 43 78 76  -  -  -  -  5 36  - 15 72  -  -  -  -  -  0  0  -  -  -
40  2 53 25  - 52 62  - 20  -  - 44  -  -  -  -  0  -  -  -  0  0  -  -
69 23 64 10 22  - 21  -  -  -  -  - 68 23 29  -  -  -  -  -  -  0  0  -
12  0 68 20 55 61  - 40  -  -  - 52  -  -  - 44  -  -  -  -  -  -  0  0
58  8 34 64 78  -  - 11 78 24  -  -  -  -  - 58  1  -  -  -  -  -  -  0
"""


class LdpcCode:
    def __init__(self, table: str) -> None:
        checks = np.arange(_BLOCK)
        self.layers = [
            np.array(
                [
                    column * _BLOCK + (checks + int(shift)) % _BLOCK
                    for column, shift in enumerate(row.split())
                    if shift != "-"
                ]
            )
            for row in table.strip().splitlines()
        ]
        """For each row of the table, the bits that its 81 checks cover, as [edge, check]."""
        self.data_bits = CODEWORD_BITS - _BLOCK * len(self.layers)

    def encode(self, data: Bits) -> Bits:
        """The data, then its parity."""
        word = np.zeros((CODEWORD_BITS, len(data)), np.uint8)
        word[: self.data_bits] = data.T
        # In the sum of all layers every parity block cancels but the first. Each layer then gives the next.
        word[self.data_bits : self.data_bits + _BLOCK] = np.bitwise_xor.reduce(self._syndromes(word))
        for layer in self.layers[:-1]:
            word[layer[-1]] = np.bitwise_xor.reduce(word[layer])
        return word.T

    def decode(self, llrs: Llrs, iterations: int) -> Llrs:
        """The ratios after decoding. Work on a codeword stops once all its checks hold."""
        result = np.empty(llrs.shape, np.float32)
        beliefs = np.array(llrs.T, np.float32, order="C")
        messages = [np.zeros((*layer.shape, len(llrs)), np.float32) for layer in self.layers]
        unsolved = np.arange(len(llrs))
        for _ in range(iterations):
            for index, layer in enumerate(self.layers):
                incoming = beliefs[layer] - messages[index]
                messages[index] = _check_messages(incoming)
                beliefs[layer] = incoming + messages[index]
            failing = self._syndromes((beliefs < 0).view(np.uint8)).any(axis=(0, 1))
            if not failing.all():
                result[unsolved[~failing]] = beliefs[:, ~failing].T
                unsolved, beliefs = unsolved[failing], beliefs.compress(failing, axis=1)
                messages = [each.compress(failing, axis=2) for each in messages]
            if not len(unsolved):
                break
        result[unsolved] = beliefs.T
        return result

    def _syndromes(self, word: Bits) -> Bits:
        return np.array([np.bitwise_xor.reduce(word[layer]) for layer in self.layers])


def _check_messages(incoming: Llrs) -> Llrs:
    """For each edge of a check: the least magnitude among its other edges, with their signs' product."""
    magnitudes = np.abs(incoming)
    others = np.empty_like(magnitudes)
    others[0] = np.inf
    for edge in range(1, len(others)):
        np.minimum(others[edge - 1], magnitudes[edge - 1], out=others[edge])
    for edge in range(len(others) - 2, -1, -1):
        np.minimum(others[edge], magnitudes[edge + 1], out=others[edge])
        np.minimum(magnitudes[edge], magnitudes[edge + 1], out=magnitudes[edge])
    others *= _MIN_SUM_SCALE
    signs = incoming.view(np.uint32) & _SIGN_BIT
    signs ^= np.bitwise_xor.reduce(signs)
    signs |= others.view(np.uint32)
    return signs.view(np.float32)


RATE_HALF = LdpcCode(_HALF)
RATE_TWO_THIRDS = LdpcCode(_TWO_THIRDS)
