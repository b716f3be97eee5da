"""A reader's text as a Message, kept up without spelling a long message again from its start."""

import numpy as np

from station.dsp.types import SNR_BANDWIDTH_HZ
from station.modes.base import PLACEHOLDER, Character, Message
from station.modes.cp16.decoder.glyphs.matching import Fit
from station.modes.cp16.decoder.reader.cells import Cell, spelt
from station.modes.cp16.decoder.reader.endpoints import lost_its_end
from station.modes.cp16.decoder.reader.reader import Reader
from station.modes.cp16.font import SIZE

KEPT_CELLS = 200  # Given: of a longer message the older characters are kept as text and picture alone.
_CONTEXT = 2  # Derived: the language model's reach is one character; what lies further back hardly matters.
# Derived: the language model cannot overturn this, so nothing before it needs spelling again.
_SETTLED_CONFIDENCE = 0.9999
_LEAST_SNR = 1e-4  # Given: no SNR under -40 dB is reported.


class Transcript:
    def __init__(self, message_id: int, reader: Reader) -> None:
        self.id, self._reader = message_id, reader
        self._cells: list[Cell] = []
        self._characters: list[Character] = []
        self._first = reader.message[0]
        self._dropped, self._dropped_energy = 0, 0.0

    def follow(self, reader: Reader, final: bool = True) -> Message:
        """Returns the message as this reader now has it."""
        self._reader = reader
        self._spell_changes()
        energy = self._dropped_energy + sum(cell.measured.energy for cell in self._cells)
        return self._message(self.id, [self._first, *self._cells[1:]], self._characters, energy, final)

    def part(self, message_id: int, span: slice) -> Message:
        """Some of an ended message, spelt as one of its own."""
        cells = self._cells[span]
        return self._message(message_id, cells, spelt(cells), sum(cell.measured.energy for cell in cells))

    def mark_of_loss(self) -> tuple[Character, ...]:
        """A placeholder to end with, if more may have been sent than was read."""
        reader, beyond = self._reader, self._reader.beyond
        is_marked = self._characters[-1].text == PLACEHOLDER
        if reader.stopped or is_marked or not lost_its_end(reader.message, beyond):
            return ()
        return (Character(PLACEHOLDER, 0.0, (), beyond[0].measured.picture),)

    def _message(
        self,
        message_id: int,
        cells: list[Cell],
        characters: list[Character],
        energy: float,
        final: bool = True,
    ) -> Message:
        readable = [cell for cell in cells if cell.readable] or cells
        geometry = readable[-1].track.geometry
        snr = energy / (len(characters) * SIZE * geometry.row_s * SNR_BANDWIDTH_HZ)
        bottom_first, mirrored = self._reader.sender.orientation
        return Message(
            id=message_id,
            mode="cp16",
            start_s=max(cells[0].start_s, 0.0),
            end_s=cells[-1].end_s,
            tone_hz=cells[0].start_hz,
            snr_db=float(10 * np.log10(max(snr, _LEAST_SNR))),
            characters=tuple(characters),
            final=final,
            details={
                "end_tone_hz": round(float(cells[-1].track.pitches_hz[-1]), 1),
                "mirrored": mirrored,
                "bottom_first": bottom_first,
                "coherent": 2 * sum(cell.measured.coherent for cell in cells) > len(cells),
                "repeats": 1,
                "spacing_hz": round(geometry.spacing_hz, 1),
                "row_s": round(geometry.row_s, 4),
                "font": self._font(readable),
                "slope_hz_s": round(sum(cell.track.slope_hz_s for cell in readable) / len(readable), 1) + 0.0,
                "retunes": sum(cell.retunes for cell in cells[1:]),
            },
        )

    def _font(self, cells: list[Cell]) -> str:
        detector = self._reader.detector
        if detector.sender.other_font:
            return "other"
        matches = [cell.match for cell in cells if cell.match.fit is Fit.OWN_FONT]
        if not (matches and detector.templates.more_fonts):
            return "standard"
        images = np.array([each.pixel_llr for each in matches])
        path = detector.templates.font_of(images, np.array([each.symbols[0] for each in matches]))
        return path.name if path else "standard"

    def _spell_changes(self) -> None:
        cells = self._reader.message
        kept = [new.measured is old.measured for new, old in zip(cells, self._cells, strict=False)]
        same = [*kept, False].index(False)
        if same < len(cells) or same < len(self._cells):
            # A change reaches a little way back, and those characters need their own neighbours in turn.
            keep, start = max(same - _CONTEXT, 0), max(same - 2 * _CONTEXT, 0)
            if same and self._characters[self._dropped + same - 1].confidence > _SETTLED_CONFIDENCE:
                keep, start = same, same - 1
            fresh = spelt(cells[start:], self._dropped + start)
            self._characters[self._dropped + keep :] = fresh[keep - start :]
        if not self._dropped:
            self._first = cells[0]
        if len(cells) > KEPT_CELLS:
            count = KEPT_CELLS // 2
            self._dropped += count
            self._dropped_energy += sum(cell.measured.energy for cell in cells[:count])
            self._reader.drop_oldest(count)
        self._cells = self._reader.message
