"""Spends the budget on the proposers' hypotheses, and yields the readings that pass the false-alarm test.

Benchmark: `decoder_scenes` and `decoder_cost`.
"""

from collections.abc import Callable, Iterator

import numpy as np

from station.modes.cp16.decoder.arbiter.budget import Budget
from station.modes.cp16.decoder.arbiter.false_alarm import objection
from station.modes.cp16.decoder.arbiter.occupancy import Occupancy
from station.modes.cp16.decoder.arbiter.trace import trace
from station.modes.cp16.decoder.arbiter.verdict import score
from station.modes.cp16.decoder.evidence import CLEAR_LLR, DECISIVE_LLR, PLAIN_LLR
from station.modes.cp16.decoder.glyphs.matching import OWN_MISFIT
from station.modes.cp16.decoder.glyphs.templates import Templates
from station.modes.cp16.decoder.hypothesis import Hypothesis
from station.modes.cp16.decoder.proposers.search import Candidate, Search
from station.modes.cp16.decoder.proposers.sync import find_sync
from station.modes.cp16.decoder.reader.cells import FEW_CELLS
from station.modes.cp16.decoder.reader.reader import Reader
from station.modes.cp16.decoder.region import NEARBY_TONES, Region
from station.modes.cp16.decoder.signal.pixel_snr import CLEAR_PIXEL_SNR
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.decoder.wider.blind_sync import blind_hypotheses
from station.modes.cp16.font import SIZE

_EDGE_HZ = 30.0  # Given: how far outside the wanted range a signal is still taken.
_REACH_HALF_CHANNELS = 3.2  # Derived: a channel, and the nine tones by which a search may reach beyond it.
_NO_SYNC_TOKENS = 0.1  # Measured: the cost of a candidate that is refused at once.
_BLIND_TOKENS = 3.0  # Measured: the cost of a reader that needs the wider searches.


