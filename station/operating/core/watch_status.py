"""What a station tells of its watch."""

from dataclasses import dataclass

from station.errors import Phrase
from station.orbit.passes import Pass


@dataclass(frozen=True)
class Stint:
    """The part of a pass that the watch has chosen: all of it, unless a preferred satellite overlaps it."""

    satellite: str
    whole: Pass
    start_s: float
    end_s: float


@dataclass(frozen=True)
class WatchStatus:
    stints: tuple[Stint, ...]
    """The one in progress and those to come, in order."""
    words: Phrase
    """What it is doing."""
    is_following: bool
    is_resting: bool
    """The sound card, the SDR and the dials rest until shortly before the next pass."""
