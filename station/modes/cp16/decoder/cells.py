"""One character's worth of received pixels, and what it may be."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from station.modes.cp16.decoder.language import Symbols
from station.modes.cp16.decoder.spectrum import Floats, log_sum_exp
from station.modes.cp16.decoder.templates import Templates, garbage_llr_of
from station.modes.cp16.font import SIZE

SHORTLIST = 32
WORST_GAIN_LLR = -3.0
BLANK_GAIN_LLR = -2.4
_NO_GLYPH_LLR = np.log(0.003)
_GARBAGE_SHARE = 0.3
_CERTAIN_LLR = 40.0


@dataclass(frozen=True)
class Match:
    pixel_llr: Floats
    """[row, column], upright."""
    symbols: Symbols
    """The likeliest characters."""
    llr: Floats
    """The LLR for each of them, and last for all else, weighted by its prior."""
    glyph_llr: float
    """For any character, against silence."""
    garbage_llr: float
    """For signal that is no character, against silence."""
    p_on: Floats
    """How likely each pixel is lit."""

    @cached_property
    def blank(self) -> bool:
        return bool(self.p_on.sum() < 3)

    @cached_property
    def certain(self) -> bool:
        """Reading it again could change nothing."""
        return self.gain_llr > _CERTAIN_LLR and bool(np.abs(self.p_on - 0.5).min() > 0.499)

    @cached_property
    def gain_llr(self) -> float:
        """How much it speaks for a message going on here."""
        if self.blank:
            return BLANK_GAIN_LLR
        other = np.logaddexp(np.log(1 - _GARBAGE_SHARE), np.log(_GARBAGE_SHARE) + self.garbage_llr)
        return max(float(self.glyph_llr - other), WORST_GAIN_LLR)


@dataclass(frozen=True)
class Cell:
    match: Match
    frame: float
    """The centre of its first row."""
    pitch_bin: float
    end_pitch_bin: float
    picture: NDArray[np.uint8]
    energy: float
    """Of its lit pixels, against the noise in one."""
    coherent: bool


def match_images(templates: Templates, images: Floats, more_llr: Floats | float = 0.0) -> list[Match]:
    """`more_llr`, [image, symbol], is what is known of them from elsewhere."""
    llr = templates.match(images) + more_llr
    weighted = llr + templates.language.llr
    totals = log_sum_exp(weighted)
    matches = []
    for index, garbage in enumerate(garbage_llr_of(images)):
        symbols = np.argpartition(weighted[index], -SHORTLIST)[-SHORTLIST:].copy()
        shares = np.exp((weighted[index, symbols] - totals[index]).clip(-60).astype(float))
        # Single precision cannot tell a small remainder from none.
        least = len(weighted[index]) * shares.min()
        unlisted = totals[index] + np.log(np.clip(1 - shares.sum(), min(1e-5, least), least))
        rest = np.logaddexp(unlisted, garbage + _NO_GLYPH_LLR)
        p_on = (shares / shares.sum()).astype(np.float32) @ templates.glyphs[symbols]
        matches.append(
            Match(
                images[index].copy(),
                symbols,
                np.append(llr[index, symbols], rest),
                float(totals[index]),
                float(garbage),
                p_on.reshape(SIZE, SIZE),
            )
        )
    return matches
