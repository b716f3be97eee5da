"""`burst` and `cp16-checked` behind the Mode interface. One decoder reads both."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from station.dsp.types import Samples
from station.errors import Phrase, StationError
from station.modes.base import (
    MAX_CHARACTERS,
    Decoder,
    ModeOptions,
    ModeTraits,
    Transmission,
    Unsendable,
)
from station.modes.burst import echo
from station.modes.burst.code import (
    CELL_ROWS,
    MAX_SYMBOLS,
    PREAMBLE_ROWS,
    ROW_S,
    SPACING_HZ,
    TONES,
    Header,
    burst_tones,
)
from station.modes.burst.glyphs import glyphs_of
from station.modes.burst.parts import Part, split
from station.modes.burst.waveform import synthesize
from station.modes.callsign import with_prefix
from station.modes.cp16 import waveform as glyph_waveform
from station.modes.cp16.font import Glyphs
from station.modes.cp16.mode import Cp16Mode

LEVEL_RANGE_DB = (-20.0, 0.0)
_FULL_SCALE = 0.999
_LEAST_SYMBOLS = 8
"""A part is never made shorter, since half of this is its label."""


class BurstMode:
    name: ClassVar[str] = "burst"
    traits: ClassVar[ModeTraits] = ModeTraits(
        Phrase("Burst · checked text"),
        adif_mode="MFSK",
        purpose=Phrase(
            "For quick contacts, and for text that must be exact, in any character. "
            "The other station needs this program."
        ),
        options=("tone_hz", "slow", "burst_level_db", "mirrored"),
        pause_s=0.5,
        measures_pitch=True,
        is_checked=True,
    )
    match_echo = staticmethod(echo.match_echo)

    def __init__(self, options: ModeOptions) -> None:
        low_db, high_db = LEVEL_RANGE_DB
        if not low_db <= options.burst_level_db <= high_db:
            raise StationError(
                "The burst's level cannot be {value:g} dB. Choose from {low:g} to {high:g}.",
                value=options.burst_level_db,
                low=low_db,
                high=high_db,
            )
        self.options = replace(options, spacing_hz=SPACING_HZ, row_s=ROW_S)
        self._cp16 = Cp16Mode(self.options)

    @property
    def band_hz(self) -> tuple[float, float]:
        return self._cp16.band_hz

    def compose(self, text: str, callsign: str = "") -> str:
        """The text goes out exactly as it was typed."""
        if len(text) > MAX_CHARACTERS:
            raise StationError(
                "The message has {count:,} characters; the limit is {limit:,}. Send it in parts.",
                count=len(text),
                limit=MAX_CHARACTERS,
            )
        if not text.strip():
            raise StationError("The message is empty. Type something to send.")
        if position := next((at for at, each in enumerate(text, 1) if "\ud800" <= each <= "\udfff"), 0):
            raise StationError(
                "Character {position} is not valid Unicode. Type it again, in a UTF-8 terminal.",
                position=position,
            )
        return with_prefix(text, callsign)

    def encode(self, text: str, rate_hz: int) -> Transmission:
        """The parts of a long text follow one another, with the mode's pause between them."""
        return _in_a_row(self.encode_parts(text, rate_hz), self.traits.pause_s)

    def encode_parts(self, text: str, rate_hz: int, longest_s: float = math.inf) -> list[Transmission]:
        self._cp16.encode("", rate_hz)  # It refuses tones that do not fit the rate.
        sizes = range(_LEAST_SYMBOLS, MAX_SYMBOLS + 1)
        most = max((each for each in sizes if self._duration_s(each) <= longest_s), default=_LEAST_SYMBOLS)
        return [self._transmission(each, rate_hz) for each in split(text, most)]

    def decoder(self, rate_hz: int) -> Decoder:
        return self.decoder_within(rate_hz, (-math.inf, math.inf))

    def decoder_within(self, rate_hz: int, lowest_tones_hz: tuple[float, float]) -> Decoder:
        from station.modes.burst.decoder.stream import BurstDecoder

        return BurstDecoder(rate_hz, lowest_tones_hz)

    def _duration_s(self, symbols: int) -> float:
        paints = self.traits.paints_glyphs
        return ROW_S * (Header(symbols, self.options.slow, paints).rows + paints * CELL_ROWS * symbols)

    def _transmission(self, part: Part, rate_hz: int) -> Transmission:
        options, symbols, paints = self.options, part.symbols, self.traits.paints_glyphs
        header = Header(len(symbols) // 2, options.slow, paints, part.label is not None)
        counts = np.arange(1, len(part.text) + 1)
        if paints:
            end_rows = header.rows + CELL_ROWS * counts
        else:
            # The rows are interleaved, so no character has left before the end. These show the progress.
            end_rows = PREAMBLE_ROWS + (header.rows - PREAMBLE_ROWS) * counts // len(counts)
        rows = int(end_rows[-1])
        lengths = (header.rows, rows - header.rows)
        count = sum(glyph_waveform.sample_count(each, ROW_S, rate_hz) for each in lengths)

        def blocks() -> Iterator[Samples]:
            tones = burst_tones(header, symbols)
            pitches_hz = options.tone_hz + SPACING_HZ * (TONES - 1 - tones if options.mirrored else tones)
            yield from synthesize(pitches_hz, _FULL_SCALE * 10 ** (options.burst_level_db / 20), rate_hz)
            if paints:
                yield from glyph_waveform.synthesize(glyphs_of(part.text, self._cp16.font), options, rate_hz)

        retune_points_s = (*(ROW_S * row for row in range(0, rows, CELL_ROWS)), count / rate_hz)
        ends_s = tuple((ROW_S * end_rows).tolist())
        return Transmission(part.text, rate_hz, count, ends_s, blocks, retune_points_s)


class CheckedMode(BurstMode):
    name: ClassVar[str] = "cp16-checked"
    traits: ClassVar[ModeTraits] = ModeTraits(
        Phrase("CP16 · checked"),
        adif_mode="HELL",
        purpose=Phrase(
            "For text that must be exact and that anyone can read. "
            "A checked burst goes first, and then the glyphs."
        ),
        options=(*BurstMode.traits.options, "window", "boost_db", "bottom_first", "font"),
        pause_s=Cp16Mode.traits.pause_s,
        paints_glyphs=True,
        measures_pitch=True,
        is_checked=True,
    )
    why_undecodable = None

    def unsendable(self, typed: str) -> list[Unsendable]:
        return []

    def preview(self, typed: str, callsign: str = "") -> Glyphs:
        return glyphs_of(self.compose(typed, callsign), self._cp16.font)


def _in_a_row(parts: list[Transmission], pause_s: float) -> Transmission:
    rate_hz = parts[0].rate_hz
    pause = np.zeros(round(pause_s * rate_hz), np.float32)
    starts = [0, *itertools.accumulate(each.sample_count + len(pause) for each in parts)]
    placed = list(zip(starts, parts, strict=False))

    def blocks() -> Iterator[Samples]:
        for start, part in placed:
            yield from itertools.chain([pause] if start else [], part.blocks())

    return Transmission(
        "".join(each.text for each in parts),
        rate_hz,
        starts[-1] - len(pause),
        tuple(start / rate_hz + at_s for start, each in placed for at_s in each.character_ends_s),
        blocks,
        tuple(start / rate_hz + at_s for start, each in placed for at_s in each.retune_points_s),
    )
