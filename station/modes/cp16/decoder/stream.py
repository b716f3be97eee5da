"""The streaming reader: a transcript for each signal found, reported as it grows."""

import itertools
from dataclasses import replace

import numpy as np

from station.dsp.types import Samples
from station.modes.base import Message, ModeOptions
from station.modes.cp16.decoder.combining import Combiner
from station.modes.cp16.decoder.lookout import Lookout
from station.modes.cp16.decoder.parting import transmissions
from station.modes.cp16.decoder.spectrum import Spectrum
from station.modes.cp16.decoder.templates import templates
from station.modes.cp16.decoder.track import Track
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
        self._lookout = Lookout(self._spectrum, glyphs)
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
    def _tracks(self) -> list[Track]:
        return [each.track for each in self._open]

    def _take(self, samples: Samples, last: bool) -> list[Message]:
        messages = []
        for block in self._spectrum.feed(samples, last):
            self._lookout.take(block)
            for each in list(self._open):
                if each.track.catch_up() or each.track.ended:
                    self._reconsider(each)
                    messages += self._close(each) if each.track.ended else [each.message(final=False)]
            messages += [each.message(final=False) for each in self._start(last_chance=False)]
        return messages

    def _start(self, last_chance: bool) -> list[Transcript]:
        tracks = self._lookout.new_tracks(self._tracks, last_chance)
        started = [Transcript(next(self._ids), self._spectrum, track) for track in tracks]
        self._open += started
        return started

    def _close_all(self) -> list[Message]:
        for each in self._open:
            each.track.stop()
            self._reconsider(each)
        return [message for each in list(self._open) for message in self._close(each)]

    def _reconsider(self, transcript: Transcript) -> None:
        transcript.track = self._lookout.rechecked(transcript.track, self._tracks)
        transcript.track = self._lookout.resumed(transcript.track, self._tracks)

    def _close(self, transcript: Transcript) -> list[Message]:
        self._open.remove(transcript)
        self._lookout.release(transcript.track)
        whole, cells = transcript.message(final=True), transcript.track.message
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
