"""Makes a decoder from a candidate, and makes it again when later characters show a better estimate.

Benchmark: `decoder too-weak drift`, `decoder_others rectangular fonts` and `decoder_pass`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from station.modes.cp16.decoder.acquisition.false_alarm import SURE_LLR
from station.modes.cp16.decoder.acquisition.occupancy import (
    Occupancy,
    join,
    last_beyond_doubt,
    score,
)
from station.modes.cp16.decoder.acquisition.reframing import reframed
from station.modes.cp16.decoder.acquisition.search import Candidate
from station.modes.cp16.decoder.acquisition.sync import find_sync
from station.modes.cp16.decoder.glyphs.matching import CLEAR_LIKENESS_LLR, Fit
from station.modes.cp16.decoder.glyphs.templates import Templates
from station.modes.cp16.decoder.message.cells import RECENT_CELLS
from station.modes.cp16.decoder.message.endpoints import lost_its_end
from station.modes.cp16.decoder.message.message_decoder import MessageDecoder
from station.modes.cp16.decoder.message.sync_estimate import SyncEstimate
from station.modes.cp16.decoder.signal.interference import Footprint
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.font import SIZE

PROMISING_LLR = 6.0
"""Tuned: a worse sync estimate gets no decoder."""
_FINAL_MARGIN_LLR = 22.0
"""Tuned: an estimate with this margin is never questioned."""
_LONGEST_RECHECK, _RECHECK_GROWTH, _REFRAME_EVERY = 22, 1.5, 3
"""Tuned: a message of up to so many characters is synchronised again each time it has grown by this factor;
or, in another font, by so many characters."""
_KEPT_SHARE = 0.8
"""Tuned: a new reading of a resumed message must keep this much of the old one's score."""
_RECTANGULAR_LATE_ROWS = np.arange(3) / 3
"""Derived: one of these timings is within a sixth of a row, which tracking can correct."""


class Synchroniser:
    def __init__(self, spectrum: Spectrum, templates: Templates, occupancy: Occupancy) -> None:
        self._spectrum, self._templates, self._occupancy = spectrum, templates, occupancy

    def decoder(
        self, sync: SyncEstimate, others: Sequence[Footprint], decoders: Sequence[MessageDecoder] = ()
    ) -> MessageDecoder:
        earliest_s = self._occupancy.earliest_s(sync.track.pitches_hz[0], decoders)
        return MessageDecoder(self._spectrum, self._templates, sync, earliest_s, others)

    def sync(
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

    def rechecked(self, decoder: MessageDecoder) -> MessageDecoder:
        """The first characters may fit more than one sync estimate; more of them tell which is right."""
        decoder = self.retimed(decoder)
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
        earliest_s = self._occupancy.earliest_s(middle.pitches_hz[0])
        start_s, stop_s = (
            max(cells[0].start_s - geometry.character_s / 2, earliest_s),
            cells[-1].end_s + geometry.character_s / 2,
        )
        candidate = Candidate(
            middle.pitches_hz[0] + geometry.half_channel_hz, middle.times_s[0], 0, middle.geometry.tapered
        )
        sync = self.sync(candidate, start_s, stop_s, decoder.detector.others)
        if sync is None or sync.llr < PROMISING_LLR:
            return decoder
        if sync.agrees_with(decoder.sync):
            decoder.sync = sync
            return decoder
        rival = self.decoder(sync, decoder.detector.others)
        rival.rechecked_at = len(cells)
        return rival if score(rival) > score(decoder) else decoder

    def retimed(self, decoder: MessageDecoder, decoders: Sequence[MessageDecoder] = ()) -> MessageDecoder:
        """Once rows prove to be rectangular. They splatter at their ends, which the search takes for their
        middles."""
        track, geometry, cells = decoder.sync.track, self._spectrum.geometry, decoder.message
        is_news = track.geometry.tapered and not decoder.cells[-1].track.geometry.tapered
        if not is_news or decoder.sync.blind or len(cells) > _LONGEST_RECHECK:
            return decoder
        track = replace(track, geometry=replace(track.geometry, tapered=False))
        decoder.sync, others = replace(decoder.sync, track=track), decoder.detector.others
        start_s = max(
            cells[0].start_s - geometry.character_s, self._occupancy.earliest_s(track.pitches_hz[0])
        )
        for time_s in track.times_s[0] + geometry.row_s * _RECTANGULAR_LATE_ROWS:
            candidate = Candidate(track.pitches_hz[0] + geometry.half_channel_hz, time_s, 0, tapered=False)
            sync = self.sync(candidate, start_s, self._spectrum.now_s, others)
            if sync and sync.llr > PROMISING_LLR:
                decoder = max(decoder, self.decoder(sync, others, decoders), key=lambda each: each.llr)
        return decoder

    def _reframed(self, decoder: MessageDecoder) -> MessageDecoder:
        count = len(decoder.cells) - decoder.run.start
        if count > _LONGEST_RECHECK or (count < decoder.rechecked_at + _REFRAME_EVERY and not decoder.ended):
            return decoder
        decoder.rechecked_at = count
        if last_beyond_doubt(decoder) or (sync := reframed(decoder)) is None:
            return decoder
        rival = self.decoder(sync, decoder.detector.others)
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
        sync = self.sync(candidate, last.end_s, self._spectrum.now_s, others)
        if sync is None or sync.llr < PROMISING_LLR:
            return decoder
        rest = MessageDecoder(self._spectrum, self._templates, sync, last.end_s, others)
        if rest.llr < SURE_LLR / 2:
            return decoder
        if len(cells) < _LONGEST_RECHECK // 2:
            # The first few letters may have been synchronised a tone or a row aside.
            whole = self.decoder(sync, others)
            if score(whole) > score(rest) + _KEPT_SHARE * score(decoder):
                return whole
        return rest if join(decoder, rest) else decoder
