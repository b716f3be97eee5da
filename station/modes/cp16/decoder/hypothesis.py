"""What a proposer hands to a reader.

Benchmark: `decoder too-weak`.
"""

from dataclasses import dataclass

from station.modes.cp16.decoder.signal.track import TimeFrequencyTrack
from station.modes.cp16.decoder.wider.sawtooth import Sawtooth
from station.modes.cp16.font import SIZE

_SAME_PITCH_TONES = 0.5  # Derived: a track that is nearer is steered onto the same tones.


@dataclass(frozen=True)
class Hypothesis:
    """Where a message's characters may lie, and which way up."""

    track: TimeFrequencyTrack
    """The whole characters that gave the evidence."""
    orientation: tuple[bool, bool]
    pixel_snr: float
    llr: float
    """The proposer's own estimate. It only orders the work: readings are compared by their score."""
    margin_llr: float = float("inf")
    """Over the best different hypothesis."""
    blind: bool = False
    """It comes from a wider search: its geometry was measured, and its track may hold retunes."""
    sawtooth: Sawtooth | None = None

    @property
    def characters(self) -> int:
        return len(self.track) // SIZE

    def agrees_with(self, other: "Hypothesis") -> bool:
        """Whether both have the same boundaries, tones and orientation."""
        geometry, apart_s = self.track.geometry, other.track.times_s[0] - self.track.times_s[0]
        pitch_there_hz = self.track.pitches_hz[0] + self.track.slope_hz_s * apart_s
        return (
            self.orientation == other.orientation
            and round(apart_s / geometry.row_s) % SIZE == 0
            and abs(pitch_there_hz - other.track.pitches_hz[0]) < _SAME_PITCH_TONES * geometry.spacing_hz
        )
