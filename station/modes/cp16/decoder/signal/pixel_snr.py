"""How strong a signal is, before its text is known.

Benchmark: `decoder fading` and `decoder_pass rough`.
"""

import numpy as np
from scipy import ndimage

from station.modes.cp16.decoder.signal.arrays import LARGEST_EXPONENT, Floats, log_i0, log_sum_exp, quantile
from station.modes.cp16.decoder.signal.pixels import WEAKEST_PIXEL_SNR, Pixels

WEAK_BELOW = 3.0
"""Tuned: stronger signals are read from their power alone. Weaker ones need phase and the boost."""
DENSITIES, _DENSITY_SHARES = np.array([[0.0, 0.12, 0.3, 0.75], [0.17, 0.28, 0.43, 0.12]], np.float32)
"""Measured in the font: a row's share of lit pixels, and how often rows have it."""
DENSITY_LLR = np.log(_DENSITY_SHARES)
_TOP_QUANTILE, _LEAST_TOP_PIXEL_SNR, _LEVEL_RATIO, _LEVELS = 0.997, 6.0, 1.6, 10
"""Tuned: a steady level is looked for from the loudest pixels down, in so many steps of 2 dB."""
_LARGEST_EXPECTED, _LARGEST_HEARD = 30, 14
"""Derived: twice the product of these amplitudes is within the table of `log_i0`."""
_FADE_STEPS, _STEADY_STEP = (10 ** (np.arange(-15, 12.1, 3) / 10)).astype(np.float32), 5
"""Given: the levels that are followed, against the mean; and which of them is the mean."""
_DISTANCE = np.abs(np.subtract.outer(*[np.arange(len(_FADE_STEPS))] * 2))
_MOVES = np.exp(-1.8 * _DISTANCE**1.3) + 1e-3
"""Tuned: from one row's level to the next's."""
_MOVES /= _MOVES.sum(1, keepdims=True)
_ROW_SCALING = np.array(
    [
        sum(share * np.eye(len(_FADE_STEPS), k=steps) for steps, share in by_steps.items())
        for by_steps in ({0: 1}, {0: 0.8, 1: 0.2}, {0: 0.8, -1: 0.2}, {0: 0.55, -1: 0.2, -2: 0.15, -3: 0.1})
    ]
)
"""Derived from the densities: a sender that scales each row to its peak makes full rows fainter.
[density, channel's level, row's level]"""
_DEEPEST_PIXEL_SNR = 1.2
"""Tuned: followed any deeper, a fade would make noise look like faint pixels."""
_FADE_ROWS = np.arange(-12, 13)
"""Derived: three standard deviations of the kernel."""
_FADE_KERNEL = np.exp(-0.5 * (_FADE_ROWS / 4) ** 2)
"""Tuned: a weak signal's level is a mean over about a second."""
_FADING_DEVIATIONS, _FADE_PRECISION, _DEEPEST_FADE = 2.2, 0.6, 0.2
"""Tuned: how clear a weak signal's fading must be, the precision of the prior that there is none, and the
lowest level that is believed."""


def lit_at_random(llr: Floats) -> Floats:
    """[density, ...]: the LLR for a pixel that is lit at random, against a dark one."""
    limited = np.minimum(np.maximum(llr, -LARGEST_EXPONENT), LARGEST_EXPONENT)
    densities = DENSITIES.reshape(-1, *[1] * llr.ndim)
    return np.log(densities * np.exp(limited) + (1 - densities)) + (densities > 0) * np.maximum(
        llr - LARGEST_EXPONENT, 0
    )


def steady_pixel_snr(pixels: Pixels) -> float:
    """By maximum likelihood."""
    top = max(quantile(pixels.power, _TOP_QUANTILE), _LEAST_TOP_PIXEL_SNR)
    snrs = top / _LEVEL_RATIO ** np.arange(_LEVELS, dtype=np.float32)
    snrs = snrs[snrs > WEAKEST_PIXEL_SNR]
    return float(snrs[log_sum_exp(_row_llr(pixels, snrs), 0).sum(1).argmax()])


def row_pixel_snrs(pixels: Pixels, pixel_snr: float) -> Floats:
    """A column, which follows fading, AGC and the boost where the rows show them.

    Forward-backward on a hidden Markov model of the level.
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
    total, weight = (
        ndimage.convolve1d(each, _FADE_KERNEL, mode="constant") for each in (deviation, precision)
    )
    return np.maximum(1 + total / (weight + _FADE_PRECISION), _DEEPEST_FADE)[:, None].astype(np.float32)


def _row_llr(pixels: Pixels, snrs: Floats) -> Floats:
    """[density, level, row]: for a row of unknown pixels at each level, against an empty row."""
    amplitude = np.minimum(np.sqrt(snrs[:, None, None] / pixels.noise), _LARGEST_EXPECTED)
    llr = (
        log_i0(2 * amplitude * np.minimum(np.sqrt(pixels.power / pixels.noise), _LARGEST_HEARD))
        - amplitude * amplitude
    )
    by_row = lit_at_random(llr) @ np.ones(llr.shape[-1], np.float32)
    return by_row + DENSITY_LLR[:, None, None]
