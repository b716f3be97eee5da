"""Reads one message outward from its hypothesis: back to its start, then on as characters arrive.

Benchmark: `decoder` and `decoder_others`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from station.modes.cp16.decoder.evidence import BLANK_GAIN_LLR, PLAIN_LLR, SIGNAL_PRESENT_LLR, WORST_GAIN_LLR
from station.modes.cp16.decoder.glyphs.templates import Templates
from station.modes.cp16.decoder.hypothesis import Hypothesis
from station.modes.cp16.decoder.reader import endpoints
from station.modes.cp16.decoder.reader.cells import RECENT_CELLS, USUAL_CELLS, Cell, Measured
from station.modes.cp16.decoder.reader.detector import Detector
from station.modes.cp16.decoder.reader.sender import FADING_BELOW, Sender
from station.modes.cp16.decoder.reader.steering import is_out_of_step, steered
from station.modes.cp16.decoder.signal.interference import Footprint
from station.modes.cp16.decoder.signal.pixels import Pixels, measure
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.decoder.wider.realignment import Realigner
from station.modes.cp16.font import SIZE

_FAINT_BELOW = 2.0  # Tuned: under this pixel SNR, the longest window steers the track.


class Reader:
    """Its attributes are for others to read. Only its own methods change them."""

    def __init__(
        self,
        spectrum: Spectrum,
        templates: Templates,
        hypothesis: Hypothesis,
        earliest_s: float,
        others: Sequence[Footprint],
    ) -> None:
        """Reads all that has arrived, but nothing before `earliest_s`. The `others` count as noise."""
        self.hypothesis = hypothesis
        self.sender = Sender(hypothesis.orientation, hypothesis.pixel_snr)
        self.detector = Detector(spectrum, templates, self.sender, others)
        self.cells: list[Cell] = []
        """Every character position looked at. The message is `cells[run]`."""
        self.run = self._core = slice(0, 0)
        self.stopped = False
        """Another message has taken its channel."""
        self.failing = False
        """A signal is there, but much of it does not read along this track."""
        self._spectrum, self._track, self._flushed = spectrum, hypothesis.track, False
        self._realigner = Realigner(self.detector, hypothesis)
        self._first = 0
        """The cell at which `_track` begins. Those before it are not measured again."""
        row_s = self._track.geometry.row_s
        while len(self._track) > SIZE and self._track.times_s[-1] + row_s >= spectrum.now_s:
            self._track = self._track[:-SIZE]
        self.sender.learn([], self._track)
        self._read([None] * (len(self._track) // SIZE), realigned=0 if hypothesis.blind else None)
        if not hypothesis.blind:
            self._read(self._open)
        self._read_back(earliest_s)
        # Most attempts are on something else, and are given up early.
        while self.is_behind and not self.ended and not (self.failing and self.llr < PLAIN_LLR):
            self._read_next()

    @property
    def message(self) -> list[Cell]:
        return self.cells[self.run]

    @property
    def beyond(self) -> list[Cell]:
        """The cells after the message."""
        return self.cells[self.run.stop :]

    @property
    def llr(self) -> float:
        return sum(each.gain_llr for each in self.cells[self._core])

    @property
    def ended(self) -> bool:
        return self.stopped or self._flushed or endpoints.has_ended(self.cells[self._core.stop :])

    @property
    def is_behind(self) -> bool:
        """Whether another whole character has arrived."""
        return bool(self._track.times_s[-1] + (SIZE + 1) * self._track.geometry.row_s < self._spectrum.now_s)

    def catch_up(self, others: Sequence[Footprint]) -> None:
        """Reads the characters that have wholly arrived."""
        self.detector.others = others
        while self.is_behind and not self.ended:
            self._read_next()

    def accept(self) -> None:
        """Takes the signal for a message from now on, and reads another font with more trust."""
        if not self.detector.accepted:
            self.detector.accepted = True
            if self.sender.other_font:
                self._rematch()

    def flush(self) -> None:
        """Ends the message, since the audio has ended."""
        self._flushed = True

    def continue_from(self, earlier: Sequence[Cell], first: int) -> None:
        """Becomes the rest of a message: `earlier` takes the place of the cells before `first`."""
        self._track = self._track[max(first - self._first, 0) * SIZE :]
        self._first = max(self._first - first, 0) + len(earlier)
        self.cells = [*earlier, *self.cells[first:]]
        self._find_run()

    def cut_at(self, time_s: float) -> None:
        """Ends the message at the time when another begins."""
        self.cells = [each for each in self.cells if each.ends_by(time_s)] or self.cells[:1]
        self.stopped = True
        self._find_run()

    def widen(self, run: slice) -> None:
        """Takes more cells into a message that has ended, since an earlier copy confirms them."""
        self.run = run

    def drop_oldest(self, characters: int) -> None:
        """Forgets so many characters. Their gains pass to the next, and hold the beginning in place."""
        count = self.run.start + characters
        gain_llr = sum(each.gain_llr for each in self.cells[self.run.start : count + 1])
        self.cells[: count + 1] = [replace(self.cells[count], gain_llr=gain_llr)]
        self._first -= count
        self._find_run()

    @property
    def _open(self) -> list[Measured | None]:
        return [each.measured for each in self.cells[self._first :]]

    @property
    def _window(self) -> int:
        """How many characters steer the track together."""
        sender, last = self.sender, self.cells[-1].match
        if sender.pixel_snr < _FAINT_BELOW:
            return USUAL_CELLS
        if sender.weak:
            return 2 * RECENT_CELLS
        if sender.pixel_snr < FADING_BELOW:
            return RECENT_CELLS
        return 2 if last.certain and not last.blank and not sender.sliding else 3

    def _read_next(self) -> None:
        leaving = max(len(self._track) // SIZE + 1 - self._window, 0)
        self._first += leaving
        self._track = self._track[leaving * SIZE :] + self._track.following()
        known = [*self._open, None]
        # A character is matched again with the next one, and all the open weak ones now and then.
        first = 0 if self.sender.weak and len(self.cells) % RECENT_CELLS == 0 else max(len(known) - 2, 0)
        self._read(known, range(first, len(known)), realigned=len(known) - 1, onward=True)

    def _read_back(self, earliest_s: float) -> None:
        """Reads back to the message's start, since the search finds it only some characters later."""
        while not endpoints.has_ended(self.cells[: self._core.start]):
            room = int((self._track.times_s[0] - earliest_s) / self._track.geometry.character_s + 0.5)
            is_hopeless = self.llr < endpoints.ENDED_LLR and len(self.cells) > self.hypothesis.characters + 1
            # A sender may have drifted in from below 0 Hz, where its glyphs were cut.
            if room < 1 or is_hopeless or self._track.preceding().pitches_hz.min() <= 0:
                return
            if self.sender.weak:
                count = min(room, endpoints.ENDED_CELLS)
            else:
                count = 1 if self.sender.sliding or self._sounds_before() else min(room, RECENT_CELLS - 1)
            self._track = self._track.preceding(count * SIZE) + self._track
            known = [*[None] * count, *self._open]
            if self.sender.weak:
                self._read(known)
                self._read(self._open)
            else:
                self._read(known, range(count), realigned=0 if count == 1 else None)

    def _sounds_before(self) -> bool:
        """Whether the two characters before the track hold more than noise. Silence needs no wider search."""
        pixels = measure(self._spectrum, self._track.preceding(2 * SIZE), self.detector.others)
        return self.sender.is_heard_in(pixels.power)

    def _read(
        self,
        known: list[Measured | None],
        among: Iterable[int] | None = None,
        realigned: int | None = None,
        onward: bool = False,
    ) -> None:
        """Measures the open characters, matches those in doubt, and corrects the track.

        `among` limits which are matched. The one at `realigned` may be moved by a wider search. If `onward`,
        the last is new, and may belong to another message.
        """
        detector, sender = self.detector, self.sender
        wanted = [
            index
            for index in (range(len(known)) if among is None else among)
            if not ((old := known[index]) and (old.match.unrivalled if sender.weak else old.match.certain))
        ]
        if not wanted:
            return
        pixels, measured = detector.detect(self._track, known, wanted)
        if realigned is not None and self._realign(realigned, pixels, measured[realigned], not onward):
            pixels, measured = detector.detect(self._track, [*measured], [realigned])
        gains = {id(each.measured): each.gain_llr for each in self.cells[self._first :]}
        self.cells[self._first :] = [
            Cell(each, self._track, gains.get(id(each)) or endpoints.gain_llr(each.match, sender.pixel_snr))
            for each in measured
        ]
        if onward:
            if self._begins_another(pixels):
                self.cells[-1], self.stopped = replace(self.cells[-1], gain_llr=WORST_GAIN_LLR), True
            endpoints.discount_other_senders(self.cells, self.run, self._first + min(wanted))
        self._find_run()
        self._steer(pixels, measured)
        had_other_font = sender.other_font
        sender.learn(self.cells[self._core], self._track)
        if sender.other_font != had_other_font:
            self._rematch()

    def _steer(self, pixels: Pixels, measured: list[Measured]) -> None:
        """Corrects the track by the open characters that surely belong to this message."""
        trusted = [
            self._core.start <= index < self._core.stop
            and each.gain_llr > BLANK_GAIN_LLR
            and not each.match.unreadable
            for index, each in enumerate(self.cells[self._first :], self._first)
        ]
        self._track = steered(self.detector, self._track, pixels, measured, trusted)
        self.cells[self._first :] = [
            Cell(each.measured, self._track[SIZE * index : SIZE * (index + 1)], each.gain_llr)
            for index, each in enumerate(self.cells[self._first :])
        ]

    def _find_run(self) -> None:
        self._core = endpoints.trimmed_run(np.array([each.gain_llr for each in self.cells]))
        self.run = endpoints.with_unreadable_ends(self.cells, self._core)
        unread = [
            not each.readable or (each.measured.noisy and each.gain_llr < PLAIN_LLR)
            for each in self.cells[self._core.start :][-USUAL_CELLS:]
            if each.match.garbage_llr > SIGNAL_PRESENT_LLR or each.measured.noisy
        ][-RECENT_CELLS:]
        self.failing = any(unread) and (2 * sum(unread) >= len(unread) or all(unread[-2:]))

    def _rematch(self) -> None:
        for index, cell in enumerate(self.cells):
            measured = self.detector.rematched(cell.measured)
            self.cells[index] = Cell(
                measured, cell.track, endpoints.gain_llr(measured.match, self.sender.pixel_snr)
            )
        self._find_run()

    def _realign(self, index: int, pixels: Pixels, measured: Measured, backward: bool) -> bool:
        """Widens the search for the new character at either end. Returns whether its track has changed."""
        if self.sender.weak and not measured.match.unreadable:
            return False
        rows = slice(SIZE * index, SIZE * (index + 1))
        expected, cells = self._track[rows], self.cells[:: -1 if backward else 1]
        best = self._realigner.track_for(expected, pixels[rows], measured, cells, backward)
        if best is not expected:
            self._track = (self._track[: rows.start] + best + self._track[rows.stop :]).with_breaks_marked()
        return best is not expected

    def _begins_another(self, pixels: Pixels) -> bool:
        """Whether the new character follows a pause, and keeps another time than the message before it.

        After a single space, an earlier time is more likely a slip.
        """
        return (
            len(self.cells) >= RECENT_CELLS
            and self.cells[-2].gain_llr < 0
            and self.cells[-2].match.garbage_llr < SIGNAL_PRESENT_LLR
            and self.cells[-1].gain_llr > endpoints.ENDED_LLR
            and self.llr > SIGNAL_PRESENT_LLR
            and not self.hypothesis.blind
            and is_out_of_step(pixels[-SIZE:], self.cells[-1].measured, only_later=self.cells[-3].readable)
        )
