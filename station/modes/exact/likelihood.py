"""From tone levels to the probability of each symbol. Every scale is learnt from the frame itself."""

from dataclasses import dataclass

import numpy as np
from scipy.special import i0e

from station.dsp.types import SNR_BANDWIDTH_HZ
from station.modes.exact.profile import Levels
from station.modes.exact.symbol_tracker import TINY, strongest

# A tone rings on in a room. Its echo is fitted over these spans of earlier symbols.
_ECHO_SPANS = ((1, 1), (2, 2), (3, 5), (6, 20))
# How often a level has nothing to do with the signal, and how often a symbol is missing altogether.
_STRAY = 5e-4
_DROPOUT = 1e-3
# The noise of each tone leans on the noise of all, as if by this many more symbols.
_POOLED_SYMBOLS = 20
# Distortion may put this much of a symbol's power into other tones, and a late clock more of the next's.
_SPILL = 0.005
_LEAST_WANDER = 0.03
_MAX_SNR = 1e6


@dataclass(frozen=True)
class SoftSymbols:
    probabilities: Levels
    """[symbol, tone]; each row sums to 1."""
    snr_db: float


def soft_symbols(levels: Levels, gains: Levels, symbol_s: float) -> SoftSymbols:
    """`gains` is a first guess at each tone's amplitude."""
    levels = levels[:, : len(gains)]
    tones = strongest(levels, gains)
    scale = np.mean(levels.max(axis=1)) + TINY
    levels = levels / scale
    for _ in range(2):
        on = tones[:, None] == np.arange(len(gains))
        usual, noise, echo = _fit_background(levels**2, on)
        odds = _log_odds(levels, on, np.maximum(noise + _bursts(levels, usual), 1e-4), echo)
        tones = odds.argmax(axis=1)
    likelihoods = np.exp(odds) + _DROPOUT / len(gains)
    return SoftSymbols(
        likelihoods / likelihoods.sum(axis=1, keepdims=True), _snr_db(levels, on, usual, symbol_s)
    )


def _snr_db(levels: Levels, on: np.ndarray, noise: float, symbol_s: float) -> float:
    # A strong tone leaks into its silent neighbours; how still it stands then shows the noise better.
    sent = levels[on]
    flutter = 2 * (1.48 * _median(np.abs(sent - _median(sent)))) ** 2 + 1e-12
    if flutter < noise / 4:
        noise = flutter
    signal = max(float(np.mean(sent**2)) - noise, noise / 10)
    return float(10 * np.log10(min(signal / noise / symbol_s / SNR_BANDWIDTH_HZ, _MAX_SNR)))


def _fit_background(power: Levels, on: np.ndarray) -> tuple[float, Levels, Levels]:
    """As powers: the usual noise, each tone's own, and the echo to be expected in each cell."""
    sent = np.vstack([np.zeros(power.shape[1]), np.cumsum(power * on, axis=0)])
    symbol = np.arange(len(power))
    past = np.stack(
        [
            (sent[np.maximum(symbol - near + 1, 0)] - sent[np.maximum(symbol - far, 0)]) / (far - near + 1)
            for near, far in _ECHO_SPANS
        ],
        axis=-1,
    ).clip(min=0)
    off, cells = ~on, past.reshape(-1, len(_ECHO_SPANS))
    usual = _median(power[off]) / np.log(2) + 1e-12
    noise = np.full(power.shape[1], usual)
    echo = np.full(len(_ECHO_SPANS), 0.01)
    # Multiplicative updates climb the likelihood of exponentially distributed powers, and stay positive.
    for _ in range(10):
        background = noise + past @ echo
        expected = off / background
        seen = expected * np.minimum(power / background, 8)
        pooled = _POOLED_SYMBOLS / noise
        noise = noise * (seen.sum(axis=0) + pooled * _median(noise) / noise) / (expected.sum(axis=0) + pooled)
        noise += 1e-12
        echo = echo * (seen.ravel() @ cells) / (expected.ravel() @ cells + TINY)
    return usual, noise, past @ echo


def _bursts(levels: Levels, usual_noise: float) -> Levels | float:
    """[symbol, 1]: the power that a crash of static adds to all tones. Two tones are too few to show it."""
    if levels.shape[1] == 2:
        return 0.0
    return (np.median(levels, axis=1, keepdims=True) ** 2 / np.log(2) - 2 * usual_noise).clip(min=0)


def _log_odds(levels: Levels, on: np.ndarray, noise: Levels, echo: Levels) -> Levels:
    """That each tone is on (Rice) against off (Rayleigh), either with a long tail for stray sounds."""
    background = noise + echo
    # Two tones each have symbols enough to show their own amplitude; sixteen must share one.
    binary = levels.shape[1] == 2 and on.any(axis=0).all()
    groups = [on & (np.arange(2) == tone) for tone in range(2)] if binary else [on]
    amplitude, wander = np.array([_amplitude(levels[group], background[group]) for group in groups]).T
    spread = background + wander
    # Louder than usual is no less like a tone.
    held = np.minimum(levels, amplitude + np.sqrt(background))
    if_on = np.exp(-((held - amplitude) ** 2) / spread) * i0e(2 * amplitude * held / spread) / spread
    # Where levels wander, some fall into deep notches; and some pitches ring far longer than others.
    notched = np.clip(wander / (amplitude**2 + TINY) - _LEAST_WANDER, 0, 0.3)
    if_on = (1 - notched) * if_on + notched * _rayleigh(held, background + amplitude**2 / 6)
    spill = _SPILL * (levels.max(axis=1, keepdims=True) ** 2 + 4 * np.roll(levels * on, -1, axis=0) ** 2)
    if_off = 0.8 * _rayleigh(levels, background) + 0.2 * _rayleigh(levels, noise + 4 * echo + spill)
    return np.log1p(if_on * (1 + held**2) ** 2 / _STRAY) - np.log1p(if_off * (1 + levels**2) ** 2 / _STRAY)


def _median(values: Levels) -> float:
    """Ten times as fast as NumPy's on so few values."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def _rayleigh(levels: Levels, mean_power: Levels) -> Levels:
    """The density of each level's square."""
    return np.exp(-(levels**2) / mean_power) / mean_power


def _amplitude(levels: Levels, background: Levels) -> tuple[float, float]:
    """A tone's amplitude, and the power by which it wanders beyond what noise explains."""
    middle, noise = _median(levels), _median(background)
    deviation = 1.48 * _median(np.abs(levels - middle))
    return max(middle**2 - noise / 2, 0.0) ** 0.5, max(2 * deviation**2 - noise, _LEAST_WANDER * middle**2)
