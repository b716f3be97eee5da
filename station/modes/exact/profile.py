"""A set of tones, and how far from it a signal may lie."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from station.errors import StationError

Levels = NDArray[np.float64]
"""Tone amplitudes, or figures made from them. Time comes first: [symbol or step, tone]."""

Phasors = NDArray[np.complex128]
"""Amplitudes with their phases, laid out as `Levels`."""

RADIO_MISTUNING_HZ = 250.0

# Above this share of the sample rate, converters and resamplers have begun to cut.
_USABLE_SHARE = 0.45


@dataclass(frozen=True)
class Profile:
    name: str
    symbol_s: float
    tones_hz: tuple[float, ...]
    """The data tones in order of value, then the marker tones."""
    search_hz: float
    """The decoder looks this far to either side."""

    @property
    def native(self) -> bool:
        """Sound in air is never mistuned, so its pitch tells the sender's clock. A radio shifts all tones."""
        return self.name == "native"

    @property
    def band_hz(self) -> tuple[float, float]:
        return min(self.tones_hz), max(self.tones_hz)

    def offsets_hz(self, step_hz: float) -> Levels:
        count = int(np.ceil(self.search_hz / step_hz))
        return step_hz * np.arange(-count, count + 1, dtype=np.float64)

    def fits(self, rate_hz: int) -> bool:
        return self.band_hz[1] <= _USABLE_SHARE * rate_hz

    def require_rate(self, rate_hz: int) -> None:
        if not self.fits(rate_hz):
            raise StationError(
                "Audio at {rate} Hz cannot carry this mode's {tone:.0f} Hz tone. Use 44100 or 48000 Hz.",
                rate=rate_hz,
                tone=self.band_hz[1],
            )
