"""One character's pixel LLRs, and what it may be.

Benchmark: `decoder` and `decoder_others fonts overlap mix`.
"""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np

from station.modes.cp16.decoder.evidence import (
    BLANK_GAIN_LLR,
    CLEAR_PIXEL_LLR,
    DECISIVE_LLR,
    PLAIN_LLR,
    SIGNAL_PRESENT_LLR,
    SILENT_LLR,
    SLIGHT_LLR,
    WORST_GAIN_LLR,
)
from station.modes.cp16.decoder.glyphs.garbage import garbage_llr
from station.modes.cp16.decoder.glyphs.language import Symbols
from station.modes.cp16.decoder.glyphs.other_fonts import other_font_llr
from station.modes.cp16.decoder.glyphs.templates import Templates
from station.modes.cp16.decoder.signal.arrays import (
    LARGEST_EXPONENT,
    SMALLEST_EXPONENT,
    Floats,
    log_sum_exp,
    probability_on,
)
from station.modes.cp16.font import SIZE

SHORTLIST = 32  # Tuned: the candidates that the language model chooses among.
KEPT = 192  # Tuned: the candidates that are kept for combining with a repeat.
FLAWLESS_MISFIT = 0.05  # Tuned: a glyph that fits this well is surely the sender's own.
OWN_MISFIT = 0.1  # Tuned: a glyph of a known font that fits this well is taken without a second opinion.

_NO_GLYPH_LLR = np.log(0.003)  # Tuned: the prior that a cell within a message holds garbage.
_GARBAGE_SHARE = 0.3  # Tuned: where a message does not go on, how often there is garbage rather than silence.
_LEAST_MARK_PIXELS = 3  # Measured in the font: a cell that is expected to have fewer lit pixels is a blank.
_VOTES_OTHER_MISFIT = 0.16  # Tuned: a character that fits worse shows that the font is another.
# Tuned: a glyph that fits worse still stands if it gains this share of the lit pixels' LLR.
_OWN_GAIN_SHARE = 0.12
_CLUTTERED_MISSING = 0.07  # Tuned: a glyph among stray pixels may lack this share of its own.
_KNOWN_OTHER_LLR = 6.0  # Tuned: the credit of a poor likeness then. It doubles in an accepted message.


class Fit(Enum):
    """What explains a character's pixels."""

    OWN_FONT = "own font"
    CLUTTERED = "own font, with stray pixels"
    OTHER_FONT = "other font"
    NOTHING = "nothing"


@dataclass(frozen=True)
class Match:
    pixel_llr: Floats
    """[row, column], upright."""
    symbols: Symbols
    """The likeliest characters, best first."""
    llr: Floats
    """For each of them, against silence."""
    rest_llr: float
    """For all that is not on the shortlist, weighted by its prior."""
    glyph_llr: float
    """For any character, against silence."""
    garbage_llr: float
    p_on: Floats
    """The probability that each pixel is on."""
    fit: Fit = Fit.OWN_FONT
    misfit: float = 0.0
    """The share of the lit pixels' LLR that the best glyph of a known font fails to collect."""
    likeness_llr: float = 0.0
    """In another font: for any character against garbage, from the picture alone."""
    gains: Floats | None = None
    """The expected amplitude of each pixel under the boost, where that was considered."""
    boost_llr: float = 0.0
    """For the boosted waveform, against one amplitude for all rows."""

    @cached_property
    def blank(self) -> bool:
        return bool(self.p_on.sum() < _LEAST_MARK_PIXELS)

    @property
    def amplitudes(self) -> Floats:
        return self.p_on if self.gains is None else self.gains

    @property
    def unreadable(self) -> bool:
        return self.fit is Fit.NOTHING and self.garbage_llr > SIGNAL_PRESENT_LLR

    @cached_property
    def readable(self) -> bool:
        return self.fit is not Fit.NOTHING and self.gain_llr > 0

    @cached_property
    def certain(self) -> bool:
        """Whether measuring it again could change nothing."""
        if self.blank:
            return self.garbage_llr < 0
        return self.gain_llr > PLAIN_LLR and self.fit is Fit.OWN_FONT

    @cached_property
    def unrivalled(self) -> bool:
        """Whether it is certain even for a weak signal, whose phases and level are still being learnt."""
        return self.gain_llr > 2 * PLAIN_LLR and bool(self.llr[0] > self.llr[1:].max() + DECISIVE_LLR)

    @cached_property
    def gain_llr(self) -> float:
        """How much it speaks for a message going on here, against silence or garbage."""
        if self.blank:
            return BLANK_GAIN_LLR
        other = np.logaddexp(np.log(1 - _GARBAGE_SHARE), np.log(_GARBAGE_SHARE) + self.garbage_llr)
        return max(float(self.glyph_llr - other), WORST_GAIN_LLR)

    @cached_property
    def font_vote(self) -> int:
        """1 if it shows that the sender has a font of ours, -1 if that it has another."""
        if self.fit is Fit.CLUTTERED or self.misfit < FLAWLESS_MISFIT:
            return int(self.p_on.sum() > SIZE)
        return -1 if self.fit is Fit.OTHER_FONT and self.misfit > _VOTES_OTHER_MISFIT else 0


