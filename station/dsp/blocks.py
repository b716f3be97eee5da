"""Cuts a stream into blocks of one length, so that no result depends on how the samples arrived."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Reblocker:
    def __init__(self, length: int) -> None:
        self._length = length
        self._rest: NDArray[Any] | None = None

    def feed(self, samples: NDArray[Any], last: bool = False) -> list[NDArray[Any]]:
        """With `last`, the final block may be shorter."""
        if self._rest is not None and len(self._rest):
            samples = np.concatenate([self._rest, samples]) if len(samples) else self._rest
        end = len(samples) if last else len(samples) - len(samples) % self._length
        self._rest = samples[end:]
        return [samples[start : start + self._length] for start in range(0, end, self._length)]
