"""The carrier's phase through one frame, by the forward-backward algorithm on a grid of phases.

The phase may wander, or jump when a dial moves. Ten symbols at a time may also be something else altogether:
a click, a dropout, or the glitch of that move.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from station.modem.frame import IS_DATA, PILOT_COUNT, PILOT_SIGNS, PILOT_SPACING
from station.modem.types import Llrs, Symbols

_GRID = np.exp(2j * np.pi * np.arange(48) / 48).astype(np.complex64)
# All three are for one step of ten symbols, and were found by trial.
_WANDER_RAD = 0.06
_JUMP_PROBABILITY = 2e-3
_OUTLIER_PROBABILITY = 2e-3
_CERTAIN_LLR = 30.0

_WANDER = np.exp(-0.5 * (np.angle(_GRID[:, None] * _GRID.conj()) / _WANDER_RAD) ** 2).astype(np.float64)
_TRANSITIONS = (1 - _JUMP_PROBABILITY) * _WANDER / _WANDER.sum(axis=0) + _JUMP_PROBABILITY / len(_GRID)


@dataclass(frozen=True)
class PhaseTrack:
    """One value for each symbol."""

    phasors: Symbols
    trust: NDArray[np.float32]
    """From 0 to 1: low where the phase is uncertain or the signal is missing."""


def prior_llrs(data_llrs: Llrs | float = 0.0) -> Llrs:
    """What is known of each [symbol, I or Q] of a frame: the pilots, and this of the data."""
    priors = np.empty((len(IS_DATA), 2), np.float32)
    priors[IS_DATA] = np.clip(data_llrs, -_CERTAIN_LLR, _CERTAIN_LLR)
    priors[~IS_DATA] = _CERTAIN_LLR * PILOT_SIGNS[:, None]
    return priors


def symbol_llrs(symbols: Symbols, noise_power: float | NDArray[np.float32]) -> Llrs:
    """[..., I or Q], for symbols of unit power in Gaussian noise: 2√2 × coordinate / noise power."""
    scaled = np.ascontiguousarray(symbols * (8**0.5 / noise_power), np.complex64)
    return scaled.view(np.float32).reshape(*symbols.shape, 2)


def track_phase(symbols: Symbols, noise_power: float, priors: Llrs) -> PhaseTrack:
    """`symbols` are scaled so that their signal has unit power."""
    llrs = symbol_llrs(_GRID.conj()[:, None] * symbols, noise_power)
    fits = (_log_cosh((llrs + priors) / 2) - _log_cosh(priors / 2)).reshape(len(_GRID), PILOT_COUNT, -1)
    energies = (np.abs(symbols) ** 2).reshape(PILOT_COUNT, PILOT_SPACING).sum(axis=1)
    as_signal = fits.sum(axis=2) - (energies + PILOT_SPACING) / noise_power
    # An outlier is taken as Gaussian noise of the power that it has.
    outlier_power = np.maximum(energies / PILOT_SPACING, noise_power)
    as_outlier = np.log(_OUTLIER_PROBABILITY) - energies / outlier_power
    as_outlier -= PILOT_SPACING * np.log(outlier_power / noise_power)
    best = np.maximum(as_signal.max(axis=0), as_outlier)
    signal = np.exp(as_signal - best).T
    likelihoods = signal + np.exp(as_outlier - best)[:, None]
    from_others = _predictions(likelihoods) * _predictions(likelihoods[::-1])[::-1]
    means = (from_others * signal) @ _GRID / (from_others * likelihoods).sum(axis=1)
    means = np.repeat(means, PILOT_SPACING)
    return PhaseTrack(np.exp(1j * np.angle(means)).astype(np.complex64), np.abs(means).astype(np.float32))


def _predictions(likelihoods: NDArray[np.floating]) -> NDArray[np.float64]:
    """The distribution of the phase at each step, given the steps before it."""
    predictions = np.ones(likelihoods.shape)
    for step in range(1, len(likelihoods)):
        belief = predictions[step - 1] * likelihoods[step - 1]
        predictions[step] = _TRANSITIONS @ belief / belief.sum()
    return predictions


def _log_cosh(values: NDArray[np.floating]) -> NDArray[np.floating]:
    """Plus ln 2."""
    magnitudes = np.abs(values)
    return magnitudes + np.log1p(np.exp(-2 * np.minimum(magnitudes, 20)))
