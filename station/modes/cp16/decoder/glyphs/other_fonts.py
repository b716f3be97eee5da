"""Characters in a font that the decoder does not have. `scripts/build_other_fonts.py` makes the data."""

from functools import cache

import numpy as np

from station.modes.cp16.decoder.glyphs.language import DIGIT, HANZI, UPPER, language
from station.modes.cp16.decoder.glyphs.stroke_features import stroke_features
from station.modes.cp16.decoder.signal.arrays import Floats
from station.paths import shipped

# All are tuned on `benchmarks.decoder_others fonts`.
_REJECT_RATIO = 1.3
"""A glyph's squared distance from its prototype is about 0.7 of that from all characters; garbage's is
1.9."""
_LLR_SCALE = 26.0
"""The LLR that a difference of 1 in that ratio is worth."""
_ENTROPY_LLR = 8.0
"""What the prior takes from an ordinary character. Garbage pays it too, for its nearest prototype."""
_USUAL_DISTANCE = 115.0
_P_ON_RANGE = (0.04, 0.85)
_SOFT_SHARE = 0.5
"""Neighbouring pixels differ between fonts together, so each counts for less."""
_COMMON_HANZI, _COMMON_FACES = 330, 3


def probability_on(pixel_llr: Floats) -> Floats:
    """From the pixel alone, with the odds of ordinary text."""
    return 1 / (1 + 3.5 * np.exp(-pixel_llr))


class OtherFonts:
    def __init__(self) -> None:
        with np.load(shipped("fonts/other_fonts.npz")) as data:
            self._centre, self._axes = data["centre"], data["axes"].astype(np.float32)
            self._totals = 1 + data["spreads"]
            self._prototypes = data["prototypes"] * data["prototype_step"]
            symbols, p_on = data["symbols"].astype(np.intp), data["eighths_on"]
        self._priors = language().llr[symbols]
        self._lengths = np.square(self._prototypes).sum(1)
        # After one prototype for each symbol come the letters of each Latin face in turn.
        self._symbol_count = len(language().characters)
        self._letters = np.unique(symbols[self._symbol_count :])

        self.soft_share = _SOFT_SHARE
        shares = (np.arange(9, dtype=np.float32) / 8).clip(*_P_ON_RANGE)
        self.rows = (_SOFT_SHARE * np.log(shares / (1 - shares)))[p_on.transpose(1, 2, 0)].copy()
        """[row, column, prototype]: soft templates, which weigh the probabilities that pixels are on."""
        self.biases = (_SOFT_SHARE * np.log(1 - shares))[p_on].sum((1, 2)) + self._priors
        kinds = language().kinds[symbols]
        hanzi = np.argsort(-np.where(kinds == HANZI, self._priors, -np.inf))[:_COMMON_HANZI]
        faces = np.maximum(np.arange(len(symbols)) - self._symbol_count, 0) // len(self._letters)
        self.common = np.append(
            hanzi, np.flatnonzero(np.isin(kinds, (UPPER, DIGIT)) & (faces % _COMMON_FACES == 0))
        )
        """The prototypes that are enough to synchronise by."""

    def llr(self, pixel_llr: Floats) -> Floats:
        """[symbol]: for each character against garbage."""
        llr = self._by_prototype(pixel_llr[None])[0]
        nearest, by_face = (
            llr[: self._symbol_count],
            llr[self._symbol_count :].reshape(-1, len(self._letters)),
        )
        nearest[self._letters] = np.maximum(nearest[self._letters], by_face.max(0))
        return nearest

    def best_llr(self, images: Floats) -> Floats:
        """[image]: for the likeliest character against garbage."""
        return (self._by_prototype(images) + self._priors).max(1)

    def _by_prototype(self, images: Floats) -> Floats:
        """By squared distance in the discriminant space, against the distance from characters in general."""
        points = (stroke_features(probability_on(images)) - self._centre) @ self._axes
        from_all = np.square(points) @ (1 / self._totals)[:, None]
        llr = (self._prototypes @ (2 * points.T)).T - self._lengths
        llr += _REJECT_RATIO * from_all - np.square(points).sum(1, keepdims=True)
        return _ENTROPY_LLR + llr * (_LLR_SCALE / np.maximum(from_all, _USUAL_DISTANCE))


@cache
def other_fonts() -> OtherFonts:
    return OtherFonts()
