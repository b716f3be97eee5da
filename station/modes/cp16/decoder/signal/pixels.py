"""Pixels measured along a track: their power, their noise, and the LLR that each is on.

An LLR is a log-likelihood ratio, in nats. A pixel SNR is the power of one lit pixel against the noise.

Benchmark: `decoder carrier six quiet`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from station.modes.cp16.decoder.evidence import CLEAR_PIXEL_LLR
from station.modes.cp16.decoder.signal.arrays import (
    CLEAR_DEVIATIONS,
    LOUD_POWER,
    SURE_DEVIATIONS,
    Complexes,
    Floats,
    log_i0,
    power_of,
    quantile,
)
from station.modes.cp16.decoder.signal.interference import (
    PITCH_VARIANCE_CYCLES,
    TIME_VARIANCE_ROWS,
    Footprint,
    interference,
)
from station.modes.cp16.decoder.signal.spectrum import FilterBank, Spectrum
from station.modes.cp16.decoder.signal.track import Errors, TimeFrequencyTrack
from station.modes.cp16.font import SIZE

# Tuned: no pixel counts for more, so interference has limits; one clear pixel still outweighs the prior.
_SUREST_LLR = 12.0
WEAKEST_PIXEL_SNR = 0.3  # Tuned: nothing weaker can be read.
# Tuned: no pixel is expected to be louder against its noise, so that a fainter one still counts as lit.
_LARGEST_AMPLITUDE = 10
_USUAL_LEAK = 0.1  # Derived: this much of a tapered row's power shows at its ends, with the usual windows.
_LEAK = 0.3  # Derived: the most that shows there. A carrier is as strong there as anywhere.
TAPERED_LEAK = 0.17  # Tuned: rows are taken to be rectangular if more shows there.
SPILL_SHARE = 1 / 14  # Tuned: of a row's mean power, what reaches its dark pixels.
DISTORTION_SHARE = 1 / 300  # Tuned: what reaches those of the rows around it.
_CALM_QUANTILE = 0.2  # Tuned: at least this share of the rows is taken to be free of other stations.
LEAST_CHANNEL_NOISE = 0.6  # Tuned: the least noise that is believed, against the floor.
_USUAL_CHANNEL_NOISE = 1.1  # Tuned: more than this is believed only if it is steady.
_NEIGHBOURS = 3  # Tuned: so many tones, or rows, are averaged to judge one.
_EARLY_LATE_ROWS = 0.25  # Derived: about 1.2 standard deviations of a pixel, where its power is steepest.
_EARLY_LATE_CYCLES = 0.9  # Derived: the same in pitch.
_NEIGHBOUR_LOSS = 0.75  # Tuned: lit neighbours flatten the pitch discriminator this much.
_NEIGHBOUR_VARIANCE = 0.15  # Tuned: they add this variance, in SNRs squared.
EDGE_TAPS = ((0.0, 0.0), (-0.5, 0.0), (0.5, 0.0))  # Given: the middle of a row, and its two ends.
_ALL_TAPS = (
    *EDGE_TAPS,
    (-_EARLY_LATE_ROWS, 0.0),
    (_EARLY_LATE_ROWS, 0.0),
    (0.0, -_EARLY_LATE_CYCLES),
    (0.0, _EARLY_LATE_CYCLES),
)


@dataclass(frozen=True)
class Pixels:
    """Arrays are [row, tone], in the order received."""

    values: Complexes
    """Their phases refer to evenly spaced rows."""
    power: Floats
    noise: Floats
    """Of each pixel: the channel's, or more where something else is heard."""
    channel_noise: float
    surest_llr: Floats
    """A column."""
    between: Floats
    """The power at the ends of each row, less that of other messages."""
    beside: Floats
    """[4, row, tone]: the power a little earlier, later, lower and higher. Empty unless asked for."""

    def __getitem__(self, rows: slice | np.ndarray) -> "Pixels":
        return Pixels(
            self.values[rows],
            self.power[rows],
            self.noise[rows],
            self.channel_noise,
            self.surest_llr[rows],
            self.between[rows],
            self.beside[:, rows],
        )

    def llr(self, pixel_snr: Floats | float) -> Floats:
        """The noncoherent LLR, log I₀(2ar) - a²: Rice against Rayleigh. `pixel_snr` may be a column."""
        amplitude = np.minimum(np.sqrt(pixel_snr / self.noise), _LARGEST_AMPLITUDE).astype(np.float32)
        heard = np.minimum(np.sqrt(self.power / self.noise), amplitude + CLEAR_DEVIATIONS)
        llr = log_i0(2 * amplitude * heard) - amplitude * amplitude
        return np.minimum(np.maximum(llr, -self.surest_llr), self.surest_llr)

    def early_late(self, p_on: Floats, pixel_snrs: Floats) -> tuple[Errors, Errors]:
        """For each pixel, the error in time (rows) and in pitch (cycles a row)."""
        snr = pixel_snrs / self.noise
        # 1 / the variance of a difference of two powers: noise, noise × signal, and leakage from neighbours.
        weight = p_on * snr / (2 + 2 * snr + _NEIGHBOUR_VARIANCE * snr**2)
        beside = np.minimum(self.beside / self.noise, (np.sqrt(snr) + CLEAR_DEVIATIONS) ** 2)

        def errors(difference: Floats, offset: float, variance: float, loss: float) -> Errors:
            slope = loss * 2 * offset / variance * np.exp(-(offset**2) / (2 * variance))
            return Errors(slope * weight * difference, slope**2 * weight * p_on * snr)

        return (
            errors(beside[1] - beside[0], _EARLY_LATE_ROWS, TIME_VARIANCE_ROWS, 1.0),
            errors(beside[3] - beside[2], _EARLY_LATE_CYCLES, PITCH_VARIANCE_CYCLES, _NEIGHBOUR_LOSS),
        )