class Acquisition:
    def __init__(
        self,
        spectrum: Spectrum,
        templates: Templates,
        lowest_tones_hz: tuple[float, float],
        improved: Callable[[Reader], Reader],
    ) -> None:
        """Looks for senders whose lowest tone is in a range. A reading is `improved` before its test."""
        self._centres_hz = np.add(lowest_tones_hz, [-_EDGE_HZ, _EDGE_HZ]) + spectrum.geometry.half_channel_hz
        self._spectrum, self._templates, self._improved = spectrum, templates, improved
        self.search, self.budget, self.occupancy = Search(spectrum), Budget(spectrum), Occupancy(spectrum)
        self._waiting: dict[int, Hypothesis] = {}
        """By channel: the latest strong hypothesis that was still too short to accept."""

    def readings(
        self, incumbents: Callable[[], list[Reader]], last_chance: bool
    ) -> Iterator[tuple[Reader, str]]:
        """Yields each new reading and its proposer's name. The blind search gets what is left unexplained."""
        free = self.occupancy.free_bins(incumbents())

        def is_open(centre_hz: float) -> bool:
            place = min(round(centre_hz / self._spectrum.bin_hz), len(free) - 1)
            return self._is_wanted(centre_hz) and free[place]

        for candidate in self.search.candidates(free, last_chance):
            if is_open(candidate.centre_hz) and (found := self._try(candidate, incumbents(), last_chance)):
                yield found, "search"
                free[:] = self.occupancy.free_bins(incumbents())
        # By the time that silence shows a message to be short, the search has passed it by.
        for key in [key for key, each in self._waiting.items() if last_chance or self._age(each) > 1.5]:
            track = (hypothesis := self._waiting.pop(key)).track
            is_new = self.occupancy.earliest_s(track.pitches_hz[0], incumbents()) < track.times_s[0]
            if is_new and is_open(track.pitches_hz[0] + track.geometry.half_channel_hz):
                found = self.read(hypothesis, incumbents())
                if found.beyond and self._is_message(found, "second look"):
                    yield found, "second look"
                    free[:] = self.occupancy.free_bins(incumbents())
        for region in self.search.energy.regions(free):
            if self._is_wanted(region.centre_hz) and (found := self._try_blind(region, incumbents())):
                yield found, "blind search"

    def read(self, hypothesis: Hypothesis, others: list[Reader]) -> Reader:
        """Reads a hypothesis at the budget's expense, among the other messages."""
        self.budget.spend(_BLIND_TOKENS if hypothesis.blind else 1)
        pitch_hz, geometry = hypothesis.track.pitches_hz[0], hypothesis.track.geometry
        reach_hz = np.inf if hypothesis.blind else _REACH_HALF_CHANNELS * geometry.half_channel_hz
        footprints = self.occupancy.footprints(others, pitch_hz, reach_hz)
        earliest_s = self.occupancy.earliest_s(pitch_hz, others)
        return Reader(self._spectrum, self._templates, hypothesis, earliest_s, footprints)

    def _try(self, candidate: Candidate, others: list[Reader], last_chance: bool) -> Reader | None:
        """Synchronises to a candidate of the expected geometry, and reads it."""
        now_s, geometry, centre_hz = self._spectrum.now_s, self._spectrum.geometry, candidate.centre_hz
        pitch_hz = centre_hz - geometry.half_channel_hz
        earliest_s = self.occupancy.earliest_s(pitch_hz, others)
        start_s = max(earliest_s, now_s - (candidate.rows + SIZE // 2) * geometry.row_s, -geometry.row_s)
        length = max(int((now_s - start_s) // (2 * geometry.character_s)).bit_length(), 1)
        if not self.budget.claim(f"length {length}", centre_hz, NEARBY_TONES, max(2 * length - 2, 1)):
            return None
        near = self.occupancy.footprints(others, pitch_hz, _REACH_HALF_CHANNELS * geometry.half_channel_hz)
        hypothesis = find_sync(self._spectrum, self._templates, candidate, start_s, near)
        self.budget.spend(length if hypothesis else _NO_SYNC_TOKENS)
        if hypothesis is None or hypothesis.llr < CLEAR_LLR:
            return None
        # An N or an H reads as well upside down, and a few faint letters steer badly. So wait for more,
        # unless no more is coming.
        is_short = hypothesis.characters <= FEW_CELLS
        is_clear = hypothesis.margin_llr >= DECISIVE_LLR and not candidate.in_phase
        if not is_short or is_clear or last_chance or self._age(hypothesis) > 1:
            reader = self._improved(self.read(hypothesis, others))
            if self._is_message(reader, "search"):
                return reader
            if _has_just_begun(reader):
                self.budget.claim("blind", centre_hz, SIZE, 2)
            if reader.failing or reader.beyond:
                return None
        if is_short and hypothesis.pixel_snr > CLEAR_PIXEL_SNR:
            self._waiting[round(hypothesis.track.pitches_hz[0] / geometry.half_channel_hz)] = hypothesis
        return None

    def _try_blind(self, region: Region, others: list[Reader]) -> Reader | None:
        """Measures the grid of a strong signal, and reads its hypotheses until one reads well."""
        is_over = region.end_s < self._spectrum.now_s - self._spectrum.geometry.character_s
        if not self.budget.claim("blind, over" if is_over else "blind", region.centre_hz, SIZE, 2):
            return None
        best, count, is_promising = None, 0, False
        footprints = self.occupancy.footprints(others, region.low_hz, np.inf)
        for grid, hypotheses in blind_hypotheses(self._spectrum, region, footprints):
            if grid.guessed and is_promising:
                break
            for hypothesis in hypotheses:
                reader, count = self.read(hypothesis, others), count + 1
                is_better = best is None or score(reader.message) > score(best.message)
                if is_better and self._is_message(reader, "blind search"):
                    best = reader
                    if all(each.match.misfit < OWN_MISFIT for each in best.message):
                        return best
                is_promising |= not grid.guessed and _is_promising(reader)
                if best is None and (reader.llr < 0 or (is_promising and reader.llr < PLAIN_LLR)):
                    break
            if best and not any(each.match.unreadable for each in best.cells):
                break
        # A promising signal lacks only more characters, so it keeps the means to be tried again.
        self.budget.spend(-_BLIND_TOKENS * (count - 1) * is_promising)
        return best

    def _is_wanted(self, centre_hz: float) -> bool:
        return bool(self._centres_hz[0] <= centre_hz <= self._centres_hz[1])

    def _age(self, hypothesis: Hypothesis) -> float:
        """The time since its last row, in characters."""
        track = hypothesis.track
        return float(self._spectrum.now_s - track.times_s[-1]) / track.geometry.character_s

    def _is_message(self, reader: Reader, proposer: str) -> bool:
        rule = "excluded" if self.occupancy.is_excluded(reader.message) else objection(reader)
        if rule:
            trace(reader, proposer, f"is refused by the rule {rule}")
        return rule is None


def _is_promising(reader: Reader) -> bool:
    """Whether it has several characters, and each gains enough on average to deserve a reader."""
    count = len(reader.message)
    return count > 1 and not reader.failing and reader.llr > CLEAR_LLR * count


def _has_just_begun(reader: Reader) -> bool:
    """Whether it reads well from silence up to now, so that waiting will do more than a blind search."""
    before = reader.cells[: reader.run.start]
    is_after_silence = bool(before) and all(each.match.blank for each in before)
    return is_after_silence and not reader.beyond and reader.llr > PLAIN_LLR