def match_of(templates: Templates, pixel_llr: Floats, llr: Floats, garbage: float) -> Match:
    """Makes a match from the LLR of every symbol."""
    weighted = llr + templates.language.llr
    symbols = np.argpartition(weighted, -KEPT)[-KEPT:]
    symbols = symbols[np.argsort(-weighted[symbols])]
    best = weighted[symbols[0]]
    shares = np.exp(np.maximum(weighted - best, SMALLEST_EXPONENT))
    listed = shares[symbols[:SHORTLIST]]
    shares[symbols[:SHORTLIST]] = 0
    unlisted = float(shares.sum())
    return Match(
        pixel_llr,
        symbols,
        llr[symbols],
        float(np.logaddexp(best + np.log(unlisted), garbage + _NO_GLYPH_LLR)),
        float(best + np.log(listed.sum() + unlisted)),
        garbage,
        (listed / listed.sum() @ templates.glyphs[symbols[:SHORTLIST]]).reshape(SIZE, SIZE),
    )


def match_weak(
    templates: Templates, images: Floats, low: Floats, high: Floats, boost_llr: float
) -> list[Match]:
    """Matches weak characters with the boost and without, as far as `boost_llr` leaves that open.

    `low` and `high` are the images at the ends of `BOOST_GAINS`.
    """
    prior = templates.language.llr
    flat = templates.match(images) if boost_llr < DECISIVE_LLR else None
    boosted = templates.match_boosted(low, high) if boost_llr > -DECISIVE_LLR else None
    matches = []
    for index, (image, garbage) in enumerate(zip(images, garbage_llr(images).tolist(), strict=True)):
        if boosted is None:
            assert flat is not None
            matches.append(match_of(templates, image, flat[index], garbage))
            continue
        llr, vote, share = boosted[index], 0.0, 1.0
        if flat is not None:
            vote = float(log_sum_exp(llr + prior) - log_sum_exp(flat[index] + prior))
            share = 1 / (1 + np.exp(-np.clip(boost_llr + vote, -LARGEST_EXPONENT, LARGEST_EXPONENT)))
            boost_cost, flat_cost = np.logaddexp(0, [-boost_llr, boost_llr]).tolist()
            llr = np.maximum(llr - boost_cost, flat[index] - flat_cost)
        match = match_of(templates, image, llr, garbage)
        listed = match.symbols[:SHORTLIST]
        shares = np.exp((match.llr[:SHORTLIST] + prior[listed] - match.glyph_llr).clip(-LARGEST_EXPONENT))
        gains = (shares / shares.sum() @ templates.boosted_glyphs(listed)).reshape(SIZE, SIZE)
        matches.append(replace(match, gains=share * gains + (1 - share) * match.p_on, boost_llr=vote))
    return [
        replace(each, fit=Fit.NOTHING)
        if each.gain_llr < 0 and each.garbage_llr > 2 * SIGNAL_PRESENT_LLR
        else each
        for each in matches
    ]


def match_strong(templates: Templates, images: Floats, other_font: bool, confirmed: bool) -> list[Match]:
    """Tries the known fonts, and goes further only for pixels that they do not explain."""
    measured = zip(images, templates.match(images), garbage_llr(images).tolist(), strict=True)
    return [_explained(templates, *each, other_font, confirmed) for each in measured]


def _explained(
    templates: Templates, image: Floats, llr: Floats, garbage: float, other_font: bool, confirmed: bool
) -> Match:
    own = match_of(templates, image, llr, garbage)
    lit_llr = float(np.maximum(image, 0).sum())
    # Noise makes even the right glyph lose this much.
    sizes = np.abs(image)
    chance_llr = float((sizes / (1 + np.exp(sizes))).sum())
    misfit = (lit_llr - chance_llr - float(own.llr.max())) / (lit_llr + SIGNAL_PRESENT_LLR)
    fits = misfit < OWN_MISFIT
    stands = fits or own.gain_llr > _OWN_GAIN_SHARE * lit_llr
    own = replace(own, misfit=misfit, fit=Fit.OWN_FONT if stands else Fit.NOTHING)
    if garbage < (SIGNAL_PRESENT_LLR if not other_font else SILENT_LLR) or (fits and not other_font):
        return own
    trust_llr = _KNOWN_OTHER_LLR * (1 + confirmed) * other_font
    other = match_of(templates, image, garbage + other_font_llr(image[None])[0] + trust_llr, garbage)
    other = replace(other, p_on=probability_on(image), likeness_llr=other.glyph_llr - garbage - trust_llr)
    other = replace(other, misfit=misfit, fit=Fit.OTHER_FONT)
    if not other_font:
        cluttered = match_of(templates, image, np.maximum(llr, templates.match_cluttered(image)), garbage)
        missing = float((cluttered.p_on * (image < -CLEAR_PIXEL_LLR)).sum() / (cluttered.p_on.sum() + 1))
        # A bold glyph covers many a thin one that it is not.
        is_another = other.likeness_llr > SLIGHT_LLR and cluttered.symbols[0] not in other.symbols[:2]
        if cluttered.gain_llr > PLAIN_LLR and missing < _CLUTTERED_MISSING and not is_another:
            return replace(cluttered, misfit=misfit, fit=Fit.CLUTTERED)
        if own.fit is Fit.OWN_FONT and not is_another:
            return own
    if other.gain_llr > SLIGHT_LLR:
        return other
    return own if fits else replace(other if other_font else own, fit=Fit.NOTHING)
