"""Turns candidates into decoders. The expected geometry is tried first, and the blind search only for a
signal that is still unexplained.

Benchmark: `decoder`, `decoder_others mix` and `decoder_cost`.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from station.modes.cp16.decoder.acquisition.blind_sync import FINALIST_LLR, blind_syncs
from station.modes.cp16.decoder.acquisition.energy import Region
from station.modes.cp16.decoder.acquisition.false_alarm import SURE_LLR, is_message
from station.modes.cp16.decoder.acquisition.grid import grids
from station.modes.cp16.decoder.acquisition.occupancy import (
    Occupancy,
    join,
    last_beyond_doubt,
    region_of,
    score,
)
from station.modes.cp16.decoder.acquisition.reframing import reframed
from station.modes.cp16.decoder.acquisition.schedule import Schedule
from station.modes.cp16.decoder.acquisition.search import Candidate, Search
from station.modes.cp16.decoder.acquisition.sync import find_sync
from station.modes.cp16.decoder.glyphs.matching import CLEAR_LIKENESS_LLR, Fit
from station.modes.cp16.decoder.glyphs.templates import Templates
from station.modes.cp16.decoder.message.cells import RECENT_CELLS
from station.modes.cp16.decoder.message.endpoints import lost_its_end
from station.modes.cp16.decoder.message.message_decoder import MessageDecoder
from station.modes.cp16.decoder.message.sync_estimate import SyncEstimate
from station.modes.cp16.decoder.signal.arrays import Complexes
from station.modes.cp16.decoder.signal.interference import Footprint
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.font import SIZE

_EDGE_HZ = 30.0
"""Given: how far outside the wanted range a signal is still taken."""
_PROMISING_LLR = 6.0
"""Tuned: a worse sync estimate gets no decoder."""
_CLEAR_MARGIN_LLR, _FINAL_MARGIN_LLR, _MOST_WAITED_CHARACTERS = 10.0, 22.0, 3
"""Tuned: with the first margin an estimate is used at once, and with the second it is never questioned.
Without either it waits for more than so many characters."""
_LONGEST_RECHECK, _RECHECK_GROWTH, _REFRAME_EVERY = 22, 1.5, 3
"""Tuned: a message of up to so many characters is synchronised again each time it has grown by this factor;
or, in another font, by so many characters."""
_KEPT_SHARE = 0.8
"""Tuned: a new reading of a resumed message must keep this much of the old one's score."""
_SEARCH_HALF_CHANNELS = 3.2
"""Derived: a channel, and the nine tones by which a candidate's search may reach beyond it."""
_SAME_TRY_TONES, _RELEASED_TONES = 4, 3.5
"""Tuned: a failed try also holds off its neighbours so far; and an ended message is forgotten so far out."""
_NO_SYNC_TOKENS, _BLIND_TOKENS = 0.1, 2.0
"""Measured: the cost of a candidate that is refused at once, and of a decoder from a blind estimate."""
_RECTANGULAR_LATE_ROWS = np.arange(3) / 3
"""Derived: one of these timings is within a sixth of a row, which tracking can correct."""
_BLIND_GRIDS = 5
"""Tuned: the most that are tried on one signal."""
_FINAL_MISFIT = 0.1
"""Tuned: a reading that fits a known font this well ends the blind search."""
_STEADY_LLR_EACH, _TOO_FEW_LLR = 6.0, 26.0
"""Tuned: a decoder reads plainly if each character gains the first. Under the second it is too short to pass
the false-alarm test, by any grid."""


