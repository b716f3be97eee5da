"""Where a message begins and ends. A cell's gain is how much it speaks for the message going on there."""

import numpy as np

from station.modes.cp16.decoder.cells import BLANK_GAIN_LLR, WORST_GAIN_LLR, Cell, Match
from station.modes.cp16.decoder.spectrum import Floats

SIGNAL_PRESENT_LLR = 30.0


def gain_llr(match: Match, pixel_snr: float) -> float:
    """Noise can pass for a faint character, which a strong signal would not send."""
    doubt_llr = float(np.clip(pixel_snr / 2 - 1, 0, 3))
    return min(match.gain_llr, max(match.gain_llr - doubt_llr, BLANK_GAIN_LLR))


def discount_other_senders(gains: list[float], cells: list[Cell], run: slice, first: int) -> None:
    """After a pause, the next message out of step can pass for a few poor characters of this one."""
    usual_llr = float(np.median(gains[run] or [0]))
    for index in range(max(first, run.start + 3), len(cells)):
        poor_below = min(usual_llr / 4, cells[index].match.garbage_llr / 2.5)
        if gains[index - 1] < 0 < gains[index] < poor_below and usual_llr > SIGNAL_PRESENT_LLR:
            gains[index] = WORST_GAIN_LLR


def best_run(gains: Floats) -> slice:
    """The unbroken run with the largest sum; never empty."""
    totals = np.concatenate([[0], np.cumsum(gains)])
    stop = int((totals[1:] - np.minimum.accumulate(totals[:-1])).argmax()) + 1
    return slice(int(totals[:stop].argmin()), stop)


def message_run(gains: list[float], cells: list[Cell]) -> slice:
    """The best run; and strong signal between that and silence is part of it, readable or not."""

    def unreadable(index: int, outward: int) -> bool:
        beyond = index + outward
        if not (0 <= index < len(cells) and 0 <= beyond < len(cells)):
            return False
        return cells[index].match.garbage_llr > SIGNAL_PRESENT_LLR and cells[beyond].match.garbage_llr < 3

    run = best_run(np.array(gains))
    return slice(run.start - unreadable(run.start - 1, -1), run.stop + unreadable(run.stop, 1))
