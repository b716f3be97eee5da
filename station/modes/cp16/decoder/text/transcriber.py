"""Turns the arbiter's changes into messages. One that has ended is parted, and combined with its repeats.

Benchmark: `decoder six repeats quiet`.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

from station.modes.base import Message
from station.modes.cp16.decoder.arbiter.arbiter import Change, Changes, Incumbent
from station.modes.cp16.decoder.glyphs.templates import Templates
from station.modes.cp16.decoder.reader.cells import RECENT_CELLS, Cell
from station.modes.cp16.decoder.reader.reader import Reader
from station.modes.cp16.decoder.text.combining import Combiner
from station.modes.cp16.decoder.text.segmentation import transmissions, with_pauses
from station.modes.cp16.decoder.text.transcript import Transcript

_KEPT_ENDED_S = 60.0  # Derived: longer than the front end, or another mode's decoder, looks back.


class Transcriber:
    def __init__(self, templates: Templates) -> None:
        self._combiner, self._ids = Combiner(templates), itertools.count(1)
        self._open: dict[Incumbent, Transcript] = {}
        self._ended: list[tuple[Message, list[Cell]]] = []

    def report(self, changes: Changes) -> list[Message]:
        """Returns the readings that are new or changed."""
        messages = []
        for incumbent, change in changes:
            reader = incumbent.reader
            transcript = self._open.pop(incumbent, None) or Transcript(next(self._ids), reader)
            if change is Change.GREW:
                self._open[incumbent] = transcript
                messages.append(transcript.follow(reader, final=False))
            elif change is Change.ENDED:
                messages += self._finished(transcript, reader)
            else:
                messages.append(_withdrawn(transcript.follow(reader)))
        return messages

    def withdraw(self, is_excluded: Callable[[Sequence[Cell]], bool]) -> list[Message]:
        """Returns a withdrawal of each message that has lately ended, and whose cells are excluded."""
        gone = {message.id: _withdrawn(message) for message, cells in self._ended if is_excluded(cells)}
        self._ended = [each for each in self._ended if each[0].id not in gone]
        return list(gone.values())

    def _finished(self, transcript: Transcript, reader: Reader) -> list[Message]:
        whole = transcript.follow(reader)
        if reader.sender.weak and not reader.stopped:
            reader.widen(self._combiner.widened(whole, reader.cells, reader.run))
            whole = transcript.follow(reader)
        cells = reader.message
        # So few characters, all doubtful, are more likely a voice or a crash.
        if len(cells) < RECENT_CELLS and all(each.doubtful for each in whole.characters):
            return [_withdrawn(whole)]
        has_all_cells = len(cells) == len(whole.characters)
        parts = self._parted(transcript, whole, cells) if has_all_cells else [(whole, cells)]
        self._ended = [each for each in self._ended if each[0].end_s > whole.end_s - _KEPT_ENDED_S] + parts
        *messages, last = (message for message, _ in parts)
        return [*messages, replace(last, characters=last.characters + transcript.mark_of_loss())]

    def _parted(
        self, transcript: Transcript, whole: Message, cells: list[Cell]
    ) -> list[tuple[Message, list[Cell]]]:
        """Each transmission in a message, combined with its earlier copies; and its cells."""
        reading = self._combiner.combined(whole, cells)
        spans = transmissions(*with_pauses(reading.text, cells))
        if len(spans) == 1:
            return [(reading, cells)]
        self._combiner.forget_last()
        ids = itertools.chain([whole.id], self._ids)
        return [
            (self._combiner.combined(transcript.part(next(ids), span), cells[span]), cells[span])
            for span in spans
        ]


def _withdrawn(message: Message) -> Message:
    return replace(message, characters=(), earlier=())
