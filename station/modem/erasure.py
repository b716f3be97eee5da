"""A Cauchy Reed-Solomon code across frames: of `count` data shards and their parity, any `count` will do.

Shards have one even length, and are read as big-endian elements of GF(2^16).
Parity shard `i` is the sum of each data shard `j` divided by `i XOR j`.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

_Elements = NDArray[np.uint16]

_POLYNOMIAL = 0x1100B
_ORDER = 0xFFFF


def parity_shards(data: Sequence[bytes], parity_count: int) -> list[bytes]:
    """Their indexes follow those of the data."""
    indexes = range(len(data), len(data) + parity_count)
    return _to_shards(_product(_cauchy(indexes, range(len(data))), _to_elements(data)))


def recover(shards: Mapping[int, bytes], count: int) -> list[bytes]:
    """The data, from at least `count` shards by their indexes."""
    present = [index for index in range(count) if index in shards]
    missing = [index for index in range(count) if index not in shards]
    parity = sorted(index for index in shards if index >= count)[: len(missing)]
    if len(parity) < len(missing):
        raise ValueError("too few shards")
    found = dict(shards)
    if missing:
        sums = _to_elements([shards[index] for index in parity])
        if present:
            sums ^= _product(_cauchy(parity, present), _to_elements([shards[index] for index in present]))
        found.update(zip(missing, _to_shards(_solve(_cauchy(parity, missing), sums)), strict=True))
    return [found[index] for index in range(count)]


@functools.cache
def _tables() -> tuple[_Elements, NDArray[np.int32]]:
    """Powers and logarithms. The logarithm of zero points past the powers, at zeros."""
    powers = [1]
    for _ in range(_ORDER - 1):
        doubled = powers[-1] << 1
        powers.append(doubled ^ _POLYNOMIAL if doubled > _ORDER else doubled)
    logarithms = np.full(_ORDER + 1, 2 * _ORDER, np.int32)
    logarithms[powers] = np.arange(_ORDER)
    return np.pad(np.array(powers * 2, np.uint16), (0, 2 * _ORDER + 1)), logarithms


def _times(left: _Elements, right: _Elements) -> _Elements:
    powers, logarithms = _tables()
    return powers[logarithms[left] + logarithms[right]]


def _inverse(elements: _Elements) -> _Elements:
    powers, logarithms = _tables()
    return powers[_ORDER - logarithms[elements]]


def _cauchy(rows: Iterable[int], columns: Iterable[int]) -> _Elements:
    return _inverse(np.fromiter(rows, np.uint16)[:, None] ^ np.fromiter(columns, np.uint16))


def _product(matrix: _Elements, shards: _Elements) -> _Elements:
    return np.array([np.bitwise_xor.reduce(_times(row[:, None], shards)) for row in matrix])


def _solve(matrix: _Elements, sums: _Elements) -> _Elements:
    """Gauss-Jordan. Every square part of a Cauchy matrix has an inverse, so no pivot is zero."""
    rows = np.hstack([matrix, sums])
    for index in range(len(rows)):
        pivot_row = _times(rows[index], _inverse(rows[index, index]))
        rows ^= _times(rows[:, index, None], pivot_row)
        rows[index] = pivot_row
    return rows[:, len(rows) :]


def _to_elements(shards: Sequence[bytes]) -> _Elements:
    return np.frombuffer(b"".join(shards), ">u2").astype(np.uint16).reshape(len(shards), -1)


def _to_shards(elements: _Elements) -> list[bytes]:
    return [row.astype(">u2").tobytes() for row in elements]
