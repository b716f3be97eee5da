"""The one place that decides which reading holds each channel.

Benchmark: `decoder_scenes`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from station.modes.cp16.decoder.arbiter.acquisition import Acquisition
from station.modes.cp16.decoder.arbiter.trace import trace
from station.modes.cp16.decoder.arbiter.verdict import Verdict, join, score, share_a_channel, verdict
from station.modes.cp16.decoder.glyphs.templates import Templates
from station.modes.cp16.decoder.proposers.challengers import Challenger, Resumption, Retiming
from station.modes.cp16.decoder.reader.cells import HEARD_CELLS, region_of
from station.modes.cp16.decoder.reader.reader import Reader
from station.modes.cp16.decoder.region import NEARBY_TONES, Region
from station.modes.cp16.decoder.signal.arrays import Complexes
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.decoder.wider.reframing import Reframing, Remeasurement

CHALLENGERS: list[type[Challenger]] = [Remeasurement, Retiming, Reframing, Resumption]

_REACH_HALF_CHANNELS = 2.4  # Derived: a message further off than a channel and three tones does no harm.


class Change(Enum):
    GREW = auto()
    ENDED = auto()
    WITHDRAWN = auto()


@dataclass(eq=False)
class Incumbent:
    """One message, and the best reading of it so far."""

    reader: Reader
    challengers: list[Challenger] = field(default_factory=lambda: [each() for each in CHALLENGERS])


Changes = Iterator[tuple[Incumbent, Change]]


class Arbiter:
    def __init__(
        self, spectrum: Spectrum, templates: Templates, lowest_tones_hz: tuple[float, float]
    ) -> None:
        self._acquisition = Acquisition(spectrum, templates, lowest_tones_hz, self._retimed)
        self._search, self._budget = self._acquisition.search, self._acquisition.budget
        self.occupancy = self._acquisition.occupancy
        self._incumbents: list[Incumbent] = []

    def step(self, block: Complexes) -> Changes:
        """Takes one step of the spectrogram: reads on, questions what is read, and looks for new signals."""
        self._search.take(block)
        self._budget.step()
        for region in self.occupancy.excluded_now:
            self._search.forget(region)
        for each in list(self._incumbents):
            if each.reader.is_behind or each.reader.ended:
                yield self._advance(each)
        for reader, proposer in self._acquisition.readings(self._readers, last_chance=False):
            yield from self._admit(reader, proposer)

    def flush(self) -> Changes:
        """Ends every message, since the audio has ended."""
        yield from self._close_all()
        # A short message may lie unread behind one that has only now been closed.
        for _ in range(2):
            self._budget.reopen()
            for reader, proposer in self._acquisition.readings(self._readers, last_chance=True):
                yield from self._admit(reader, proposer)
            yield from self._close_all()

    def exclude(self, region: Region) -> Changes:
        """Takes a region out of the search, and withdraws the open messages that lie in such regions."""
        self.occupancy.exclude(region)
        self._search.forget(region)
        for each in list(self._incumbents):
            if self.occupancy.is_excluded(each.reader.message):
                trace(each.reader, "incumbent", "lies in another mode's region")
                self._incumbents.remove(each)
                yield each, Change.WITHDRAWN

    def _readers(self, besides: Incumbent | None = None) -> list[Reader]:
        return [each.reader for each in self._incumbents if each is not besides]

    def _advance(self, incumbent: Incumbent) -> tuple[Incumbent, Change]:
        reader, last = incumbent.reader, incumbent.reader.cells[-1].track
        reach_hz = np.inf if reader.sender.sliding else _REACH_HALF_CHANNELS * last.geometry.half_channel_hz
        reader.catch_up(self.occupancy.footprints(self._readers(incumbent), last.pitches_hz[-1], reach_hz))
        self._question(incumbent)
        self._explain(incumbent.reader, 2)
        return self._close(incumbent) if incumbent.reader.ended else (incumbent, Change.GREW)

    def _question(self, incumbent: Incumbent) -> None:
        """Reads what its challengers propose. The incumbent then holds the best reading."""
        earliest_s = self.occupancy.earliest_s(incumbent.reader.message[0].track.pitches_hz[0], [])
        for challenger in incumbent.challengers:
            for hypothesis in challenger(incumbent.reader, earliest_s):
                rival = self._acquisition.read(hypothesis, self._readers(incumbent))
                if incumbent.reader.detector.accepted:
                    rival.accept()
                # A rival that is a message of its own is left to the search, and to its false-alarm test.
                if share_a_channel(incumbent.reader, rival):
                    _take_over(incumbent, rival, _judged(incumbent, rival, challenger.name))

    def _retimed(self, reader: Reader) -> Reader:
        """The best timing of a new reading. With rectangular rows the first may fail the false-alarm test."""
        self._question(trial := Incumbent(reader, [each() for each in CHALLENGERS if each is Retiming]))
        return trial.reader

    def _admit(self, reader: Reader, proposer: str) -> Changes:
        """Settles a reading that has passed the false-alarm test with the incumbents of its channel."""
        self._budget.succeeded()
        rivals = [each for each in self._incumbents if share_a_channel(each.reader, reader)]
        outcomes = [_judged(each, reader, proposer) for each in rivals]
        if Verdict.REJECT in outcomes:
            return
        holder = None
        for rival, outcome in zip(rivals, outcomes, strict=True):
            if outcome is Verdict.FOLLOW:
                rival.reader.cut_at(reader.message[0].start_s)
                yield self._close(rival)
            elif holder is None and _take_over(rival, reader, outcome):
                holder, rival.challengers = rival, Incumbent(reader).challengers
            else:
                self._incumbents.remove(rival)
                yield rival, Change.WITHDRAWN
        if holder is None:
            trace(reader, proposer, "opens a message")
            self._incumbents.append(holder := Incumbent(reader))
        reader.accept()
        self._explain(reader, len(reader.cells))
        yield holder, Change.GREW

    def _close_all(self) -> Changes:
        for each in list(self._incumbents):
            each.reader.flush()
            self._question(each)
            yield self._close(each)

    def _close(self, incumbent: Incumbent) -> tuple[Incumbent, Change]:
        """Ends a message. What follows it in its channel is open to the search again."""
        self._incumbents.remove(incumbent)
        trace(incumbent.reader, "incumbent", "ends")
        cells = incumbent.reader.message[-2 * HEARD_CELLS :]
        self.occupancy.close(cells)
        for part in [[each] for each in cells] if incumbent.reader.sender.sliding else [cells]:
            self._search.forget(region_of(part, NEARBY_TONES))
        self._budget.reopen(region_of(cells[-1:], 0).centre_hz)
        return incumbent, Change.ENDED

    def _explain(self, reader: Reader, characters: int) -> None:
        """Takes a strong reader's last characters out of the search, if they were read."""
        for cell in reader.cells[-characters:]:
            if cell.readable and not reader.sender.weak:
                self._search.forget(region_of([cell], 2))


def _judged(incumbent: Incumbent, rival: Reader, proposer: str) -> Verdict:
    outcome = verdict(incumbent.reader, rival)
    trace(rival, proposer, f"{outcome.value} (which scores {score(incumbent.reader.message):.0f})")
    return outcome


def _take_over(incumbent: Incumbent, rival: Reader, outcome: Verdict) -> bool:
    """Gives the incumbent's message to a rival that continues or replaces it. Returns whether it did."""
    if outcome is Verdict.CONTINUE:
        join(incumbent.reader, rival)
    if outcome in (Verdict.CONTINUE, Verdict.REPLACE):
        incumbent.reader = rival
    return incumbent.reader is rival
