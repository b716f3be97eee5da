"""What a real satellite does to every signal that it relays, beyond Doppler."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from station.orbit.geometry import Series

_WANDER_RATES_HZ = (0.01, 0.15)
"""An oscillator that warms and cools changes over seconds to a minute or two."""
_WANDER_TERMS = 8
_KEYING_S = (0.06, 0.9)
"""The neighbour's dits and syllables, and the pauses between them."""
_ATTACK_S, _RELEASE_S = 0.01, 0.25


@dataclass(frozen=True)
class Impairments:
    fading_db: float = 0.0
    """From the peaks of spin fading to its nulls."""
    fading_period_s: float = 5.0
    """From one null to the next."""
    wander_hz: float = 0.0
    """The RMS error of the transponder's oscillator."""
    pumping_db: float = 0.0
    """How far a strong neighbour, outside our filter, pulls the transponder's gain down."""


class ImpairedPath:
    """The complex gain of a path. Fading keeps the mean power; pumping only takes from it."""

    def __init__(self, impairments: Impairments, rng: np.random.Generator) -> None:
        self._impairments, self._rng = impairments, rng
        self._spin_rad = rng.uniform(0, 2 * np.pi)
        slowest_hz, fastest_hz = _WANDER_RATES_HZ
        self._wander_rates_hz = slowest_hz * (fastest_hz / slowest_hz) ** rng.random(_WANDER_TERMS)
        self._wander_rad = rng.uniform(0, 2 * np.pi, _WANDER_TERMS)
        self._keyed, self._changed_s, self._until_s, self._pulled = False, 0.0, 0.0, 0.0

    def gain(self, times_s: Series) -> NDArray[np.complex64]:
        """Times rise from call to call."""
        gain = self._fading(times_s) * np.exp(1j * self._wander(times_s)) * self._pumping(times_s)
        return gain.astype(np.complex64)

    def _fading(self, times_s: Series) -> NDArray[np.complex128] | float:
        """A turning dipole seen by an elliptically polarised antenna. The phase turns over in each null."""
        if not self._impairments.fading_db:
            return 1.0
        null = 10 ** (-self._impairments.fading_db / 20)
        angle = self._spin_rad + np.pi * times_s / self._impairments.fading_period_s
        return (np.cos(angle) + 1j * null * np.sin(angle)) * np.sqrt(2 / (1 + null**2))

    def _wander(self, times_s: Series) -> Series:
        """Radians: the integral of a sum of slow sines."""
        each_hz = self._impairments.wander_hz * np.sqrt(2 / _WANDER_TERMS)
        angles = 2 * np.pi * np.outer(times_s, self._wander_rates_hz) + self._wander_rad
        return np.sin(angles) @ (each_hz / self._wander_rates_hz)

    def _pumping(self, times_s: Series) -> Series | float:
        if not self._impairments.pumping_db:
            return 1.0
        pulled = np.zeros(len(times_s))
        while True:
            later = times_s >= self._changed_s
            pulled[later] = self._pull(times_s[later])
            if self._until_s > times_s[-1]:
                return 10 ** (-self._impairments.pumping_db * pulled / 20)
            self._pulled = float(self._pull(np.array(self._until_s)))
            self._keyed, self._changed_s = not self._keyed, self._until_s
            self._until_s += self._rng.uniform(*_KEYING_S)

    def _pull(self, times_s: Series) -> Series:
        """From 0 to 1: the AGC's state since the neighbour's last change."""
        left = np.exp((self._changed_s - times_s) / (_ATTACK_S if self._keyed else _RELEASE_S))
        return self._keyed + (self._pulled - self._keyed) * left
