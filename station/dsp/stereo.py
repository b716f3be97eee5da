"""Several channels: one mix while they hold the same sound, and each side alone once they differ."""

import numpy as np

from station.dsp.types import Frames, Samples

_MEMORY_S = 2.0
_SAME_SOUND = 0.5
"""The least correlation between two sides that hold one sound."""
_CLEAR_SIGN = 0.05


class ChannelMixer:
    """Each channel is turned to agree with the loudest, so that opposed sides do not cancel."""

    def __init__(self, channels: int, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._covariance = np.zeros((channels, channels))
        self._signs = np.ones(channels, np.float32)
        self._loudest = 0
        self._sides: tuple[int, int] | None = None

    def feed(self, frames: Frames) -> list[Samples]:
        """One stream or two. When they part, the first goes on with the side that the mix mostly held."""
        if len(self._signs) == 1:
            return [frames[:, 0]]
        if self._sides is None:
            weights = self._follow(frames)
            if self._sides is None:
                return [frames @ weights]
        return [self._signs[side] * frames[:, side] for side in self._sides]

    def _follow(self, frames: Frames) -> Samples:
        centred = (frames - frames.mean(0)).astype(np.float64)
        kept = np.exp(-len(frames) / self._rate_hz / _MEMORY_S)
        self._covariance = kept * self._covariance + centred.T @ centred
        power = self._covariance.diagonal()
        loudest, is_heard = int(power.argmax()), power > 1e-12 * power.max()
        correlation = self._covariance[loudest] / np.sqrt(power * power[loudest] + 1e-300)
        if len(power) == 2 and is_heard.all() and abs(correlation[1 - loudest]) < _SAME_SOUND:
            self._sides = self._loudest, 1 - self._loudest
        else:
            is_clear = np.abs(correlation) > _CLEAR_SIGN
            self._signs[is_clear] = np.sign(correlation[is_clear]) * self._signs[loudest]
            self._loudest = loudest
        # Weights of equal size keep a weak signal on one channel, even when another is louder.
        return self._signs * is_heard / np.float32(max(1, is_heard.sum()))
