"""How strong a signal is, before its text is known."""

import numpy as np

from station.modes.cp16.decoder.pixels import WEAKEST_PIXEL_SNR, Pixels
from station.modes.cp16.decoder.spectrum import Floats

_FADE_STEPS = 10 ** (np.arange(-14, 12.1, 2) / 10)
_DISTANCE = np.abs(np.subtract.outer(*[np.arange(len(_FADE_STEPS))] * 2))
_MOVES = np.exp(-1.3 * _DISTANCE**1.5) + 1e-3
_MOVES /= _MOVES.sum(1, keepdims=True)
_FOLLOWED_ABOVE = 2.0
_DEEPEST_PIXEL_SNR = 1.2


def steady_pixel_snr(pixels: Pixels) -> float:
    top = max(float(np.quantile(pixels.power, 0.997)) / 2, 3.0)
    pixel_snrs = 2 * top / 1.6 ** np.arange(14)
    pixel_snrs = pixel_snrs[pixel_snrs > WEAKEST_PIXEL_SNR]
    return float(pixel_snrs[pixels.row_llr(pixel_snrs).sum(1).argmax()])


def row_pixel_snrs(pixels: Pixels, pixel_snr: float) -> Floats:
    """A column of one pixel SNR a row, which follows fading and AGC where the LLR shows them."""
    steady = np.full((len(pixels.power), 1), pixel_snr, np.float32)
    if pixel_snr < _FOLLOWED_ABOVE:
        return steady
    pixel_snrs = np.maximum(pixel_snr * _FADE_STEPS, _DEEPEST_PIXEL_SNR)
    llr = pixels.row_llr(pixel_snrs).T
    llr -= llr.max(1, keepdims=True)
    fits = np.exp(llr.clip(-30).astype(float))
    forward, backward = np.empty_like(fits), np.ones_like(fits)
    belief, fading_llr = np.full(len(pixel_snrs), 1 / len(pixel_snrs)), 0.0
    for row, fit in enumerate(fits):
        belief = (belief @ _MOVES) * fit
        total = belief.sum()
        fading_llr += np.log(total)
        forward[row] = belief = belief / total
    if fading_llr < llr[:, np.abs(np.log(_FADE_STEPS)).argmin()].sum() + 1:
        return steady
    for row in range(len(fits) - 1, 0, -1):
        belief = _MOVES @ (backward[row] * fits[row])
        backward[row - 1] = belief / belief.sum()
    posterior = forward * backward
    return np.exp(posterior @ np.log(pixel_snrs) / posterior.sum(1))[:, None].astype(np.float32)
