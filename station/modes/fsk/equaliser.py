"""Taking a room's echo out of a frame, whose bits are far shorter than the echo lasts."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from station.modes.exact.likelihood import SoftSymbols, soft_symbols
from station.modes.exact.profile import Levels, Phasors
from station.modes.exact.symbol_tracker import TINY
from station.modes.fsk.frame import BARKER, BIT_S

_ECHO_BITS = 10
_ROUNDS = 2
# A fit that leaves more than this of the power in the gaps has found noise, not echo.
_MOST_LEFT = 0.8


def equalised_soft_symbols(phasors: Phasors, gains: Levels, bit_count: int) -> SoftSymbols:
    """`phasors` is [bit, 0 or 1] from the Barker code on; after `bit_count` bits, both tones are off."""
    levels = np.abs(phasors)
    soft = soft_symbols(levels, gains, BIT_S)
    for _ in range(_ROUNDS):
        silent = 1 - soft.probabilities
        silent[: len(BARKER)] = 1 - np.eye(2)[BARKER]
        silent[bit_count:] = 1
        dry = np.stack([_without_echo(phasors[:, tone], silent[:, tone]) for tone in range(2)], axis=1)
        helps = (silent * dry**2).sum(axis=0) < _MOST_LEFT * (silent * levels**2).sum(axis=0)
        if not helps.any():
            break
        dry = np.where(helps, dry, levels)
        dry_gains = np.array([np.median(dry[silent[:, tone] < 0.5, tone]) for tone in range(2)])
        soft = soft_symbols(dry, dry_gains, BIT_S)
    return soft


def _without_echo(phasors: Phasors, silent: Levels) -> Levels:
    """One tone's levels, less what its earlier bits predict. The prediction is learnt where it is silent."""
    past = sliding_window_view(np.pad(phasors[:-1], (_ECHO_BITS, 0)), _ECHO_BITS)[:, ::-1]
    weighted = past.conj().T * silent
    # Later echo is fainter, so its terms are held closer to zero.
    restraint = (np.mean(np.abs(phasors) ** 2) + TINY) * np.diag(0.75 + np.arange(_ECHO_BITS) / 4)
    fit = np.linalg.solve(weighted @ past + restraint, weighted)
    # Each bit is judged by a fit that leaves it out, so that a wrong guess cannot confirm itself.
    own_share = np.einsum("ki,ik->k", past, fit).real
    return np.abs(phasors - past @ (fit @ phasors)) / (1 - own_share)
