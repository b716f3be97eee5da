"""Everything that is read between one pair of pilots, for as long as they last."""

import logging
from collections.abc import Iterator

from station.modes.base import Message
from station.modes.cp16.decoder.glyphs.templates import Templates
from station.modes.cp16_plus.decoder.baseband import RATE_HZ, Baseband
from station.modes.cp16_plus.decoder.blind_search import BlindSearch
from station.modes.cp16_plus.decoder.cells import Cell, CellReader, Shape
from station.modes.cp16_plus.decoder.control import ControlReader, Heard
from station.modes.cp16_plus.decoder.pilot_search import Line
from station.modes.cp16_plus.decoder.run import Run
from station.modes.cp16_plus.decoder.spectra import FRAME_S, Spectra
from station.modes.cp16_plus.decoder.track import Track
from station.modes.cp16_plus.decoder.transcript import Transcript
from station.modes.cp16_plus.frames import Kind
from station.modes.cp16_plus.layout import ENDING_S, FIRST_CHARACTER_S, GAP_S

_log = logging.getLogger(__name__)

_PROOF_LLR = 28.0
"""Tuned: what a run that was found blind must gain before it is believed."""
_TOLL_LLR = 3.0
"""Tuned: taken from each cell's gain towards that proof, so that many vague cells do not add up to it."""
_GONE_LLR = 15.0
"""Tuned: the pilots have stopped once their absence is this sure."""
_LONGEST_FADE_S = 6.0
"""An unfinished message waits so long for its pilots to come back."""
_LONGEST_IDLE_S = 40.0
"""Pilots with no text are given up after two of the slowest characters, and the lead."""
_SPARE_S = 1.5
"""Weak pilots may have lasted so much longer than they seem to."""
_LATE_ROWS = 1.5
"""A recording may end so much before a character does. Most glyphs' last row is nearly empty."""


