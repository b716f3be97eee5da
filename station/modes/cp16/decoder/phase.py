"""Coherent detection: where a sender's phases follow a rule, the noise across them can be thrown away."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from station.modes.cp16.decoder.spectrum import Complexes, Floats, power_of, turned
from station.modes.cp16.font import SIZE

FIT_LLR = 8.0
"""What the fitted phases could gain by chance."""

HELPS_BELOW_PIXEL_SNR = 3.0
"""Stronger signals are read without error from their power alone."""

_LOOSE_MISFIT = 3.5
"""Noise alone gives 1."""


def in_phase(pixels: Complexes, p_on: Floats, cycles_per_row: float) -> Complexes:
    """The pixels, [row, tone], turned to be real by the best rule. `p_on` is how likely each is lit."""
    rows, tones = np.arange(len(pixels))[:, None], np.arange(pixels.shape[1])
    curve = np.pi * tones**2 / SIZE
    # Ours; ours in the other sideband; sines that restart with each row; sines that run on.
    rules = [curve, -curve, 0 * curve, 2 * np.pi * cycles_per_row * rows * tones]
    candidates = [pixels * turned(-rule) for rule in rules]
    # Fine pitch turns the phase from row to row, and fine timing from tone to tone.
    shape = (fft.next_fast_len(2 * len(pixels)), 48)
    sums = fft.fft2(np.array([each * p_on for each in candidates], np.complex64), shape)
    peak = np.unravel_index(power_of(sums).argmax(), sums.shape)
    plane = 2 * np.pi * (peak[1] * rows / shape[0] + peak[2] * tones / shape[1]) + np.angle(sums[peak])
    return _refined(candidates[peak[0]] * turned(-plane), p_on)


def _refined(pixels: Complexes, p_on: Floats) -> Complexes:
    """Newton steps on the plane, and on what bends it: clock error, slow drift and a filter's delay."""
    time, tone = np.meshgrid(*(np.linspace(-1, 1, n, dtype=np.float32) for n in pixels.shape), indexing="ij")
    terms = np.array([time**0, time, tone, time * tone, time**2, tone**2, time**3]).reshape(7, -1)
    stiffness = np.diag([0.01, 0.1, 0.1, 0.7, 2.0, 4.0, 8.0])
    weights = p_on.ravel().astype(np.float32)
    shape = (terms * weights**2) @ terms.T
    fit, current = np.zeros(len(terms)), pixels.ravel()
    for _ in range(4):
        amplitude = max(float(weights @ current.real / (weights @ weights + 1e-9)), 0.4)
        error = 2 * amplitude * terms @ (weights * current.imag) - stiffness @ fit
        fit += np.linalg.solve(2 * amplitude**2 * shape + stiffness, error)
        current = pixels.ravel() * turned(-fit @ terms)
    return current.reshape(pixels.shape)


def phase_locked(pixels: Complexes, p_on: Floats, noise: Floats) -> NDArray[np.bool_]:
    """For each character of `in_phase`: whether nothing but noise is left across the rule."""
    shape = (-1, 2, SIZE * SIZE // 2)
    q_part = (pixels.imag * p_on / noise).reshape(shape).sum(2) ** 2
    chance = (p_on**2 / noise).reshape(shape).sum(2) / 2 + 1e-6
    misfit = (q_part / chance).mean(1)
    # The phase may swing through the rule within one character, so its neighbours must hold too.
    return ndimage.uniform_filter1d(misfit, 3) < _LOOSE_MISFIT


def coherent_pixel_llr(i_part: Floats, noise: Floats, pixel_snr: float) -> Floats:
    """For lit against dark, from `in_phase`."""
    amplitude = np.sqrt(pixel_snr / noise)
    heard = (i_part / np.sqrt(noise)).clip(-3, amplitude + 3)
    return (2 * amplitude * heard - amplitude**2).astype(np.float32)
