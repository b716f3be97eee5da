"""The streaming decoder: a transcript for each signal found, reported as it grows."""

import itertools
from dataclasses import replace

import numpy as np

from station.dsp.types import Samples
from station.modes.base import Message, ModeOptions
from station.modes.cp16.decoder.acquisition import Acquisition
from station.modes.cp16.decoder.combining import Combiner
from station.modes.cp16.decoder.message_decoder import MessageDecoder
from station.modes.cp16.decoder.segmentation import transmissions
from station.modes.cp16.decoder.spectrum import Spectrum
from station.modes.cp16.decoder.templates import templates
from station.modes.cp16.decoder.transcript import Transcript

_SCRAP = 3
"""So few characters, all doubtful, are more likely a voice or a crash than a message, and are withdrawn."""


class SilentDecoder:
    """For waveforms too fast to read by machine: they are left to the waterfall."""

    def feed(self, samples: Samples) -> list[Message]:
        return []

    def flush(self) -> list[Message]:
        return []


class Cp16Decoder:
    def __init__(self, rate_hz: int, options: ModeOptions) -> None:
        glyphs = templates(tuple(options.reading_fonts) + ((options.font,) if options.font else ()))
        self._spectrum = Spectrum(rate_hz, options.spacing_hz, options.row_s)
        self._acquisition = Acquisition(self._spectrum, glyphs)
        self._combiner = Combiner(glyphs)
        self._open: list[Transcript] = []
        self._ids = itertools.count(1)

    def feed(self, samples: Samples) -> list[Message]:
        return self._take(samples, last=False)

    def flush(self) -> list[Message]:
        messages = [each for each in self._take(np.zeros(0, np.float32), last=True) if each.final]
        # A short message may lie unread behind one that has only now been closed.
        for _ in range(2):
            messages += self._close_all()
            self._start(last_chance=True)
        return messages + self._close_all()

    @property
    def _decoders(self) -> list[MessageDecoder]:
        return [each.decoder for each in self._open]

    def _take(self, samples: Samples, last: bool) -> list[Message]:
        messages = []
        for block in self._spectrum.feed(samples, last):
            self._acquisition.take(block)
            for each in list(self._open):
                if each.decoder.catch_up() or each.decoder.ended:
                    self._reconsider(each)
                    messages += self._close(each) if each.decoder.ended else [each.message(final=False)]
            messages += [each.message(final=False) for each in self._start(last_chance=False)]
        return messages

    def _start(self, last_chance: bool) -> list[Transcript]:
        decoders = self._acquisition.new_decoders(self._decoders, last_chance)
        started = [Transcript(next(self._ids), self._spectrum, decoder) for decoder in decoders]
        self._open += started
        return started

    def _close_all(self) -> list[Message]:
        for each in self._open:
            each.decoder.stop()
            self._reconsider(each)
        return [message for each in list(self._open) for message in self._close(each)]

    def _reconsider(self, transcript: Transcript) -> None:
        transcript.decoder = self._acquisition.rechecked(transcript.decoder, self._decoders)
        transcript.decoder = self._acquisition.resumed(transcript.decoder, self._decoders)

    def _close(self, transcript: Transcript) -> list[Message]:
        self._open.remove(transcript)
        self._acquisition.release(transcript.decoder)
        whole, cells = transcript.message(final=True), transcript.decoder.message
        if len(cells) != len(whole.characters):
            return [whole]
        if len(cells) <= _SCRAP and all(each.doubtful for each in whole.characters):
            return [replace(whole, characters=())]
        reading = self._combiner.combined(whole, cells)
        spans = transmissions(reading.text)
        if len(spans) == 1:
            return [reading]
        self._combiner.forget_last()
        ids = itertools.chain([whole.id], self._ids)
        return [self._combiner.combined(transcript.part(next(ids), span), cells[span]) for span in spans]
