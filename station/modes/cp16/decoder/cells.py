"""One character's worth of received pixels, and what it may be."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from station.modes.cp16.decoder.language import Symbols
from station.modes.cp16.decoder.spectrum import Floats, log_sum_exp
from station.modes.cp16.decoder.templates import Templates, texture_evidence
from station.modes.cp16.font import SIZE

SHORTLIST = 32
WORST_GAIN_NATS = -3.0
BLANK_GAIN_NATS = -2.4
_NO_GLYPH_NATS = np.log(0.003)
_TEXTURE_SHARE = 0.3
_CERTAIN_NATS = 40.0


@dataclass(frozen=True)
class Match:
    evidence: Floats
    """[row, column], upright."""
    symbols: Symbols
    """The likeliest characters."""
    nats: Floats
    """The evidence for each of them, and last for all else, weighted by its prior."""
    glyph_nats: float
    """For any character, against silence."""
    texture_nats: float
    """For ink that is no character, against silence."""
    ink: Floats
    """How likely each pixel is lit."""

    @cached_property
    def blank(self) -> bool:
        return bool(self.ink.sum() < 3)

    @cached_property
    def certain(self) -> bool:
        """Reading it again could change nothing."""
        return self.gain_nats > _CERTAIN_NATS and bool(np.abs(self.ink - 0.5).min() > 0.499)

    @cached_property
    def gain_nats(self) -> float:
        """How much it speaks for a message going on here."""
        if self.blank:
            return BLANK_GAIN_NATS
        other = np.logaddexp(np.log(1 - _TEXTURE_SHARE), np.log(_TEXTURE_SHARE) + self.texture_nats)
        return max(float(self.glyph_nats - other), WORST_GAIN_NATS)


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


def match_images(templates: Templates, images: Floats, more_nats: Floats | float = 0.0) -> list[Match]:
    """`more_nats`, [image, symbol], is what is known of them from elsewhere."""
    nats = templates.match(images) + more_nats
    weighted = nats + templates.language.nats
    totals = log_sum_exp(weighted)
    matches = []
    for index, texture in enumerate(texture_evidence(images)):
        symbols = np.argpartition(weighted[index], -SHORTLIST)[-SHORTLIST:].copy()
        shares = np.exp((weighted[index, symbols] - totals[index]).clip(-60).astype(float))
        # Single precision cannot tell a small remainder from none.
        least = len(weighted[index]) * shares.min()
        unlisted = totals[index] + np.log(np.clip(1 - shares.sum(), min(1e-5, least), least))
        rest = np.logaddexp(unlisted, texture + _NO_GLYPH_NATS)
        ink = (shares / shares.sum()).astype(np.float32) @ templates.glyphs[symbols]
        matches.append(
            Match(
                images[index].copy(),
                symbols,
                np.append(nats[index, symbols], rest),
                float(totals[index]),
                float(texture),
                ink.reshape(SIZE, SIZE),
            )
        )
    return matches
