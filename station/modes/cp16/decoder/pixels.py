"""How likely each pixel is to be lit, from its power alone."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from station.modes.cp16.decoder.spectrum import ROW_FRAMES, Floats, Spectrum, log_sum_exp, power_of
from station.modes.cp16.font import SIZE

SUREST_LLR = 12.0
"""No pixel counts for more, so interference has limits; one clear pixel still outweighs the prior."""

WEAKEST_PIXEL_SNR = 0.3
MEAN_P_ON = 0.27

# A row's share of lit pixels, and how often rows have it.
DENSITIES = np.array([0.0, 0.12, 0.3, 0.75], np.float32)
DENSITY_LLR = np.log(np.array([0.17, 0.28, 0.43, 0.12], np.float32))

_USUAL_LEAK, _LEAK = 0.1, 0.3
"""Usually and at most, this much of a row's power shows at its ends. A carrier is as strong there."""

_TABLE_STEPS = 32
_ARGUMENTS = (np.arange(900 * _TABLE_STEPS) + 0.5) / _TABLE_STEPS
_LOG_I0 = (np.log(special.i0e(_ARGUMENTS)) + _ARGUMENTS).astype(np.float32)


@dataclass(frozen=True)
class Pixels:
    """[row, tone], in the order received."""

    power: Floats
    noise: Floats
    """Of each pixel: the channel's, or more where something else is heard."""
    channel_noise: float

    def pixel_llr(self, pixel_snr: Floats | float) -> Floats:
        """For lit against dark. `pixel_snr` is one number, or one a row as a column."""
        amplitude = np.sqrt(pixel_snr / self.noise).clip(None, 10)
        heard = np.minimum(np.sqrt(self.power / self.noise), amplitude + 3)
        return _rice(amplitude, heard).clip(-SUREST_LLR, SUREST_LLR)

    def row_llr(self, pixel_snrs: Floats) -> Floats:
        """[pixel SNR, row]: for a row of unknown pixels at each pixel SNR, against an empty row."""
        amplitude = np.sqrt(pixel_snrs[:, None, None] / self.noise).clip(None, 30).astype(np.float32)
        llr = _rice(amplitude, np.sqrt(self.power / self.noise).clip(None, 14))
        return log_sum_exp(mixed(llr).sum(-1) + DENSITY_LLR[:, None, None], 0)


def measure(spectrum: Spectrum, frames: Floats, tones: Floats) -> Pixels:
    """CP16 is silent between rows, so what is heard there is noise, even under a strong signal."""
    power = power_of(spectrum.at(frames[:, None], tones))
    edge_frames = np.append(frames, frames[-1] + ROW_FRAMES) - ROW_FRAMES / 2
    edges = power_of(spectrum.at(edge_frames[:, None], np.vstack([tones, tones[-1]])))
    between = (edges[1:] + edges[:-1]) / 2
    other = (between - _LEAK * power) / (1 - _LEAK)
    # Another station that begins must not spoil the rows before it.
    lately = ndimage.uniform_filter1d(other.mean(1).clip(0), SIZE // 2)
    calm = lately < 2 * max(np.quantile(lately, 0.2), 1)
    steady = other[calm].mean(0)
    # The floor is too high where a signal has lifted it, and too low on the slope of a filter.
    channel = float(np.clip(np.median(between[calm].mean(0)), 0.6, max(1.1, np.median(steady))))
    # On such a slope it is wrong by too little to show in one tone, yet by enough to read as faint signal.
    smooth = ndimage.uniform_filter1d((between - _USUAL_LEAK * power)[calm].mean(0), 3) / (1 - _USUAL_LEAK)
    least = np.clip(smooth * (1 - 1 / np.sqrt(2 * calm.sum())), channel, 2 * channel)
    if not calm.all():
        steady = np.where(calm[:, None], steady, other[~calm].mean(0))
    steady = np.where(steady > channel * (1.15 + 5 / np.sqrt(calm.sum())), 2 * steady - channel, least)
    brief = ndimage.uniform_filter1d(other, 3, axis=0)
    noise = np.maximum(steady, np.where(brief > 5 * channel, brief, 0))
    # Strong pixels spill into their neighbours, and distortion spreads them further.
    excess = (power.mean(1) - 2 * noise.mean(1)).clip(0)
    spill = np.maximum(excess / 14, ndimage.maximum_filter1d(excess, 2 * SIZE) / 300)[:, None]
    # Rows under static count for little, rather than for dark.
    crash = spectrum.crash(frames)[:, None]
    return Pixels(power * crash, ((noise + spill) * crash).astype(np.float32), channel)


def mixed(llr: Floats) -> Floats:
    """[density, ...]: the LLR for a pixel that is lit at random, against a dark one."""
    positive = np.maximum(llr, 0)
    lit, dark = np.exp(np.maximum(llr - positive, -40)), np.exp(-np.minimum(positive, 40))
    result = np.zeros((len(DENSITIES), *llr.shape), np.float32)
    for index, density in enumerate(DENSITIES[1:], 1):
        result[index] = np.log(density * lit + (1 - density) * dark) + positive
    return result


def _rice(amplitude: Floats, heard: Floats) -> Floats:
    return _LOG_I0[(amplitude * heard * (2 * _TABLE_STEPS)).astype(np.intp)] - np.square(
        amplitude, dtype=np.float32
    )
