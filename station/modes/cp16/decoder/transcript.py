"""A decoder's text as a Message, kept up without spelling a long message again from its start."""

import numpy as np

from station.dsp.types import SNR_BANDWIDTH_HZ
from station.modes.base import Character, Message
from station.modes.cp16.decoder.cells import Cell
from station.modes.cp16.decoder.language import language
from station.modes.cp16.decoder.message_decoder import MessageDecoder
from station.modes.cp16.decoder.spectrum import CHARACTER_FRAMES, ROW_FRAMES, Spectrum
from station.modes.cp16.decoder.spelling import spell
from station.modes.cp16.font import SIZE

KEPT_CELLS = 200
"""Of a longer message the older characters are kept as text and picture alone."""
_CONTEXT = 3


class Transcript:
    def __init__(self, message_id: int, spectrum: Spectrum, decoder: MessageDecoder) -> None:
        self._id, self._spectrum, self.decoder = message_id, spectrum, decoder
        self._cells: list[Cell] = []
        self._characters: list[Character] = []
        self._first = decoder.message[0]
        self._dropped, self._dropped_energy = 0, 0.0

    def message(self, final: bool) -> Message:
        self._follow_decoder()
        energy = self._dropped_energy + sum(cell.energy for cell in self._cells)
        return self._message(self._id, [self._first, *self._cells[1:]], self._characters, energy, final)

    def part(self, message_id: int, span: slice) -> Message:
        """Some of an ended message, spelt as one of its own."""
        cells = self._cells[span]
        return self._message(message_id, cells, spell(language(), cells), sum(cell.energy for cell in cells))

    def _message(
        self,
        message_id: int,
        cells: list[Cell],
        characters: list[Character],
        energy: float,
        final: bool = True,
    ) -> Message:
        spectrum = self._spectrum
        snr = energy / (len(characters) * SIZE * spectrum.row_s * SNR_BANDWIDTH_HZ)
        bottom_first, mirrored = self.decoder.sync.orientation
        return Message(
            id=message_id,
            mode="cp16",
            start_s=max((cells[0].frame - ROW_FRAMES / 2) * spectrum.frame_s, 0.0),
            end_s=(cells[-1].frame - ROW_FRAMES / 2 + CHARACTER_FRAMES) * spectrum.frame_s,
            tone_hz=cells[0].pitch_bin * spectrum.bin_hz,
            snr_db=float(10 * np.log10(max(snr, 1e-4))),
            characters=tuple(characters),
            final=final,
            details={
                "end_tone_hz": round(cells[-1].end_pitch_bin * spectrum.bin_hz, 1),
                "mirrored": mirrored,
                "bottom_first": bottom_first,
                "coherent": 2 * sum(cell.coherent for cell in cells) > len(cells),
                "repeats": 1,
            },
        )

    def _follow_decoder(self) -> None:
        cells = self.decoder.message
        same = next(
            (i for i, pair in enumerate(zip(cells, self._cells, strict=False)) if pair[0] is not pair[1]), 0
        )
        # A change reaches a little way back, and those characters need their own neighbours in turn.
        keep, start = max(same - 1, 0), max(same - 1 - _CONTEXT, 0)
        self._characters[self._dropped + keep :] = spell(language(), cells[start:], self._dropped + start)[
            keep - start :
        ]
        if not self._dropped:
            self._first = cells[0]
        if len(cells) > KEPT_CELLS:
            count = KEPT_CELLS // 2
            self._dropped += count
            self._dropped_energy += sum(cell.energy for cell in cells[:count])
            self.decoder.drop_oldest(count)
        self._cells = self.decoder.message
