"""What a reader has learnt of its sender. That chooses the detector, the fonts and the searches.

Benchmark: `decoder_pass` and `decoder_others fonts steps`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from station.modes.cp16.decoder.evidence import DECISIVE_LLR
from station.modes.cp16.decoder.reader.cells import RECENT_CELLS, Cell
from station.modes.cp16.decoder.signal.arrays import Floats
from station.modes.cp16.decoder.signal.pixel_snr import WEAK_BELOW
from station.modes.cp16.decoder.signal.pixels import DISTORTION_SHARE
from station.modes.cp16.decoder.signal.track import SLIDING_HZ_S, TimeFrequencyTrack

FADING_BELOW = 8.0  # Tuned: under this pixel SNR, a sender that fades is worth following in phase.
_SILENT_POWER = 1.25  # Tuned: the most mean power in silence, against the noise.


class Tuning(Enum):
    STEADY = auto()
    SLIDING = auto()
    """Its pitch moves fast, or has just jumped."""
    RETUNING = auto()
    """It moves fast and jumps back again and again, which only the noncoherent detector can follow."""


@dataclass
class Sender:
    orientation: tuple[bool, bool]
    pixel_snr: float
    tuning: Tuning = Tuning.STEADY
    other_font: bool = False
    boost_llr: float = 0.0
    """For our boosted waveform, against one amplitude for all rows."""
    weak_below: float = WEAK_BELOW
    """It is `FADING_BELOW` while a phase lock carries the signal through fades."""

    @property
    def weak(self) -> bool:
        """Whether its phases and its boost are needed to read it."""
        return self.tuning is not Tuning.RETUNING and self.pixel_snr < self.weak_below

    @property
    def sliding(self) -> bool:
        return self.tuning is not Tuning.STEADY

    def is_heard_in(self, power: Floats) -> bool:
        """Whether these pixels hold more than noise, and more than the sender leaks anyway."""
        return bool(power.mean() > _SILENT_POWER + DISTORTION_SHARE * self.pixel_snr)

    def learn(self, cells: Sequence[Cell], track: TimeFrequencyTrack) -> None:
        """Updates waveform, tuning and font from the message so far, and the track of its latest cells."""
        # Once the boost is decided only one waveform is tried, so the decision stands.
        if abs(self.boost_llr) < DECISIVE_LLR:
            self.boost_llr = sum(each.match.boost_llr for each in cells)
        is_fast = abs(track.slope_hz_s) > SLIDING_HZ_S
        if is_fast and any(each.retunes for each in cells[-2 * RECENT_CELLS :]):
            self.tuning = Tuning.RETUNING
        else:
            self.tuning = Tuning.SLIDING if is_fast or track.retuned.any() else Tuning.STEADY
        votes = [each.match.font_vote for each in cells if each.gain_llr > 0]
        self.other_font = not self.weak and 2 * votes.count(-1) > votes.count(1)