def measure(
    spectrum: Spectrum,
    track: TimeFrequencyTrack,
    others: Sequence[Footprint],
    tones: int = SIZE,
    early_late: bool = False,
) -> Pixels:
    geometry, times_s, pitches_hz = track.geometry, track.times_s, track.pitches_hz
    taps = _ALL_TAPS if early_late else EDGE_TAPS
    bank = FilterBank(
        geometry.spacing_hz, tones, geometry.row_s, track.slope_hz_s, taps, geometry.window_power
    )
    even_s = geometry.row_s * np.arange(len(track))
    values = spectrum.demodulate(times_s, pitches_hz, bank, even_s + (times_s - even_s).mean())
    powers = power_of(values)
    around_s = (times_s + geometry.row_s * np.array([[0], [-0.5], [0.5]])).ravel()
    known, before, after = interference(others, around_s, np.tile(pitches_hz, 3), bank).reshape(3, -1, tones)
    power, between = powers[0], (powers[1] + powers[2]) / (2 + before + after)
    noise, channel = (
        _noise_between_rows(power / (1 + known), between) if geometry.tapered else (np.ones_like(power), 1.0)
    )
    noise = noise + known
    # Strong pixels spill into their neighbours, and distortion spreads them further.
    excess = np.maximum((power - 2 * noise).sum(1) / tones, 0)
    loudest = ndimage.maximum_filter1d(excess, 2 * SIZE, output=excess.dtype)
    spill = np.maximum(excess * SPILL_SHARE, loudest * DISTORTION_SHARE)
    # Rows under static count for little, rather than for dark.
    crash = spectrum.crash(times_s)[:, None]
    beside_retune = track.retuned | np.append(track.retuned[1:], False)
    return Pixels(
        values[0] * np.sqrt(crash),
        power * crash,
        ((noise + spill[:, None]) * crash).astype(np.float32),
        channel,
        np.where(beside_retune, np.float32(CLEAR_PIXEL_LLR), np.float32(_SUREST_LLR))[:, None],
        between,
        powers[3:] * crash,
    )


def _noise_between_rows(power: Floats, between: Floats) -> tuple[Floats, float]:
    """Each pixel's noise, and the channel's. CP16 is silent between rows, even under a strong signal."""
    other = (between - _LEAK * power) / (1 - _LEAK)
    # Another station that begins must not spoil the rows before it.
    lately = _moving_mean(np.maximum(other.sum(1) / other.shape[1], 0), SIZE // 2)
    calm = lately < 2 * max(quantile(lately, _CALM_QUANTILE), 1)
    count = np.count_nonzero(calm)
    mean_of_calm = calm.astype(np.float32) / np.float32(count)
    calm_power, calm_between = mean_of_calm @ power, mean_of_calm @ between
    steady = (calm_between - _LEAK * calm_power) / (1 - _LEAK)
    # The floor is too high where a signal has lifted it, and too low on the slope of a filter.
    channel = min(
        max(quantile(calm_between, 0.5), LEAST_CHANNEL_NOISE),
        max(_USUAL_CHANNEL_NOISE, quantile(steady, 0.5)),
    )
    # On such a slope it is wrong by too little to show in one tone, yet by enough to read as faint pixels.
    smooth = _moving_mean(calm_between - _USUAL_LEAK * calm_power, _NEIGHBOURS) / (1 - _USUAL_LEAK)
    least = np.minimum(np.maximum(smooth * (1 - (2 * count) ** -0.5), channel), 2 * channel)
    if count < len(calm):
        steady = np.where(calm[:, None], steady, other[~calm].mean(0))
    steady = np.where(
        steady > channel * (_USUAL_CHANNEL_NOISE + SURE_DEVIATIONS * count**-0.5), 2 * steady - channel, least
    )
    brief = _moving_mean(other, _NEIGHBOURS)
    return np.maximum(steady, brief * (brief > LOUD_POWER * channel)), channel


def _moving_mean(values: Floats, length: int) -> Floats:
    # SciPy takes longer to work out the type than to filter so few values.
    return ndimage.uniform_filter1d(values, length, 0, values.dtype)
