"""Follows one frame's symbol clock and pitch, and measures every tone in every symbol."""

import numpy as np

from station.modes.exact.profile import Levels, Phasors, Profile
from station.modes.exact.sample_buffer import SampleBuffer, correlate, taper, tone_filters

TINY = 1e-30
"""Keeps ratios finite in digital silence."""

# The share of its error that each loop takes out once it has settled.
_CLOCK_GAIN_PER_SYMBOL = 0.035
_AIR_PITCH_GAIN_PER_S = 0.5
_RADIO_PITCH_GAIN_PER_S = 2.0
_MAX_CLOCK_ERROR = 1e-3


def strongest(levels: Levels, gains: Levels) -> np.ndarray:
    """Each symbol's likeliest tone among the first `len(gains)`, which arrive at those amplitudes."""
    return np.argmax(levels[:, : len(gains)] * gains - gains**2 / 2, axis=1)


class SymbolTracker:
    def __init__(
        self, profile: Profile, rate_hz: int, position: float, offset_hz: float, gains: Levels, stride: int
    ) -> None:
        """`position` is the first symbol's first sample. The loops act once in `stride` symbols."""
        self.profile = profile
        self.gains = gains
        self.position = position
        self.start_s = float(position / rate_hz)
        self._rate_hz = rate_hz
        self._offset_hz = offset_hz
        self._stride = stride
        self._length = round(profile.symbol_s * rate_hz)
        self._shape = taper(self._length)
        self._tones_hz = np.array(profile.tones_hz)
        # How far each tone moves for one hertz of offset.
        self._pull = (
            self._tones_hz / self._tones_hz.mean() if profile.native else np.ones_like(self._tones_hz)
        )
        self.lowest_hz = float((self._tones_hz + offset_hz * self._pull).min())
        self._levels = np.zeros((64 * stride, len(self._tones_hz)))
        self._count = 0
        self._usual_power = 0.0
        self._turns: list[complex] = []
        self._phasors: list[Phasors] = []

    @property
    def levels(self) -> Levels:
        return self._levels[: self._count]

    def phasors(self) -> Phasors:
        """Each phase is against one steady oscillator at the tone's nominal pitch."""
        return np.concatenate(self._phasors)

    def in_tune(self, first: int, end: int) -> float:
        """From -1 to 1: how well these symbols' tones kept to their pitches. Chance gives about 0."""
        turns = np.array(self._turns[first:end])
        # Faint symbols count for less, but a few loud ones do not count for more.
        weights = np.minimum(np.abs(turns), np.sort(np.abs(turns))[3 * len(turns) // 4])
        return float(weights @ np.cos(np.angle(turns)) / (weights.sum() + TINY))

    def time_s(self, symbol: int) -> float:
        """When a symbol begins, counted back from the present clock."""
        return float(self.position / self._rate_hz + (symbol - self._count) * self.profile.symbol_s)

    def step(self, buffer: SampleBuffer) -> bool:
        """Measures the next stride of symbols, if the buffer holds them yet."""
        period = self._period()
        if self.position + (self._stride + 0.1) * period > buffer.end:
            return False
        # Even windows straddle the edge before a symbol; odd ones cover the symbol.
        starts = np.rint(self.position + period / 2 * np.arange(-1, 2 * self._stride - 1))
        windows = buffer.windows(starts, self._length)
        filters = tone_filters(self._tones_hz + self._offset_hz * self._pull, self._shape, self._rate_hz)
        half = self._length // 2
        early = correlate(windows[:, :half], filters[:half])
        late = correlate(windows[:, half:], filters[half:])
        whole = np.abs(early + late)
        self._store(whole[1::2])
        cycles = np.outer(starts[1::2] / self._rate_hz, self._tones_hz)
        self._phasors.append((early + late)[1::2] * np.exp(-2j * np.pi * cycles))
        self._follow_pitch(late[1::2] * early[1::2].conj(), whole[1::2])
        self.position += period * (self._stride + self._clock_correction(whole[::2]))
        return True

    def _period(self) -> float:
        # A long run of one symbol has no edges to follow; in air, its pitch still tells the clock.
        error = self._offset_hz / self._tones_hz.mean() if self.profile.native else 0.0
        return self._length / (1 + max(-_MAX_CLOCK_ERROR, min(error, _MAX_CLOCK_ERROR)))

    def _store(self, levels: Levels) -> None:
        if self._count == len(self._levels):
            self._levels = np.concatenate([self._levels, np.zeros_like(self._levels)])
        self._levels[self._count : self._count + len(levels)] = levels
        self._count += len(levels)
        power = float(np.mean(levels.max(axis=1) ** 2))
        # A crash of static must not deafen the loops for long.
        usual = self._usual_power or power
        self._usual_power = 0.9 * usual + 0.1 * min(power, 4 * usual)

    def _follow_pitch(self, turns: np.ndarray, levels: Levels) -> None:
        """A tone that is off pitch turns in phase between the two halves of its symbol."""
        tones = strongest(levels, self.gains)
        turns = turns[np.arange(len(tones)), tones]
        self._turns += turns.tolist()
        turn = turns.sum()
        trust = min(1.0, 4 * abs(turn) / (len(tones) * self._usual_power + TINY))
        error_hz = np.angle(turn) / (np.pi * self.profile.symbol_s) / self._pull[tones].mean()
        per_s = _AIR_PITCH_GAIN_PER_S if self.profile.native else _RADIO_PITCH_GAIN_PER_S
        self._offset_hz += self._gain(per_s * self.profile.symbol_s) * trust * float(error_hz)

    def _clock_correction(self, straddling: Levels) -> float:
        """In symbols. On time, a window across an edge holds half of the tone before and half of the next."""
        levels = self.levels[-self._stride - 1 :]
        straddling = straddling[1 - len(levels) :]
        tones = strongest(levels, self.gains)
        edges = np.flatnonzero(tones[:-1] != tones[1:])
        before, after = levels[edges, tones[edges]], levels[edges + 1, tones[edges + 1]]
        lag = before @ (straddling[edges, tones[edges]] - before / 2)
        lag -= after @ (straddling[edges, tones[edges + 1]] - after / 2)
        weight = before @ before + after @ after + 2 * self._usual_power + TINY
        return self._gain(_CLOCK_GAIN_PER_SYMBOL) * float(lag / weight)

    def _gain(self, settled_per_symbol: float) -> float:
        """A loop starts fast, to mend the first guess, and slows to average out noise."""
        return max(settled_per_symbol * self._stride, 1.5 / (self._count / self._stride + 3))
