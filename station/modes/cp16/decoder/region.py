"""A rectangle of the spectrogram."""

from dataclasses import dataclass

NEARBY_TONES = 3  # Tuned: a region, a failed try and an ended message also stand for tones so near.


@dataclass(frozen=True)
class Region:
    """Times count from the decoder's first sample."""

    start_s: float
    end_s: float
    low_hz: float
    high_hz: float

    @property
    def centre_hz(self) -> float:
        return (self.low_hz + self.high_hz) / 2

    def bins(self, bin_hz: float) -> slice:
        """Those that it touches, of a spectrum that begins at 0 Hz."""
        return slice(max(int(self.low_hz / bin_hz), 0), max(int(self.high_hz / bin_hz) + 1, 0))

    def holds(self, time_s: float, frequency_hz: float) -> bool:
        return self.start_s <= time_s <= self.end_s and self.low_hz <= frequency_hz <= self.high_hz
