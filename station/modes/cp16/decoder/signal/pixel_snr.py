"""How strong a signal is, before its text is known.

Benchmark: `decoder fading` and `decoder_pass rough`.
"""

import numpy as np
from scipy import ndimage

from station.modes.cp16.decoder.signal.arrays import LARGEST_EXPONENT, Floats, log_i0, log_sum_exp, quantile
from station.modes.cp16.decoder.signal.pixels import WEAKEST_PIXEL_SNR, Pixels

# Tuned: stronger signals are read from their power alone. Weaker ones need phase and the boost.
WEAK_BELOW = 3.0
CHANCE_PIXEL_SNR = 0.7  # Tuned: power alone overrates a signal so much, and shows no fades in a weaker one.
CLEAR_PIXEL_SNR = 12.0  # Tuned: a stronger pixel is clear by itself.
DENSITIES = np.array([0.0, 0.12, 0.3, 0.75], np.float32)  # Measured in the font: a row's share of lit pixels.
DENSITY_LLR = np.log(np.array([0.17, 0.28, 0.43, 0.12], np.float32))  # Measured: how often rows have each.
_TOP_QUANTILE = 0.997  # Tuned: a steady level is looked for from this quantile of the powers down.
_LEAST_TOP_PIXEL_SNR = -np.log(1 - _TOP_QUANTILE)  # Derived: what noise has at that quantile.
_LEVEL_RATIO = 1.6  # Given: its steps are 2 dB.
_LEVELS = 10  # Tuned: it takes so many steps.
_LARGEST_EXPECTED = 30  # Derived: twice this amplitude times the next is within the table of `log_i0`.
_LARGEST_HEARD = 14  # Derived: see the one before.
# Given: the levels that are followed, against the mean.
_FADE_STEPS = (10 ** (np.arange(-15, 12.1, 3) / 10)).astype(np.float32)
_STEADY_STEP = 5  # Derived: the place of the mean among them.
_DISTANCE = np.abs(np.subtract.outer(*[np.arange(len(_FADE_STEPS))] * 2))
_MOVES = np.exp(-1.8 * _DISTANCE**1.3) + 1e-3  # Tuned: from one row's level to the next's.
_MOVES /= _MOVES.sum(1, keepdims=True)
# Derived from the densities: a sender that scales each row to its peak makes full rows fainter. [density,
# channel's level, row's level]
_ROW_SCALING = np.array(
    [
        sum(share * np.eye(len(_FADE_STEPS), k=steps) for steps, share in by_steps.items())
        for by_steps in ({0: 1}, {0: 0.8, 1: 0.2}, {0: 0.8, -1: 0.2}, {0: 0.55, -1: 0.2, -2: 0.15, -3: 0.1})
    ]
)
_DEEPEST_PIXEL_SNR = 1.2  # Tuned: followed any deeper, a fade would make noise look like faint pixels.
_FADE_ROWS = np.arange(-12, 13)  # Derived: three standard deviations of the kernel.
# Tuned: a weak signal's level is a mean over about a second.
_FADE_KERNEL = np.exp(-0.5 * (_FADE_ROWS / 4) ** 2)
_FADING_DEVIATIONS = 2.2  # Tuned: how clear a weak signal's fading must be.
_FADE_PRECISION = 0.6  # Tuned: the precision of the prior that there is none.
DEEPEST_FADE = 0.25  # Tuned: the lowest level that is believed, or that a picture makes up for.


def lit_at_random(llr: Floats) -> Floats:
    """[density, ...]: the LLR for a pixel that is lit at random, against a dark one."""
    limited = np.minimum(np.maximum(llr, -LARGEST_EXPONENT), LARGEST_EXPONENT)
    result = np.zeros((len(DENSITIES), *llr.shape), limited.dtype)
    lit, densities = result[1:], DENSITIES[1:].reshape(-1, *[1] * llr.ndim)
    np.multiply(densities, np.exp(limited), out=lit)
    lit += 1 - densities
    np.log(lit, out=lit)
    lit += np.maximum(llr - LARGEST_EXPONENT, 0)
    return result


def steady_pixel_snr(pixels: Pixels) -> float:
    """The likeliest pixel SNR, if it is the same in every row."""
    top = max(quantile(pixels.power, _TOP_QUANTILE), _LEAST_TOP_PIXEL_SNR)
    snrs = top / _LEVEL_RATIO ** np.arange(_LEVELS, dtype=np.float32)
    snrs = snrs[snrs > WEAKEST_PIXEL_SNR]
    return float(snrs[log_sum_exp(_row_llr(pixels, snrs), 0).sum(1).argmax()])


def row_pixel_snrs(pixels: Pixels, pixel_snr: float) -> Floats:
    """Each row's pixel SNR as a column, which follows fading, AGC and the boost.

    The method is forward-backward on a hidden Markov model of the level.
    """
    snrs = np.maximum(pixel_snr * _FADE_STEPS, _DEEPEST_PIXEL_SNR)
    llr = _row_llr(pixels, snrs)
    # Each row's best fit is about 1 and each move at least 0.0005, so a few characters stay within double
    # precision.
    by_density = np.exp(np.maximum(llr - llr.max((0, 1)), -LARGEST_EXPONENT), dtype=float)
    fits = (_ROW_SCALING @ by_density).sum(0).T.copy()
    forward, backward = fits.copy(), np.ones_like(fits)
    for row in range(1, len(fits)):
        forward[row] *= forward[row - 1] @ _MOVES
    if np.log(forward[-1].mean()) < np.log(by_density[:, _STEADY_STEP].sum(0)).sum() + 1:
        return np.full((len(fits), 1), pixel_snr, np.float32)
    for row in range(len(fits) - 1, 0, -1):
        backward[row - 1] = _MOVES @ (backward[row] * fits[row])
    posterior = ((forward * backward / fits) @ _ROW_SCALING * by_density.mT).sum(0)
    return np.exp(posterior @ np.log(snrs) / posterior.sum(1))[:, None].astype(np.float32)


def weak_fading(pixels: Pixels, expected: Floats) -> Floats | None:
    """A column: the power that arrives against that `expected` of each pixel. None unless it clearly varies.

    A weak row says too little by itself, so this is a weighted mean.
    """
    weights = expected / (pixels.noise * (pixels.noise + 2 * expected))
    precision = (weights * expected).sum(1)
    deviation = (weights * (pixels.power - pixels.noise)).sum(1)
    deviation -= precision * deviation.sum() / precision.sum()
    # Rows two or more apart, since neighbours share their errors of decision.
    nearby = ndimage.convolve1d(deviation, _FADE_KERNEL * (np.abs(_FADE_ROWS) > 1), mode="constant")
    if deviation @ nearby < _FADING_DEVIATIONS * np.sqrt(2 * precision @ nearby**2):
        return None
    total, weight = ndimage.convolve1d([deviation, precision], _FADE_KERNEL, mode="constant")
    return np.maximum(1 + total / (weight + _FADE_PRECISION), DEEPEST_FADE)[:, None].astype(np.float32)


def _row_llr(pixels: Pixels, snrs: Floats) -> Floats:
    """[density, level, row]: for a row of unknown pixels at each level, against an empty row."""
    amplitude = np.minimum(np.sqrt(snrs[:, None, None] / pixels.noise), _LARGEST_EXPECTED)
    heard = np.minimum(np.sqrt(pixels.power / pixels.noise), _LARGEST_HEARD)
    llr = log_i0(2 * amplitude * heard) - amplitude * amplitude
    by_row = lit_at_random(llr) @ np.ones(llr.shape[-1], np.float32)
    return by_row + DENSITY_LLR[:, None, None]
