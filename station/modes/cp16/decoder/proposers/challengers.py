"""Proposers that question a message while it is being read. The arbiter gives each message its own set.

Each is called with the message's reader, and the earliest time that is free in its channel. It yields
nothing unless it has cause.

Benchmark: `decoder_scenes --without NAME`.
"""

from collections.abc import Iterator
from typing import ClassVar, Protocol

from station.modes.cp16.decoder.evidence import CLEAR_LLR
from station.modes.cp16.decoder.hypothesis import Hypothesis
from station.modes.cp16.decoder.proposers.search import Candidate
from station.modes.cp16.decoder.proposers.sync import find_sync
from station.modes.cp16.decoder.reader.endpoints import lost_its_end
from station.modes.cp16.decoder.reader.reader import Reader

YOUNG_CELLS = 22  # Derived: the beginning of a longer message is no longer kept by the front end.
_LATE_ROWS = (0, 1 / 3, 2 / 3)  # Derived: one is within a sixth of a row, which tracking can correct.


class Challenger(Protocol):
    name: ClassVar[str]

    def __call__(self, reader: Reader, earliest_s: float) -> Iterator[Hypothesis]: ...


class Retiming:
    """Tries other row timings once rows prove to be rectangular.

    Those splatter at their ends, which the search takes for their middles.
    """

    name: ClassVar[str] = "retiming"

    def __init__(self) -> None:
        self._is_done = False

    def __call__(self, reader: Reader, earliest_s: float) -> Iterator[Hypothesis]:
        track, cells = reader.hypothesis.track, reader.message
        is_news = track.geometry.tapered and not reader.cells[-1].track.geometry.tapered
        if self._is_done or not is_news or reader.hypothesis.blind or len(cells) > YOUNG_CELLS:
            return
        self._is_done, start_s = True, max(cells[0].start_s - track.geometry.character_s, earliest_s)
        for late_rows in _LATE_ROWS:
            row_centre_s = track.times_s[0] + late_rows * track.geometry.row_s
            yield from _synchronised(reader, track.pitches_hz[0], row_centre_s, start_s)


class Resumption:
    """Synchronises to what follows a message that seems to have ended, if a signal goes on there."""

    name: ClassVar[str] = "resumption"

    def __call__(self, reader: Reader, earliest_s: float) -> Iterator[Hypothesis]:
        if reader.ended and not reader.stopped and lost_its_end(reader.message, reader.beyond):
            last = reader.message[-1]
            yield from _synchronised(reader, last.track.pitches_hz[-1], last.track.times_s[-1], last.end_s)


def _synchronised(
    reader: Reader, pitch_hz: float, row_centre_s: float, start_s: float
) -> Iterator[Hypothesis]:
    """Yields the likeliest hypothesis near that pitch, if it is promising."""
    detector, tapered = reader.detector, reader.cells[-1].track.geometry.tapered
    candidate = Candidate(pitch_hz + detector.spectrum.geometry.half_channel_hz, row_centre_s, 0, tapered)
    found = find_sync(detector.spectrum, detector.templates, candidate, start_s, detector.others)
    if found and found.llr >= CLEAR_LLR:
        yield found
