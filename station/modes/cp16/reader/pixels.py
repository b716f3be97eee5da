"""How likely each pixel is to be lit, from its power alone."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from station.modes.base import RADIO_BAND_HZ
from station.modes.cp16.font import SIZE
from station.modes.cp16.reader.spectrum import ROW_FRAMES, Floats, Spectrum, log_sum_exp, power_of

SUREST_NATS = 12.0
"""No pixel counts for more, so interference has limits; one clear pixel still outweighs the prior."""

WEAKEST_LEVEL = 0.3
MEAN_INK = 0.27

# A row's share of lit pixels, and how often rows have it.
DENSITIES = np.array([0.0, 0.12, 0.3, 0.75], np.float32)
DENSITY_NATS = np.log(np.array([0.17, 0.28, 0.43, 0.12], np.float32))

_LEAK = 0.3
"""At most this much of a row's power shows at its ends. A carrier or a voice is as strong there."""

_FLANK_TONES = 9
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

    def evidence(self, level: Floats | float) -> Floats:
        """For lit against dark. `level` is one number, or one a row as a column."""
        amplitude = np.sqrt(level / self.noise).clip(None, 10)
        heard = np.minimum(np.sqrt(self.power / self.noise), amplitude + 3)
        return _rice(amplitude, heard).clip(-SUREST_NATS, SUREST_NATS)

    def level_evidence(self, levels: Floats) -> Floats:
        """[level, row]: for a row of unknown pixels at each level, against an empty row."""
        amplitude = np.sqrt(levels[:, None, None] / self.noise).clip(None, 30).astype(np.float32)
        nats = _rice(amplitude, np.sqrt(self.power / self.noise).clip(None, 14))
        return log_sum_exp(mixed(nats).sum(-1) + DENSITY_NATS[:, None, None], 0)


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
    if not calm.all():
        steady = np.where(calm[:, None], steady, other[~calm].mean(0))
    steady = np.where(steady > channel * (1.15 + 5 / np.sqrt(calm.sum())), 2 * steady - channel, channel)
    brief = ndimage.uniform_filter1d(other, 3, axis=0)
    noise = np.maximum(steady, np.where(brief > 5 * channel, brief, 0))
    # Strong pixels spill into their neighbours, and distortion spreads them further.
    excess = (power.mean(1) - 2 * noise.mean(1)).clip(0)
    spill = np.maximum(excess / 14, ndimage.maximum_filter1d(excess, 2 * SIZE) / 300)[:, None]
    return Pixels(power, (noise + spill).astype(np.float32), channel)


def stands_out(spectrum: Spectrum, frames: Floats, pitches: Floats) -> bool:
    """Whether the rhythm of these rows is the channel's own.

    A strong station lends its rhythm to the whole passband, by splatter and by pumping the AGC.
    """

    def rhythm(tones: Floats) -> tuple[Floats, Floats]:
        on, off = (
            power_of(spectrum.at(frames[:, None] + late, tones)).mean(0) for late in (0, ROW_FRAMES / 2)
        )
        return on, (on - off) / (on + off + 1e-9)

    power, near = rhythm(spectrum.tones(pitches - _FLANK_TONES * spectrum.tone_bins, SIZE + 2 * _FLANK_TONES))
    below, inside, above = np.split(near, [_FLANK_TONES, -_FLANK_TONES])
    _, everywhere = rhythm(np.arange(*np.divide(RADIO_BAND_HZ, spectrum.bin_hz), spectrum.tone_bins / 2))
    lent = max(min(below[:-2].mean(), above[2:].mean()), np.quantile(everywhere, 0.2))
    chance = 0.5 / np.sqrt(_FLANK_TONES * len(frames))
    return bool(power[_FLANK_TONES:-_FLANK_TONES].mean() > 0.5 and lent < inside.mean() / 3 + chance)


def mixed(nats: Floats) -> Floats:
    """[density, ...]: the evidence for a pixel that is lit at random, against a dark one."""
    positive = np.maximum(nats, 0)
    lit, dark = np.exp(np.maximum(nats - positive, -40)), np.exp(-np.minimum(positive, 40))
    result = np.zeros((len(DENSITIES), *nats.shape), np.float32)
    for index, density in enumerate(DENSITIES[1:], 1):
        result[index] = np.log(density * lit + (1 - density) * dark) + positive
    return result


def _rice(amplitude: Floats, heard: Floats) -> Floats:
    return _LOG_I0[(amplitude * heard * (2 * _TABLE_STEPS)).astype(np.intp)] - np.square(
        amplitude, dtype=np.float32
    )
