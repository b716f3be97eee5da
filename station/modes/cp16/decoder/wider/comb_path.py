"""Follows a comb of sixteen tones through retunes, with no knowledge of the glyphs: Viterbi over pitch.

Benchmark: `decoder_others steps hand`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from station.modes.cp16.decoder.signal.arrays import LARGEST_EXPONENT, MEAN_P_ON, Floats, log_i0
from station.modes.cp16.decoder.signal.interference import Footprint, interference
from station.modes.cp16.decoder.signal.pixel_snr import CLEAR_PIXEL_SNR
from station.modes.cp16.decoder.signal.spectrum import STEPS, FilterBank, Spectrum
from station.modes.cp16.decoder.signal.track import TimeFrequencyTrack
from station.modes.cp16.font import SIZE

# Tuned: a comb fits almost as well a few whole tones aside. Only the glyphs can choose among these.
SHIFTS = np.arange(-4, 5)
_ROUND_FILTERS = 64  # Tuned: banks have a multiple of this many filters, so that they share kernels.
_JUMP_LLR = 8.0  # Tuned: the cost of a retune.
_NUDGE_LLR = 2.5  # Tuned: the cost of moving by one state.
TONE_LLR = 1.5  # Tuned: the cost of each whole tone by which a glyph moves the comb.
_FADE_SHARE = 0.7  # Tuned: it expects this share of the mean power.
_KNEE = 1.2  # Tuned: beyond so many expected amplitudes a pixel grows slowly, so that none takes over.
_KNEE_WIDTH = 0.4  # Tuned: how slowly.


@dataclass(frozen=True)
class CombPath:
    pitches_hz: Floats
    jumped: NDArray[np.bool_]
    """Just before each row."""
    images: Floats
    """[row, shift, tone] of pixel LLRs."""

    @property
    def jump_costs(self) -> Floats:
        """For a change of shift before each row. It is cheap where the comb jumped anyway."""
        return np.where(self.jumped, np.float32(TONE_LLR), np.float32(_JUMP_LLR))


@dataclass(frozen=True)
class Scanner:
    """Measures one sender's pixels wherever a wider search asks."""

    spectrum: Spectrum
    pixel_snr: float
    others: Sequence[Footprint]

    def llr(self, times_s: Floats, lows_hz: Floats, bank: FilterBank) -> Floats:
        """[row, filter] of pixel LLRs, scaled rather than clipped, so that the best-placed filter wins."""
        snr = float(_FADE_SHARE * self.pixel_snr)
        noise = max(1.0, snr / CLEAR_PIXEL_SNR) + 2 * interference(self.others, times_s, lows_hz, bank)
        heard = np.sqrt(self.spectrum.power(times_s, lows_hz, bank) / snr)
        heard = np.minimum(heard, _KNEE + _KNEE_WIDTH * np.log1p(np.maximum(heard - _KNEE, 0) / _KNEE_WIDTH))
        return log_i0(2 * snr / noise * heard) - snr / noise


def over_teeth(values: Floats, teeth: int) -> Floats:
    """[row, state]: the sum over so many tones from each state up. `teeth` is a power of two."""
    for tones in 2 ** np.arange(teeth.bit_length() - 1):
        values = values[:, : -tones * STEPS] + values[:, tones * STEPS :]
    return values


class CombScan:
    """The rows of a track, at every pitch within a range."""

    spare = int(SHIFTS[-1]) * STEPS
    """Filters below the lowest state."""

    def __init__(
        self,
        scanner: Scanner,
        line: TimeFrequencyTrack,
        range_hz: tuple[float, float],
        raised_hz: Floats | float = 0,
    ) -> None:
        """Scans a range of pitches, which each row may raise by less than one state."""
        self.line, self.step_hz = line, line.geometry.spacing_hz / STEPS
        self.lowest_hz = np.full(len(line), range_hz[0] + raised_hz)
        """The pitch of state 0 in each row."""
        states = int((range_hz[1] - range_hz[0]) / self.step_hz) + 1
        count = -(-(states + 2 * self.spare + (SIZE - 1) * STEPS) // _ROUND_FILTERS) * _ROUND_FILTERS
        bank = FilterBank(self.step_hz, count, line.geometry.row_s, line.slope_hz_s)
        self.llr = scanner.llr(line.times_s, self.lowest_hz - self.spare * self.step_hz, bank)
        """[row, filter]"""
        ratios = np.exp(np.minimum(self.llr[:, self.spare :], LARGEST_EXPONENT))
        self.combs = over_teeth(np.log(MEAN_P_ON * ratios + (1 - MEAN_P_ON)), SIZE)[:, :states]
        """[row, state]: the LLR for sixteen tones, lit at random."""

    def path(self, states: np.ndarray, jumped: NDArray[np.bool_]) -> CombPath:
        nearest = np.rint(states).clip(0, self.combs.shape[1] - 1).astype(np.intp)
        filters = self.spare + nearest[:, None, None] + STEPS * (SHIFTS[:, None] + np.arange(SIZE))
        images = self.llr[np.arange(len(states))[:, None, None], filters]
        return CombPath(self.lowest_hz + states * self.step_hz, jumped, images)


def follow_comb(
    scanner: Scanner, line: TimeFrequencyTrack, range_hz: tuple[float, float], anchored: bool
) -> CombPath:
    """Finds the comb's likeliest path within `range_hz`. If `anchored`, it should begin on `line`.

    Between jumps the pitch runs parallel to `line`, whose rows may be in either order.
    """
    on_line, left_hz = np.divmod(line.pitches_hz - range_hz[0], line.geometry.spacing_hz / STEPS)
    scan = CombScan(scanner, line, range_hz, left_hz)
    combs, states = scan.combs.copy(), np.arange(scan.combs.shape[1])
    if anchored:
        combs[0] -= np.minimum(_JUMP_LLR, _NUDGE_LLR * np.abs(states - on_line[0]))
    path, jumped = _viterbi(combs, np.diff(on_line).astype(int))
    jumped[0] = not anchored or abs(path[0] - on_line[0]) > 1
    return scan.path(path, jumped)


def _viterbi(scores: Floats, moves: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The best state for each row, and where it jumped. It should change by `moves` each row."""
    rows, states = scores.shape
    margin = int(np.abs(moves).max()) + 1
    totals = np.full((rows, states + 2 * margin), -np.inf, np.float32)
    totals[:, margin:-margin] = scores
    for row in range(1, rows):
        first = margin - moves[row - 1]
        lower, same, higher = (totals[row - 1, first + step : first + step + states] for step in (-1, 0, 1))
        near = np.maximum(same, np.maximum(lower, higher) - _NUDGE_LLR)
        totals[row, margin:-margin] += np.maximum(near, totals[row - 1].max() - _JUMP_LLR)
    path, jumped = np.full(rows, totals[-1].argmax()), np.zeros(rows, bool)
    costs = np.array([_NUDGE_LLR, 0, _NUDGE_LLR])
    for row in range(rows - 1, 0, -1):
        first = path[row] - moves[row - 1] - 1
        near = totals[row - 1, first : first + 3] - costs
        jumped[row] = totals[row - 1].max() - _JUMP_LLR > near.max()
        path[row - 1] = totals[row - 1].argmax() if jumped[row] else first + near.argmax()
    return path - margin, jumped
