"""One character's place in time and pitch, with what was measured and matched there.

Benchmark: `decoder_others`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from station.modes.base import Character
from station.modes.cp16.decoder.glyphs.matching import FLAWLESS_MISFIT, Match
from station.modes.cp16.decoder.glyphs.spelling import spell
from station.modes.cp16.decoder.region import Region
from station.modes.cp16.decoder.signal.arrays import MEAN_P_ON, Floats
from station.modes.cp16.decoder.signal.interference import Footprint
from station.modes.cp16.decoder.signal.track import TimeFrequencyTrack
from station.modes.cp16.font import SIZE

FEW_CELLS = 3  # Tuned: fewer characters show nothing about a sender.
RECENT_CELLS = 4  # Tuned: so many show what a sender is doing now.
USUAL_CELLS = 12  # Tuned: so many show what is usual for a message.
HEARD_CELLS = 32  # Derived: more than the front end keeps.
_MOST_CHANCE_CELLS = 5  # Tuned: more flawless characters cannot be a misreading.


@dataclass(frozen=True)
class Measured:
    """Arrays are in the order received, except the picture."""

    match: Match
    p_on: Floats
    amplitudes: Floats
    """Expected, against the RMS of a lit pixel."""
    pixel_snrs: Floats
    """A column: as assumed for each row."""
    picture: NDArray[np.uint8]
    energy: float
    """Of its lit pixels, against the noise in one."""
    excess: float
    """The mean power of all its pixels, less the noise and against it."""
    coherent: bool
    noisy: bool
    """Across the channel there is far more than noise between its rows, where the track expects silence."""


@dataclass(frozen=True)
class Cell:
    measured: Measured
    track: TimeFrequencyTrack
    gain_llr: float
    """How much it speaks for the message going on here."""

    @property
    def match(self) -> Match:
        return self.measured.match

    @cached_property
    def retunes(self) -> int:
        return int(np.count_nonzero(self.track.retuned))

    @cached_property
    def readable(self) -> bool:
        return self.gain_llr > 0 and self.match.readable

    @property
    def start_s(self) -> float:
        return float(self.track.times_s[0]) - self.track.geometry.row_s / 2

    @property
    def end_s(self) -> float:
        return float(self.track.times_s[-1]) + self.track.geometry.row_s / 2

    @property
    def start_hz(self) -> float:
        """The pitch at its first row, by its first lit one. A wider search can put a dark row anywhere."""
        track, row = self.track, int((self.measured.p_on.sum(1) > 1).argmax())
        return float(track.pitches_hz[row] - track.slopes_hz_s[row] * (track.times_s[row] - track.times_s[0]))

    def ends_by(self, time_s: float) -> bool:
        """Whether it is over by then, give or take a row."""
        return self.end_s < time_s + self.track.geometry.row_s


def spelt(cells: Sequence[Cell], position: int = 0) -> list[Character]:
    return spell([each.match for each in cells], [each.measured.picture for each in cells], position)


def _pitch_range_hz(cells: Sequence[Cell]) -> tuple[float, float]:
    pitches_hz = np.concatenate([cell.track.pitches_hz for cell in cells])
    return float(pitches_hz.min()), float(pitches_hz.max())


def region_of(cells: Sequence[Cell], spare_tones: float) -> Region:
    (low_hz, high_hz), spacing_hz = _pitch_range_hz(cells), cells[-1].track.geometry.spacing_hz
    low_hz, high_hz = low_hz - spare_tones * spacing_hz, high_hz + (SIZE - 1 + spare_tones) * spacing_hz
    return Region(cells[0].start_s, cells[-1].end_s, low_hz, high_hz)


def last_beyond_doubt(cells: Sequence[Cell]) -> Cell | None:
    """The last flawless character, if there are too many of them for a misreading."""
    flawless = [
        each
        for each in cells[-HEARD_CELLS:]
        if each.readable and each.match.certain and each.match.misfit < FLAWLESS_MISFIT
    ]
    return flawless[-1] if len(flawless) > _MOST_CHANCE_CELLS else None


def seen_hz(cells: Sequence[Cell]) -> tuple[float, float]:
    """The range of the last pitches."""
    recent = [each for each in cells[-2 * RECENT_CELLS + 1 :] if each.readable][-RECENT_CELLS:] or cells[-1:]
    return _pitch_range_hz(recent if any(each.retunes for each in recent) else recent[-1:])


def footprint(cells: Sequence[Cell], going_on: bool) -> Footprint:
    """The power that the cells hold. If `going_on`, two more of average brightness are taken to follow."""
    tracks = [cell.track for cell in cells]
    powers = [cell.measured.pixel_snrs * cell.measured.p_on * (cell.gain_llr > 0) for cell in cells]
    if going_on:
        tracks.append(tracks[-1].following(2 * SIZE))
        powers.append(np.full((2 * SIZE, SIZE), MEAN_P_ON * cells[-1].measured.pixel_snrs.mean()))
    return Footprint(
        tracks[-1].geometry,
        np.concatenate([each.times_s for each in tracks]),
        np.concatenate([each.pitches_hz for each in tracks]),
        np.concatenate(powers, dtype=np.float32),
    )
