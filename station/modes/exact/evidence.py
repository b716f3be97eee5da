"""From tone levels to the probability of each symbol. Every scale is learnt from the frame itself."""

from dataclasses import dataclass

import numpy as np
from scipy.special import i0e

from station.dsp.types import SNR_BANDWIDTH_HZ
from station.modes.exact.profile import Levels
from station.modes.exact.tracker import TINY, strongest

# A tone rings on in a room. Its echo is fitted over these spans of earlier symbols.
_ECHO_SPANS = ((1, 1), (2, 2), (3, 5), (6, 20))
# How often a level has nothing to do with the signal, and how often a symbol is missing altogether.
_STRAY = 3e-3
_DROPOUT = 1e-3
# The noise of each tone leans on the noise of all, as if by this many more symbols.
_POOLED_SYMBOLS = 20
_MAX_SNR = 1e6


@dataclass(frozen=True)
class Evidence:
    probabilities: Levels
    """[symbol, tone]; each row sums to 1."""
    snr_db: float


def weigh(levels: Levels, gains: Levels, symbol_s: float) -> Evidence:
    """`gains` is a first guess at each tone's amplitude."""
    levels = levels[:, : len(gains)]
    tones = strongest(levels, gains)
    scale = np.mean(levels.max(axis=1)) + TINY
    levels = levels / scale
    for _ in range(2):
        on = tones[:, None] == np.arange(len(gains))
        noise, background = _fit_background(levels**2, on)
        odds = _log_odds(levels, on, np.maximum(background, 1e-4))
        tones = odds.argmax(axis=1)
    likelihoods = np.exp(odds) + _DROPOUT / len(gains)
    return Evidence(
        likelihoods / likelihoods.sum(axis=1, keepdims=True), _snr_db(levels, on, noise, symbol_s)
    )


def _snr_db(levels: Levels, on: np.ndarray, noise: float, symbol_s: float) -> float:
    # A strong tone leaks into its silent neighbours; how still it stands then shows the noise better.
    sent = levels[on]
    flutter = 2 * (1.48 * float(np.median(np.abs(sent - np.median(sent))))) ** 2 + 1e-12
    if flutter < noise / 4:
        noise = flutter
    signal = max(float(np.mean(sent**2)) - noise, noise / 10)
    return float(10 * np.log10(min(signal / noise / symbol_s / SNR_BANDWIDTH_HZ, _MAX_SNR)))


def _fit_background(power: Levels, on: np.ndarray) -> tuple[float, Levels]:
    """The usual noise power, and what each cell would hold were its tone off: noise plus echo."""
    sent = np.vstack([np.zeros(power.shape[1]), np.cumsum(power * on, axis=0)])
    symbol = np.arange(len(power))
    past = np.stack(
        [
            (sent[np.maximum(symbol - near + 1, 0)] - sent[np.maximum(symbol - far, 0)]) / (far - near + 1)
            for near, far in _ECHO_SPANS
        ],
        axis=-1,
    ).clip(min=0)
    off = ~on
    usual = float(np.median(power[off])) / np.log(2) + 1e-12
    noise = np.full(power.shape[1], usual)
    echo = np.full(len(_ECHO_SPANS), 0.01)
    # Multiplicative updates climb the likelihood of exponentially distributed powers, and stay positive.
    for _ in range(10):
        background = noise + past @ echo
        expected = off / background
        seen = expected * np.minimum(power / background, 8)
        pooled = _POOLED_SYMBOLS / noise
        noise = (
            noise * (seen.sum(axis=0) + pooled * np.median(noise) / noise) / (expected.sum(axis=0) + pooled)
        )
        noise += 1e-12
        echo = echo * (np.tensordot(seen, past) / (np.tensordot(expected, past) + TINY))
    return usual, noise + past @ echo


def _log_odds(levels: Levels, on: np.ndarray, background: Levels) -> Levels:
    """That each tone is on (Rice) against off (Rayleigh), either with a long tail for stray sounds."""
    # Two tones each have symbols enough to show their own amplitude; sixteen must share one.
    binary = levels.shape[1] == 2 and on.any(axis=0).all()
    groups = [on & (np.arange(2) == tone) for tone in range(2)] if binary else [on]
    amplitude, wander = np.array([_amplitude(levels[group], background[group]) for group in groups]).T
    spread = background + wander
    power = levels**2
    stray = _STRAY / (1 + power) ** 2
    if_on = np.exp(-((levels - amplitude) ** 2) / spread) * i0e(2 * amplitude * levels / spread) / spread
    if_off = np.exp(-power / background) / background
    return np.log((if_on + stray) / (if_off + stray))


def _amplitude(levels: Levels, background: Levels) -> tuple[float, float]:
    """A tone's amplitude, and the power by which it wanders beyond what noise explains."""
    middle = float(np.median(levels))
    noise = float(np.median(background))
    deviation = 1.48 * float(np.median(np.abs(levels - middle)))
    return max(middle**2 - noise / 2, 0.0) ** 0.5, max(2 * deviation**2 - noise, 0.03 * middle**2)