class Channel:
    def __init__(
        self, spectra: Spectra, line: Line, glyphs: Templates, ids: Iterator[int], earliest_s: float
    ) -> None:
        """Nothing is read before `earliest_s`."""
        self.line, self.track = line, Track(spectra, line)
        self.is_over = False
        self.has_text = False
        self._ids, self._baseband = ids, Baseband(spectra, self.track)
        self._control = ControlReader(self._baseband)
        self._cells = CellReader(self._baseband, self.track, glyphs)
        self._earliest = max(self._baseband.first, round((earliest_s - ENDING_S / 2) * RATE_HZ))
        """What lies before this position belongs to a message that has ended."""
        self._search = BlindSearch(self._cells)
        self._active_s = spectra.count * FRAME_S
        self._transcript = Transcript(next(ids), self.track, earliest_s)
        self._rival: Run | None = None
        """The best run that was found blind, and is not yet believed."""

    @property
    def is_reading(self) -> bool:
        return self._transcript.is_proved

    def advance(self, audio_end_s: float | None = None) -> list[Message]:
        """Reads what has come since the last call. `audio_end_s` is given once the audio has ended."""
        self.track.follow()
        self._baseband.extend()
        now_s = self._baseband.end / RATE_HZ
        heard_s = min(self.track.last_heard * FRAME_S, now_s)
        is_gone = self.track.absent_llr > _GONE_LLR and (
            not self.is_reading or self._is_complete or now_s - heard_s > _LONGEST_FADE_S
        )
        self.is_over = is_gone or audio_end_s is not None or now_s - self._active_s > _LONGEST_IDLE_S
        messages = [message for heard in self._control.read() for message in self._take(heard)]
        end_s = min(heard_s + _SPARE_S, now_s if audio_end_s is None else audio_end_s)
        messages += self._read(round(end_s * RATE_HZ), self.is_over)
        if self.is_over:
            is_broken_off = audio_end_s is not None and audio_end_s - heard_s <= FRAME_S
            return messages + self._close(min(heard_s + FRAME_S, end_s), is_broken_off)
        if self._is_complete and now_s > self._transcript.cells[-1].end / RATE_HZ + ENDING_S:
            return messages + self._close(now_s)
        # Until then it is not known how wide a band the signal fills.
        if self._transcript.header or self._transcript.run:
            messages.append(self._transcript.message(end_s, final=False))
        return messages

    @property
    def _is_complete(self) -> bool:
        run = self._transcript.run
        return bool(run and run.is_complete and len(run.cells) == run.count)

    def _take(self, heard: Heard) -> list[Message]:
        frame, start = heard.frame, round(heard.start_s * RATE_HZ)
        _log.debug("A %s frame at %.2f s, with the count %d", frame.kind.name, heard.start_s, frame.count)
        if start < self._earliest - RATE_HZ / 2:
            return []
        messages = []
        if frame.kind is Kind.HEADER and (self._transcript.run or self._transcript.header):
            messages = self._read(start, last=True) + self._close(heard.start_s - ENDING_S)
        if frame.kind is Kind.END:
            messages = self._read(start + RATE_HZ // 20, last=True)
            header = self._transcript.header
            if self.is_reading and (not header or header.frame.count % 256 == frame.count):
                self._transcript.note(heard)
                messages += self._close(heard.start_s + ENDING_S)
            return messages
        self._transcript.note(heard)
        self._active_s = max(self._active_s, heard.start_s)
        if frame.kind is Kind.HEADER and frame.layout and frame.count:
            first = start + round((Kind.HEADER.duration_s + GAP_S) * RATE_HZ)
            self._transcript.run = Run(self._cells, Shape(frame.layout, heard.mirrored), first, frame.count)
            self._earliest, self._rival = first, None
        return messages

    def _read(self, end: int, last: bool) -> list[Message]:
        """Reads on, and searches wherever the run explains nothing."""
        run = self._transcript.run
        for each in filter(None, (run, self._rival)):
            each.read_on(end + round(last * _LATE_ROWS * each.shape.row))
        read = [each for each in self._transcript.cells if each.gain_llr > 2 * _TOLL_LLR]
        unexplained = max(read[-1].end if read else 0, self._earliest)
        self._active_s = max(self._active_s, unexplained / RATE_HZ)
        if run and end - unexplained < (1 if last else 2) * run.shape.character + ENDING_S * RATE_HZ:
            return []
        rivals = (
            [self._rival]
            if self._rival and self._rival.cells and self._rival.cells[0].end > unexplained
            else []
        )
        for shape, start in self._search.search(unexplained, end, end / RATE_HZ - self._active_s, last):
            is_new = not any(_covers(each, shape, start) for each in (run, *rivals) if each)
            # A run that can be proved holds cells that pay their toll, and it is read out from one of them.
            if is_new and self._cells.read(shape, start, False, None).gain_llr > _TOLL_LLR:
                rivals.append(self._run_from(shape, start, unexplained, end))
        self._rival = max(rivals, key=self._advantage_llr, default=None)
        if not self._rival or self._advantage_llr(self._rival) < _PROOF_LLR:
            return []
        rival, shape = self._rival, self._cells.best_shape(self._rival.shape, self._rival.cells)
        if shape != rival.shape:
            twin = self._run_from(shape, rival.cells[0].start, unexplained, end)
            rival = twin if twin.cells else rival
        return self._adopt(rival)

    def _run_from(self, shape: Shape, start: int, earliest: int, end: int) -> Run:
        run = Run(self._cells, shape, start)
        run.read_back(earliest)
        run.read_on(end)
        return run

    def _advantage_llr(self, rival: Run) -> float:
        """Over what has been read in the same time."""
        cells = rival.cells
        if sum(each.margin_llr for each in cells) <= 0:
            return 0.0
        displaced = [each for each in self._transcript.cells if each.start + each.end > 2 * cells[0].start]
        return _proof_llr(cells) - _proof_llr(displaced)

    def _adopt(self, run: Run) -> list[Message]:
        messages, before, start = [], self._transcript.cells, run.cells[0].start
        _log.debug("Found %s blind at %.2f s", run.shape, start / RATE_HZ)
        is_next = bool(before) and start - before[-1].end > (ENDING_S + FIRST_CHARACTER_S - GAP_S) * RATE_HZ
        header = self._transcript.header
        if is_next and header and header.frame.layout:
            is_next = start / RATE_HZ > header.start_s + header.frame.layout.start_s(header.frame.count)
        if is_next:
            messages = self._close(before[-1].end / RATE_HZ + ENDING_S)
        self._transcript.go_on_with(run)
        self._rival = None
        return messages

    def _close(self, end_s: float, is_broken_off: bool = False) -> list[Message]:
        """Ends the message. Another may follow between the same pilots."""
        if not self.is_reading:
            return []
        message = self._transcript.message(end_s, True, is_broken_off)
        self.has_text |= bool(message.characters)
        self._earliest = max(self._earliest, round((message.end_s - ENDING_S / 2) * RATE_HZ))
        self._transcript, self._rival = Transcript(next(self._ids), self.track, message.end_s), None
        return [message]


def _proof_llr(cells: list[Cell]) -> float:
    return sum(max(each.gain_llr - _TOLL_LLR, 0) for each in cells)


def _covers(run: Run, shape: Shape, start: int) -> bool:
    return run.shape == shape and any(abs(each.start - start) < shape.row / 2 for each in run.cells)
