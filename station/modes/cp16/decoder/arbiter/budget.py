"""How much searching can be afforded. A voice or Morse goes on looking promising, and must not take it all.

Attempts are counted, not timed, so the text does not depend on the computer.

Benchmark: `decoder_cost` and `decoder quiet`.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from station.modes.cp16.decoder.reader.cells import RECENT_CELLS
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.font import SIZE

_MOST_TOKENS = 60.0  # Tuned: the bucket's size. Each step adds a token, the cost of one short attempt.
_TOKENS_A_MESSAGE = 8.0  # Tuned: the refund for a message, so that a busy band is not short of them.
_RESERVE = 24.0  # Tuned: so many tokens are kept for places that have not failed often.
_FRESH_FAILURES = 3  # Tuned: a place that has failed more often in a row waits longer.


class Budget:
    """A token bucket, and a back-off for each kind of search at each frequency."""

    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum, self._tokens = spectrum, _MOST_TOKENS
        self._tries: dict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros((2, spectrum.bins)))
        """By the kind of search: failures in a row, and the time of the next try, for each bin."""

    def step(self) -> None:
        self._tokens = min(self._tokens + 1, _MOST_TOKENS)

    def spend(self, tokens: float) -> None:
        self._tokens -= tokens

    def succeeded(self) -> None:
        self._tokens = max(self._tokens, 0) + _TOKENS_A_MESSAGE

    def reopen(self, centre_hz: float | None = None) -> None:
        """Forgets the failures in one channel, or everywhere."""
        for tries in self._tries.values():
            tries[:, slice(None) if centre_hz is None else self._around(centre_hz, SIZE // 2)] = 0

    def claim(self, kind: str, centre_hz: float, tones: float, patience: int) -> bool:
        """Whether to try here now. If so, it puts off the next try nearby, by longer each time."""
        (failures, next_s), now_s = self._tries[kind], self._spectrum.now_s
        centre, character_s = self._around(centre_hz, 0).start, self._spectrum.geometry.character_s
        count = failures[centre] + 1 if now_s - next_s[centre] < RECENT_CELLS * character_s else 1
        if next_s[centre] > now_s or self._tokens <= (_RESERVE if count > _FRESH_FAILURES else 0):
            return False
        near = self._around(centre_hz, tones)
        failures[near] = count
        next_s[near] = now_s + patience * character_s * min((1 + count // _FRESH_FAILURES) / 2, 2)
        return True

    def _around(self, centre_hz: float, tones: float) -> slice:
        spectrum = self._spectrum
        centre = min(max(centre_hz / spectrum.bin_hz, 0), spectrum.bins - 1)
        reach = tones * spectrum.tone_bins
        return slice(max(round(centre - reach), 0), round(centre + reach) + 1)
