"""Array types and arithmetic that every stage uses."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]

LARGEST_EXPONENT = 30  # Derived: the product of two such exponentials is still within single precision.
# Derived: smaller exponentials leave the range in which single precision is fast.
SMALLEST_EXPONENT = -2 * LARGEST_EXPONENT
MEAN_P_ON = 0.22  # Measured in the font: the share of pixels that are on in ordinary text.
CLEAR_DEVIATIONS = 3  # Derived: chance gives so many standard deviations once in 370 times.
SURE_DEVIATIONS = 5  # Tuned: chance does not give so many, even in the best of many places.
LOUD_POWER = 5.0  # Tuned: noise is seldom louder in one pixel.
LOUD_QUANTILE = 0.99  # Tuned: this quantile of the powers is that of the loud pixels.
LIT_RATIO = 6  # Tuned: a pixel that is so many times under the loud ones may still be lit.
LEAST_LINES = 5  # Tuned: letters and hanzi have ink in at least so many rows, and so many columns.
_EDGE_RAD = 1.5 * np.pi / 18  # Measured in the font: the edges of a channel are seldom lit.
ODDS_OFF = 3.5  # Derived: from `MEAN_P_ON`, rounded as the network was trained.
_TABLE_STEPS = 32  # Derived: the table of `log_i0` then errs by at most 1/64.
_LARGEST_ARGUMENT = 900  # Derived: it holds 2ar for the largest amplitudes that are counted.
_ARGUMENTS = (np.arange(_LARGEST_ARGUMENT * _TABLE_STEPS) + 0.5) / _TABLE_STEPS
_LOG_I0 = (np.log(special.i0e(_ARGUMENTS)) + _ARGUMENTS).astype(np.float32)


def power_of(values: Complexes) -> NDArray[np.float32]:
    power = np.abs(values)
    power *= power
    return power


def phasor(radians: Floats) -> Complexes:
    """exp(j·radians), several times faster than by a complex exponential."""
    radians = radians.astype(np.float32, copy=False)
    result = np.empty(radians.shape, np.complex64)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result


def log_sum_exp(values: Floats, axis: int = -1) -> Floats:
    top = values.max(axis, keepdims=True)
    return np.log(np.exp(np.maximum(values - top, SMALLEST_EXPONENT)).sum(axis)) + top.squeeze(axis)


def log_i0(values: Floats) -> Floats:
    """The logarithm of the Bessel function I₀, from a table."""
    return _LOG_I0.take((values * _TABLE_STEPS).astype(np.intp), mode="clip")


def quantile(values: Floats, share: float) -> float:
    """The nearest rank. `np.quantile` takes twenty times as long on small arrays."""
    rank = int(share * (values.size - 1) + 0.5)
    return float(np.partition(values, rank, axis=None)[rank])


def tone_weights(count: int) -> Floats:
    """For so many places across a channel: how much each is lit. Their squares sum to 1."""
    weights = np.sin(np.linspace(_EDGE_RAD, np.pi - _EDGE_RAD, count, dtype=np.float32))
    return weights / np.linalg.norm(weights)


def probability_on(pixel_llr: Floats) -> Floats:
    """The probability that each pixel is on, from its own LLR and the odds of ordinary text."""
    return 1 / (1 + ODDS_OFF * np.exp(-pixel_llr))