class Acquisition:
    def __init__(
        self, spectrum: Spectrum, templates: Templates, lowest_tones_hz: tuple[float, float]
    ) -> None:
        self._centres_hz = np.add(lowest_tones_hz, [-_EDGE_HZ, _EDGE_HZ]) + spectrum.geometry.half_channel_hz
        self._spectrum, self._templates = spectrum, templates
        self._search = Search(spectrum)
        self.occupancy = Occupancy(spectrum)
        self._schedule, self._blind_schedule = Schedule(spectrum), Schedule(spectrum)

    def take(self, block: Complexes) -> None:
        self._search.take(block)
        self._schedule.step()
        self._blind_schedule.step()

    def new_decoders(
        self, decoders: list[MessageDecoder], last_chance: bool = False
    ) -> Iterator[MessageDecoder]:
        """The caller adds to `decoders` those that it keeps."""
        if last_chance:
            self._schedule.reopen()
            self._blind_schedule.reopen()
        free = self.occupancy.free_bins(decoders)
        for candidate in self._search.candidates(free, last_chance):
            if not self._is_wanted(candidate.centre_hz):
                continue
            if free[round(candidate.centre_hz / self._spectrum.bin_hz)] and (
                found := self._try(candidate, decoders, free, last_chance)
            ):
                self._schedule.succeeded()
                yield found
                free[:] = self.occupancy.free_bins(decoders)
        for region in self._search.energy.regions(free):
            if self._is_wanted((region.low_hz + region.high_hz) / 2) and (
                found := self._try_blind(region, decoders, free)
            ):
                self._blind_schedule.succeeded()
                yield found

    def explain(self, decoder: MessageDecoder, characters: int) -> None:
        """Takes its last characters out of the search, if they were read."""
        for cell in decoder.cells[-characters:]:
            if cell.readable and not decoder.detector.weak:
                self._search.forget(region_of([cell], 2))

    def release(self, decoder: MessageDecoder) -> None:
        """The message has ended: what follows it in its channel is open to the search again."""
        self.occupancy.close(decoder)
        cells = decoder.message[-2 * _LONGEST_RECHECK :]
        for part in [[each] for each in cells] if decoder.sliding else [cells]:
            self._search.forget(region_of(part, _RELEASED_TONES))
        last = region_of(cells[-1:], 0)
        self._schedule.reopen((last.low_hz + last.high_hz) / 2)

    def rechecked(self, decoder: MessageDecoder) -> MessageDecoder:
        """The first characters may fit more than one sync estimate; more of them tell which is right."""
        decoder = self._retimed(decoder)
        cells, judged = decoder.message, max(decoder.sync.characters, decoder.rechecked_at)
        # An A can pass for ours when it is mirrored. The letters after it then read poorly, in any font.
        recent = [each.match for each in decoder.cells[-RECENT_CELLS:]]
        poor = sum(each.fit is Fit.OTHER_FONT and each.likeness_llr < CLEAR_LIKENESS_LLR for each in recent)
        is_doubtful = decoder.failing or 2 * poor >= RECENT_CELLS
        if decoder.detector.other_font or (is_doubtful and not decoder.detector.weak):
            return self._reframed(decoder)
        due = judged + 1 if decoder.ended else _RECHECK_GROWTH * judged
        if (
            decoder.sync.margin_llr > _FINAL_MARGIN_LLR
            or decoder.sliding
            or not due <= len(cells) <= _LONGEST_RECHECK
        ):
            return decoder
        decoder.rechecked_at = len(cells)
        middle, geometry = cells[len(cells) // 2].track, self._spectrum.geometry
        earliest_s = self.occupancy.earliest_s(middle.pitches_hz[0])
        start_s, stop_s = (
            max(cells[0].start_s - geometry.character_s / 2, earliest_s),
            cells[-1].end_s + geometry.character_s / 2,
        )
        candidate = Candidate(
            middle.pitches_hz[0] + geometry.half_channel_hz, middle.times_s[0], 0, middle.geometry.tapered
        )
        sync = self._sync(candidate, start_s, stop_s, decoder.detector.others)
        if sync is None or sync.llr < _PROMISING_LLR:
            return decoder
        if sync.agrees_with(decoder.sync):
            decoder.sync = sync
            return decoder
        rival = self._decoder(sync, decoder.detector.others)
        rival.rechecked_at = len(cells)
        return rival if score(rival) > score(decoder) else decoder

    def _retimed(self, decoder: MessageDecoder, decoders: Sequence[MessageDecoder] = ()) -> MessageDecoder:
        """Once rows prove to be rectangular. They splatter at their ends, which the search takes for their
        middles."""
        track, geometry, cells = decoder.sync.track, self._spectrum.geometry, decoder.message
        is_news = track.geometry.tapered and not decoder.cells[-1].track.geometry.tapered
        if not is_news or decoder.sync.blind or len(cells) > _LONGEST_RECHECK:
            return decoder
        track = replace(track, geometry=replace(track.geometry, tapered=False))
        decoder.sync, others = replace(decoder.sync, track=track), decoder.detector.others
        start_s = max(cells[0].start_s - geometry.character_s, self.occupancy.earliest_s(track.pitches_hz[0]))
        for time_s in track.times_s[0] + geometry.row_s * _RECTANGULAR_LATE_ROWS:
            candidate = Candidate(track.pitches_hz[0] + geometry.half_channel_hz, time_s, 0, tapered=False)
            sync = self._sync(candidate, start_s, self._spectrum.now_s, others)
            self._schedule.spend(1)
            if sync and sync.llr > _PROMISING_LLR:
                decoder = max(decoder, self._decoder(sync, others, decoders), key=lambda each: each.llr)
        return decoder

    def _reframed(self, decoder: MessageDecoder) -> MessageDecoder:
        count = len(decoder.cells) - decoder.run.start
        if count > _LONGEST_RECHECK or (count < decoder.rechecked_at + _REFRAME_EVERY and not decoder.ended):
            return decoder
        decoder.rechecked_at = count
        if last_beyond_doubt(decoder) or (sync := reframed(decoder)) is None:
            return decoder
        rival = self._decoder(sync, decoder.detector.others)
        rival.rechecked_at = count
        rival.confirm()
        return rival if score(rival) > score(decoder) else decoder

    def resumed(self, decoder: MessageDecoder) -> MessageDecoder:
        """A weak message whose pitch has got away from its track is synchronised again, and goes on."""
        cells = decoder.message
        if decoder.stopped or not (decoder.ended and lost_its_end(cells, decoder.cells[decoder.run.stop :])):
            return decoder
        last, others = cells[-1], decoder.detector.others
        candidate = Candidate(
            last.track.pitches_hz[-1] + self._spectrum.geometry.half_channel_hz,
            last.track.times_s[-1],
            0,
            last.track.geometry.tapered,
        )
        sync = self._sync(candidate, last.end_s, self._spectrum.now_s, others)
        if sync is None or sync.llr < _PROMISING_LLR:
            return decoder
        rest = MessageDecoder(self._spectrum, self._templates, sync, last.end_s, others)
        if rest.llr < SURE_LLR / 2:
            return decoder
        if len(cells) < _LONGEST_RECHECK // 2:
            # The first few letters may have been synchronised a tone or a row aside.
            whole = self._decoder(sync, others)
            if score(whole) > score(rest) + _KEPT_SHARE * score(decoder):
                return whole
        return rest if join(decoder, rest) else decoder

    def _is_wanted(self, centre_hz: float) -> bool:
        return bool(self._centres_hz[0] <= centre_hz <= self._centres_hz[1])

    def _try(
        self, candidate: Candidate, decoders: list[MessageDecoder], free: NDArray[np.bool_], last_chance: bool
    ) -> MessageDecoder | None:
        now_s, geometry = self._spectrum.now_s, self._spectrum.geometry
        earliest_s = self.occupancy.earliest_s(candidate.centre_hz - geometry.half_channel_hz, decoders)
        start_s = max(earliest_s, now_s - (candidate.rows + SIZE // 2) * geometry.row_s, -geometry.row_s)
        length = max(int((now_s - start_s) // (2 * geometry.character_s)).bit_length(), 1)
        if not self._schedule.claim(length, candidate.centre_hz, _SAME_TRY_TONES, max(2 * length - 2, 1)):
            return None
        others = self.occupancy.footprints(
            decoders,
            candidate.centre_hz - geometry.half_channel_hz,
            _SEARCH_HALF_CHANNELS * geometry.half_channel_hz,
        )
        sync = self._sync(candidate, start_s, now_s, others)
        self._schedule.spend(length if sync else _NO_SYNC_TOKENS)
        if sync is None or sync.llr < _PROMISING_LLR:
            return None
        # An N or an H reads as well upside down: wait for more, unless no more is coming.
        is_over = last_chance or now_s - sync.track.times_s[-1] > geometry.character_s
        if not (sync.margin_llr >= _CLEAR_MARGIN_LLR or sync.characters > _MOST_WAITED_CHARACTERS or is_over):
            return None
        decoder = self._retimed(self._decoder(sync, others, decoders), decoders)
        self._schedule.spend(1)
        if is_message(self._spectrum, decoder, free):
            return decoder
        if _has_just_begun(decoder):
            self._blind_schedule.claim(0, candidate.centre_hz, SIZE, 2)
        return None

    def _try_blind(
        self, region: Region, decoders: list[MessageDecoder], free: NDArray[np.bool_]
    ) -> MessageDecoder | None:
        is_over = region.end_s < self._spectrum.now_s - self._spectrum.geometry.character_s
        if not self._blind_schedule.claim(int(is_over), (region.low_hz + region.high_hz) / 2, SIZE, 2):
            return None
        others, best = self.occupancy.footprints(decoders, region.low_hz, np.inf), None
        best_sync_llr, tokens, is_promising = -np.inf, 0.0, False
        for grid in itertools.islice(grids(self._spectrum, region, others), _BLIND_GRIDS):
            if grid.guessed and is_promising:
                break
            for sync in blind_syncs(self._spectrum, region, grid, others):
                best_sync_llr = max(best_sync_llr, sync.llr)
                if sync.llr < best_sync_llr - FINALIST_LLR:
                    break
                decoder = self._decoder(sync, others, decoders)
                tokens += _BLIND_TOKENS
                if (best is None or score(decoder) > score(best)) and is_message(
                    self._spectrum, decoder, free
                ):
                    best = decoder
                    if all(each.match.misfit < _FINAL_MISFIT for each in best.message):
                        return best
                is_promising |= not grid.guessed and _reads_plainly(decoder)
                if best is None and (decoder.llr < 0 or (is_promising and decoder.llr < _TOO_FEW_LLR)):
                    break
            if best and not any(each.match.unreadable for each in best.cells):
                break
        # One that reads plainly lacks only more characters, and must be tried again when they have come.
        self._blind_schedule.spend(min(tokens, _BLIND_TOKENS) if is_promising else tokens)
        return best

    def _decoder(
        self, sync: SyncEstimate, others: Sequence[Footprint], decoders: Sequence[MessageDecoder] = ()
    ) -> MessageDecoder:
        earliest_s = self.occupancy.earliest_s(sync.track.pitches_hz[0], decoders)
        return MessageDecoder(self._spectrum, self._templates, sync, earliest_s, others)

    def _sync(
        self, candidate: Candidate, start_s: float, stop_s: float, others: Sequence[Footprint]
    ) -> SyncEstimate | None:
        row_s = self._spectrum.geometry.row_s
        times_s = np.arange(
            start_s + (candidate.row_centre_s - start_s) % row_s,
            min(stop_s, self._spectrum.now_s - row_s),
            row_s,
        )
        return (
            find_sync(self._spectrum, self._templates, candidate, times_s, others)
            if len(times_s) > SIZE
            else None
        )


def _reads_plainly(decoder: MessageDecoder) -> bool:
    count = len(decoder.message)
    return count > 1 and not decoder.failing and decoder.llr > _STEADY_LLR_EACH * count


def _has_just_begun(decoder: MessageDecoder) -> bool:
    """It reads well from silence up to now, so the next character will do more than a blind search."""
    before = decoder.cells[: decoder.run.start]
    is_open = bool(before) and decoder.run.stop == len(decoder.cells)
    return is_open and decoder.llr > _TOO_FEW_LLR and all(each.match.blank for each in before)
