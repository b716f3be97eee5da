"""Decodes one message, outward from its sync estimate: back to its start, then on as characters arrive.

Benchmark: `decoder` and `decoder_others`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from station.modes.cp16.decoder.glyphs.garbage import SIGNAL_PRESENT_LLR
from station.modes.cp16.decoder.glyphs.matching import WORST_GAIN_LLR
from station.modes.cp16.decoder.glyphs.templates import Templates
from station.modes.cp16.decoder.message import endpoints
from station.modes.cp16.decoder.message.cells import RECENT_CELLS, Cell, Measured
from station.modes.cp16.decoder.message.detector import Detector
from station.modes.cp16.decoder.message.realignment import Realigner
from station.modes.cp16.decoder.message.steering import is_out_of_step, steered
from station.modes.cp16.decoder.message.sync_estimate import SyncEstimate
from station.modes.cp16.decoder.signal.interference import Footprint
from station.modes.cp16.decoder.signal.pixels import Pixels, measure
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.decoder.signal.track import SLIDING_HZ_S, TimeFrequencyTrack
from station.modes.cp16.font import SIZE

_WINDOWS = ((2.0, 12), (3.0, 8), (8.0, 4), (np.inf, 3))
"""Tuned: below each pixel SNR, how many characters steer the track together."""
_SETTLED_WINDOW = 2
"""Tuned: so many are enough for a strong and steady signal whose last character is certain."""
_WEAK_REMATCHED, _WEAK_REVIEW_EVERY = 2, 4
"""Tuned: a weak character is matched again with the next one, and all the open ones now and then."""
_WEAK_BACK = 6
"""Tuned: so many weak characters are read back at once."""
_PLAIN_LLR = 20.0
"""Tuned: a character, or a new message, that gains this much is kept whatever else is heard."""
_STEERING_LLR = -2
"""Tuned: a character that gains less does not steer."""
_JUDGED_CELLS = 3 * RECENT_CELLS
"""Tuned: whether a decoder is failing is judged from no further back."""
_SILENT_POWER, _SILENT_SHARE = 1.2, 0.01
"""Tuned: less mean power than this, in noise and in pixel SNRs, is silence."""


class MessageDecoder:
    def __init__(
        self,
        spectrum: Spectrum,
        templates: Templates,
        sync: SyncEstimate,
        earliest_s: float,
        others: Sequence[Footprint],
    ) -> None:
        self.sync = sync
        self.detector = Detector(spectrum, templates, sync.orientation, sync.pixel_snr)
        self.detector.others = others
        self.cells: list[Cell] = []
        """Every character position looked at. The message is `cells[run]`."""
        self.run = self._core = slice(0, 0)
        self.stopped = False
        """Another message has taken its channel."""
        self.failing = False
        """A signal is there, but much of it does not read along this track."""
        self.flushed = False
        """The audio has ended."""
        self.rechecked_at = self.remeasured_at = 0
        """The message's length when its sync estimate was last questioned, and when its grid was."""
        self._spectrum, self._track = spectrum, sync.track
        self._realigner = Realigner(self.detector, sync)
        self._first = 0
        """The cell at which `_track` begins. Those outside it are not measured again."""
        while len(self._track) > SIZE and not self._has_arrived(self._track):
            self._track = self._track[:-SIZE]
        if sync.blind:
            self._read([None], [0], realign=0)
        else:
            self._read([None] * (len(self._track) // SIZE))
            self._read(self._open)
        self._read_back(earliest_s)
        # Most attempts are on something else, and are given up early.
        while self.is_behind and not self.ended and not (self.failing and self.llr < _PLAIN_LLR):
            self._read_next()

    @property
    def message(self) -> list[Cell]:
        return self.cells[self.run]

    @property
    def llr(self) -> float:
        return sum(each.gain_llr for each in self.cells[self._core])

    @property
    def ended(self) -> bool:
        return self.stopped or self.flushed or endpoints.has_ended(self.cells[self._core.stop :])

    @property
    def is_behind(self) -> bool:
        return bool(self._track.times_s[-1] + (SIZE + 1) * self._track.geometry.row_s < self._spectrum.now_s)

    def _is_failing(self) -> bool:
        unread = [
            not each.readable or (each.measured.noisy and each.gain_llr < _PLAIN_LLR)
            for each in self.cells[self._core.start :][-_JUDGED_CELLS:]
            if each.match.garbage_llr > SIGNAL_PRESENT_LLR or each.measured.noisy
        ][-RECENT_CELLS:]
        return any(unread) and (2 * sum(unread) >= len(unread) or all(unread[-2:]))

    @property
    def sliding(self) -> bool:
        return abs(self._track.slope_hz_s) > SLIDING_HZ_S or bool(self._track.retuned.any())

    def catch_up(self) -> None:
        """Reads the characters that have wholly arrived."""
        while self.is_behind and not self.ended:
            self._read_next()

    def confirm(self) -> None:
        """It has passed the false-alarm test."""
        if not self.detector.confirmed:
            self.detector.confirmed = True
            if self.detector.other_font:
                self._rematch()

    def continue_from(self, earlier: Sequence[Cell], first: int) -> None:
        """Becomes the rest of a message: `earlier` takes the place of the cells before `first`."""
        self._track = self._track[max(first - self._first, 0) * SIZE :]
        self._first = max(self._first - first, 0) + len(earlier)
        self.cells = [*earlier, *self.cells[first:]]
        self.sync = replace(self.sync, margin_llr=np.inf)
        self._find_run()

    def cut_at(self, time_s: float) -> None:
        """Another message begins then."""
        self.cells = [
            each for each in self.cells if each.end_s < time_s + each.track.geometry.row_s
        ] or self.cells[:1]
        self.stopped = True
        self._find_run()

    def drop_oldest(self, characters: int) -> None:
        """The message then begins that much later. What was dropped still holds its beginning in place."""
        count = self.run.start + characters
        gain_llr = sum(each.gain_llr for each in self.cells[self.run.start : count + 1])
        self.cells[: count + 1] = [replace(self.cells[count], gain_llr=gain_llr)]
        self._first -= count
        self._find_run()

    @property
    def _open(self) -> list[Measured | None]:
        return [each.measured for each in self.cells[self._first :]]

    def _has_arrived(self, track: TimeFrequencyTrack) -> bool:
        return bool(track.times_s[-1] + track.geometry.row_s < self._spectrum.now_s)

    def _read_next(self) -> None:
        window = next(size for below, size in _WINDOWS if self.detector.pixel_snr < below)
        last = self.cells[-1].match
        if window == _WINDOWS[-1][1] and last.certain and not last.blank and not self.sliding:
            window = _SETTLED_WINDOW
        leaving = max(len(self._track) // SIZE + 1 - max(window, _WINDOWS[1][1] * self.detector.weak), 0)
        self._first += leaving
        self._track = self._track[leaving * SIZE :] + self._track.following()
        known = [*self._open, None]
        reviewed = self.detector.weak and len(self.cells) % _WEAK_REVIEW_EVERY == 0
        first = 0 if reviewed else max(len(known) - _WEAK_REMATCHED, 0)
        self._read(known, range(first, len(known)), realign=len(known) - 1)

    def _read_back(self, earliest_s: float) -> None:
        """The search needs time to be sure, so the message began before the characters that it found."""
        while not endpoints.has_ended(self.cells[: self._core.start]):
            room = int((self._track.times_s[0] - earliest_s) / self._track.geometry.character_s + 0.5)
            at_once = (
                _WEAK_BACK
                if self.detector.weak
                else 1
                if self.sliding or self._sounds_before()
                else RECENT_CELLS - 1
            )
            # A sender may have drifted in from below 0 Hz, where its glyphs were cut.
            count = min(room, at_once) if self._track.preceding().pitches_hz.min() > 0 else 0
            if count < 1 or (self.llr < endpoints.ENDED_LLR and len(self.cells) > self.sync.characters + 1):
                return
            self._track = self._track.preceding(count * SIZE) + self._track
            known = [*[None] * count, *self._open]
            if self.detector.weak:
                self._read(known)
                self._read(self._open)
            else:
                self._read(known, range(count), realign=0 if count == 1 else None)

    def _sounds_before(self) -> bool:
        """Whether the two characters before the track hold more than noise. Silence needs no wider search."""
        pixels = measure(self._spectrum, self._track.preceding(2 * SIZE), self.detector.others)
        return bool(pixels.power.mean() > _SILENT_POWER + _SILENT_SHARE * self.detector.pixel_snr)

    def _read(
        self, known: list[Measured | None], wanted: Sequence[int] | None = None, realign: int | None = None
    ) -> None:
        """Measures the open characters, matches those `wanted` that are in doubt, and corrects the track."""
        detector = self.detector
        wanted = [
            index
            for index in (range(len(known)) if wanted is None else wanted)
            if not ((old := known[index]) and (old.match.unrivalled if detector.weak else old.match.certain))
        ]
        if not wanted:
            return
        pixels, measured = detector.detect(self._track, known, wanted)
        if (
            realign is not None
            and (not detector.weak or measured[realign].match.unreadable)
            and self._realign(realign, pixels, measured[realign])
        ):
            pixels, measured = detector.detect(self._track, [*measured], [realign])
        gains = {id(each.measured): each.gain_llr for each in self.cells[self._first :]}
        self.cells[self._first :] = [
            Cell(each, self._track, gains.get(id(each)) or endpoints.gain_llr(each.match, detector.pixel_snr))
            for each in measured
        ]
        if realign and self._begins_another(pixels):
            self.cells[-1], self.stopped = replace(self.cells[-1], gain_llr=WORST_GAIN_LLR), True
        if realign:
            endpoints.discount_other_senders(self.cells, self.run, self._first + min(wanted))
        self._find_run()
        # Only what is surely of this message may steer.
        trusted = [
            self._core.start <= index < self._core.stop
            and each.gain_llr > _STEERING_LLR
            and not each.match.unreadable
            for index, each in enumerate(self.cells[self._first :], self._first)
        ]
        self._track = steered(detector, self._track, pixels, measured, trusted)
        self.cells[self._first :] = [
            Cell(each.measured, self._track[SIZE * index : SIZE * (index + 1)], each.gain_llr)
            for index, each in enumerate(self.cells[self._first :])
        ]
        self._learn_sender()

    def _find_run(self) -> None:
        self._core = endpoints.trimmed_run(np.array([each.gain_llr for each in self.cells]))
        self.run = endpoints.with_unreadable_ends(self.cells, self._core)
        self.failing = self._is_failing()

    def _learn_sender(self) -> None:
        """Which waveform it sends, and whether its font is one of ours."""
        detector, cells = self.detector, self.cells[self._core]
        detector.learn_boost(sum(each.match.boost_llr for each in cells))
        detector.retunes = abs(self._track.slope_hz_s) > SLIDING_HZ_S and any(
            each.retunes for each in cells[-2 * RECENT_CELLS :]
        )
        votes = [each.match.font_vote for each in cells if each.gain_llr > 0]
        other_font = not detector.weak and 2 * votes.count(-1) > votes.count(1)
        if other_font != detector.other_font:
            detector.other_font = other_font
            self._rematch()

    def _rematch(self) -> None:
        for index, cell in enumerate(self.cells):
            measured = self.detector.rematched(cell.measured)
            self.cells[index] = Cell(
                measured, cell.track, endpoints.gain_llr(measured.match, self.detector.pixel_snr)
            )
        self._find_run()

    def _realign(self, index: int, pixels: Pixels, measured: Measured) -> bool:
        """Widens the search for the new character at either end. Returns whether its track has changed."""
        rows, backward = slice(SIZE * index, SIZE * (index + 1)), index == 0
        expected, cells = self._track[rows], self.cells[:: -1 if backward else 1]
        best = self._realigner.track_for(expected, pixels[rows], measured, cells, backward, self.sliding)
        if best is not expected:
            self._track = (self._track[: rows.start] + best + self._track[rows.stop :]).with_breaks_marked()
        return best is not expected

    def _begins_another(self, pixels: Pixels) -> bool:
        """A new character that follows a pause, and keeps another time than the message before it. After a
        single space, an earlier time is more likely a slip."""
        return (
            len(self.cells) >= RECENT_CELLS
            and self.cells[-2].gain_llr < 0
            and self.cells[-2].match.garbage_llr < SIGNAL_PRESENT_LLR
            and self.cells[-1].gain_llr > endpoints.ENDED_LLR
            and self.llr > SIGNAL_PRESENT_LLR
            and not self.sync.blind
            and is_out_of_step(pixels[-SIZE:], self.cells[-1].measured, only_later=self.cells[-3].readable)
        )
