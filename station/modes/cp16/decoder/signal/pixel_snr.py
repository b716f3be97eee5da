"""How strong a signal is, before its text is known."""

import numpy as np
from scipy import ndimage

from station.modes.cp16.decoder.signal.arrays import Floats, log_i0, log_sum_exp, quantile
from station.modes.cp16.decoder.signal.pixels import WEAKEST_PIXEL_SNR, Pixels

WEAK_BELOW = 3.0
"""Stronger signals are read without error from their power alone. Weaker ones need phase and the boost."""

# A row's share of lit pixels, and how often rows have it: counted in the font.
DENSITIES = np.array([0.0, 0.12, 0.3, 0.75], np.float32)
DENSITY_LLR = np.log(np.array([0.17, 0.28, 0.43, 0.12], np.float32))

_FADE_STEPS = (10 ** (np.arange(-15, 12.1, 3) / 10)).astype(np.float32)
_STEADY_STEP = 5
_DISTANCE = np.abs(np.subtract.outer(*[np.arange(len(_FADE_STEPS))] * 2))
_MOVES = np.exp(-1.8 * _DISTANCE**1.3) + 1e-3
"""From one row's level to the next's. Tuned on `benchmarks.decoder fading`."""
_MOVES /= _MOVES.sum(1, keepdims=True)
_ROW_SCALING = np.array(
    [
        sum(share * np.eye(len(_FADE_STEPS), k=steps) for steps, share in by_steps.items())
        for by_steps in ({0: 1}, {0: 0.8, 1: 0.2}, {0: 0.8, -1: 0.2}, {0: 0.55, -1: 0.2, -2: 0.15, -3: 0.1})
    ]
)
"""[density, channel's level, row's level]: a sender that scales each row to its peak makes full rows
fainter."""
_DEEPEST_PIXEL_SNR = 1.2
"""Followed any deeper, a fade would make noise look like faint pixels."""
# Tuned on `benchmarks.decoder_pass rough`.
_FADE_ROWS = np.arange(-12, 13)
_FADE_KERNEL = np.exp(-0.5 * (_FADE_ROWS / 4) ** 2)
_FADING_DEVIATIONS, _FADE_PRECISION, _DEEPEST_FADE = 2.2, 0.6, 0.2


def lit_at_random(llr: Floats) -> Floats:
    """[density, ...]: the LLR for a pixel that is lit at random, against a dark one."""
    limited = np.minimum(np.maximum(llr, -30), 30)
    densities = DENSITIES.reshape(-1, *[1] * llr.ndim)
    return np.log(densities * np.exp(limited) + (1 - densities)) + (densities > 0) * np.maximum(llr - 30, 0)


def steady_pixel_snr(pixels: Pixels) -> float:
    """By maximum likelihood, in steps of 2 dB."""
    top = max(quantile(pixels.power, 0.997), 6.0)
    snrs = top / 1.6 ** np.arange(10, dtype=np.float32)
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
    by_density = np.exp(np.maximum(llr - llr.max((0, 1)), -30), dtype=float)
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

    A weak row says too little by itself, so this is a weighted mean over about a second.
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
    amplitude = np.minimum(np.sqrt(snrs[:, None, None] / pixels.noise), 30)
    llr = log_i0(2 * amplitude * np.minimum(np.sqrt(pixels.power / pixels.noise), 14)) - amplitude * amplitude
    by_row = lit_at_random(llr) @ np.ones(llr.shape[-1], np.float32)
    return by_row + DENSITY_LLR[:, None, None]
