"""Endpoint detection: where a message begins and ends, from the gain of each cell.

Benchmark: `decoder`, `decoder_others` and `decoder_pass rough`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from station.modes.cp16.decoder.evidence import (
    BLANK_GAIN_LLR,
    SIGNAL_PRESENT_LLR,
    SILENT_LLR,
    SLIGHT_LLR,
    WORST_GAIN_LLR,
)
from station.modes.cp16.decoder.glyphs.matching import FLAWLESS_MISFIT, Fit, Match
from station.modes.cp16.decoder.reader.cells import FEW_CELLS, USUAL_CELLS, Cell
from station.modes.cp16.decoder.signal.arrays import CLEAR_DEVIATIONS, Floats, quantile
from station.modes.cp16.decoder.signal.pixel_snr import WEAK_BELOW
from station.modes.cp16.font import SIZE

ENDED_LLR = 7.0  # Derived: three blanks.
ENDED_CELLS = 6  # Tuned: so many cells that add nothing end a message too.
_UNREADABLE_GAIN_LLR = -1.0  # Tuned: the gain of a signal that does not read.
_POOR_GAIN_RATIO = 3  # Tuned: a poor character's gain is so many times under the usual one, and its garbage.
_FADED_SHARE = 0.35  # Tuned: a signal has faded out under this share of its usual power, and goes on above.


def gain_llr(match: Match, pixel_snr: float) -> float:
    """A match's gain, marked down where a strong signal would not send so faint a character."""
    if match.unreadable:
        return _UNREADABLE_GAIN_LLR
    doubt_llr = min(max(pixel_snr / 2 - 1, 0), -WORST_GAIN_LLR)
    return min(match.gain_llr, max(match.gain_llr - doubt_llr, BLANK_GAIN_LLR))


def discount_other_senders(cells: list[Cell], run: slice, first: int) -> None:
    """Marks down poor characters after a pause, which are likely the next message out of step."""
    for index in range(max(first, run.start + FEW_CELLS), len(cells)):
        cell = cells[index]
        earlier = [each for each in cells[run.start : index][-USUAL_CELLS:] if each.readable]
        if not (cells[index - 1].gain_llr < 0 < cell.gain_llr and earlier):
            continue
        usual_llr = quantile(np.array([each.gain_llr for each in earlier]), 0.5)
        is_poor = (
            cell.gain_llr < min(usual_llr, cell.match.garbage_llr) / _POOR_GAIN_RATIO
            and usual_llr > SIGNAL_PRESENT_LLR
        )
        # Letters of another font can pass for ours, until the first hanzi comes.
        is_exact = 2 * sum(each.match.misfit < FLAWLESS_MISFIT for each in earlier) > len(earlier)
        if is_exact if cell.match.fit is Fit.OTHER_FONT else is_poor:
            cells[index] = replace(cell, gain_llr=_UNREADABLE_GAIN_LLR)


def best_run(gains: Floats) -> slice:
    """The unbroken run with the largest sum; never empty."""
    totals = np.concatenate([[0], np.cumsum(gains)])
    stop = int((totals[1:] - np.minimum.accumulate(totals[:-1])).argmax()) + 1
    return slice(int(totals[:stop].argmin()), stop)


def trimmed_run(gains: Floats) -> slice:
    """The best run, less any cell at either end that noise could as well have made."""
    run = best_run(gains)
    sure = run.start + np.flatnonzero(gains[run] > SLIGHT_LLR)
    return slice(int(sure[0]), int(sure[-1]) + 1) if len(sure) else run


def has_ended(beyond: Sequence[Cell]) -> bool:
    """Whether the cells past one end of the best run show that the message stops there."""
    return sum(each.gain_llr for each in beyond) < -ENDED_LLR or len(beyond) >= ENDED_CELLS


def with_unreadable_ends(cells: list[Cell], run: slice) -> slice:
    """Extends a run over the strong pixels between it and silence, readable or not."""

    def unreadable(beyond: list[Cell]) -> int:
        for count, cell in enumerate(beyond[: FEW_CELLS + 1]):
            if cell.match.garbage_llr <= SIGNAL_PRESENT_LLR:
                return count if cell.match.garbage_llr < SILENT_LLR else 0
        return 0

    return slice(run.start - unreadable(cells[: run.start][::-1]), run.stop + unreadable(cells[run.stop :]))


def lost_its_end(message: Sequence[Cell], beyond: Sequence[Cell]) -> bool:
    """Whether the signal went on unread, or was fading into the noise as its text stopped."""
    lit = [each.measured for each in message[-USUAL_CELLS:] if each.measured.p_on.sum() > SIZE]
    if len(lit) < FEW_CELLS or not beyond:
        return False
    # The mean of n noise powers has a standard deviation of 1/√n.
    after = np.array([each.measured.excess for each in beyond[:2]])
    usual_excess = min(quantile(np.array([each.excess for each in lit]), 0.5), 1)
    least = max(_FADED_SHARE * usual_excess, CLEAR_DEVIATIONS / SIZE / len(after) ** 0.5)
    if after.mean() > least and after[0] > least / 2:
        return True
    counts = np.array([float(each.p_on.sum()) for each in lit])
    snrs = np.array([each.energy for each in lit]) / counts
    usual = quantile(snrs, 0.5)
    # A dip like those that the message has already come through hides nothing.
    deepest_dip = snrs[: max(len(snrs) - FEW_CELLS, 1)].min()
    is_fading = snrs[-1] < min(_FADED_SHARE * usual, WEAK_BELOW, deepest_dip / 2)
    return bool(is_fading and usual - snrs[-1] > CLEAR_DEVIATIONS * np.sqrt((1 + 2 * usual) / counts[-1]))
