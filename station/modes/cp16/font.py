"""HZK16 fonts: 16×16 glyphs in GB2312 order."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from station.errors import StationError
from station.files import read_bytes
from station.modes.cp16.text import SLOTS, slot_of
from station.paths import shipped

SIZE = 16
GLYPH_BYTES = 32
MAX_FONT_BYTES = 1_000_000

Glyphs = NDArray[np.uint8]
"""[glyph, row, column]: 1 for ink, the top row and the left column first."""


def unpack(data: bytes) -> Glyphs:
    return np.unpackbits(np.frombuffer(data, np.uint8)).reshape(-1, SIZE, SIZE)


class Font:
    def __init__(self, path: Path | None = None) -> None:
        self.path = path or shipped("fonts/HZK16")
        data = read_bytes(self.path, MAX_FONT_BYTES)
        # The ideographic space is blank in every real HZK16, and no longer font is laid out like one.
        if not SLOTS * GLYPH_BYTES <= len(data) <= 94 * 94 * GLYPH_BYTES or any(data[:GLYPH_BYTES]):
            raise StationError(
                "{path} is not an HZK16 font: that has 261,696 to 282,752 bytes and begins with a blank"
                " glyph. Choose another file.",
                path=self.path,
            )
        self.bitmaps = unpack(data[: SLOTS * GLYPH_BYTES])

    def glyphs(self, text: str) -> Glyphs:
        """One glyph a character, for text that `text.unsendable` finds nothing in."""
        return self.bitmaps[[slot_of(character) for character in text]]
