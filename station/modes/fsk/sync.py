"""Finding a known run of bits, whatever its level and the balance of its two tones."""

import numpy as np

from station.dsp.types import Samples
from station.modes.exact.decoder import STEPS, PreambleDetector
from station.modes.exact.profile import Levels, Profile
from station.modes.exact.sample_buffer import correlate, taper, tone_filters
from station.modes.exact.symbol_tracker import TINY
from station.modes.fsk.code import Bits

_LEAST_MATCH = 0.65


class SyncDetector(PreambleDetector):
    """Levels are [step, tone, offset]. The pattern follows `lead_symbols` of something else."""

    def __init__(self, profile: Profile, rate_hz: int, pattern: Bits, lead_symbols: int) -> None:
        super().__init__(profile, rate_hz, lead_symbols + len(pattern))
        self.offsets_hz = profile.offsets_hz(0.25 / profile.symbol_s)
        tones_hz = np.add.outer(profile.tones_hz, self.offsets_hz)
        distinct_hz, columns = np.unique(tones_hz, return_inverse=True)
        self._columns = columns.reshape(tones_hz.shape)
        self._filters = tone_filters(distinct_hz, taper(self.length), rate_hz)
        self._pattern = pattern
        self._lead = lead_symbols
        self._weights = (pattern - pattern.mean()) / (pattern.std() * len(pattern) ** 0.5)

    def measure(self, windows: Samples) -> Levels:
        return np.abs(correlate(windows, self._filters))[:, self._columns]

    def score(self, levels: Levels, count: int) -> Levels:
        return self.matches(levels[:, 1] - levels[:, 0], count, _LEAST_MATCH)

    def matches(self, balance: Levels, count: int, least: float) -> Levels:
        """How strongly [step, offset] follows the pattern, or 0 where it correlates less than `least`."""
        starts = STEPS * (self._lead + np.arange(len(self._pattern)))
        bits = np.stack([balance[start : start + count] for start in starts.tolist()])
        along, total = np.einsum("b,bso->so", self._weights, bits), bits.sum(axis=0)
        spread = np.einsum("bso,bso->so", bits, bits) - total**2 / len(bits)
        # A steady tone has no spread at all, and would match through rounding alone.
        spread += 1e-3 * total**2
        return np.where((along > 0) & (along**2 > least**2 * spread + TINY), along, 0.0)

    def learn(self, levels: Levels) -> tuple[Levels, float]:
        """From the span's [symbol, tone]: the two tones' amplitudes, and the correlation with the pattern."""
        bits = levels[self._lead :]
        gains = np.array([np.median(bits[self._pattern == bit, bit]) for bit in (0, 1)])
        balance = bits[:, 1] - bits[:, 0]
        return gains, float(self._weights @ balance / (np.linalg.norm(balance - balance.mean()) + TINY))
