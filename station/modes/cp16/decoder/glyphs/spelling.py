"""From matches to the characters that the operator sees.

Benchmark: `decoder too-weak` and `decoder_others fonts mix`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from station.modes.base import PLACEHOLDER, Character
from station.modes.cp16.decoder.evidence import GOOD_LLR, PLAIN_LLR
from station.modes.cp16.decoder.glyphs.language import language
from station.modes.cp16.decoder.glyphs.matching import SHORTLIST, Fit, Match
from station.modes.cp16.text import as_written

_UNREADABLE_BELOW = 0.2  # Given: a character with less confidence is shown as a placeholder.
_ALTERNATIVES = 4  # Given: so many other readings are offered.
_LEAST_ALTERNATIVE = 0.001  # Given: none that is less likely is offered.
_SUREST_UNEXPLAINED = 0.7  # Tuned: the most confidence that such a character gets.


def spell(
    matches: Sequence[Match], pictures: Sequence[NDArray[np.uint8]], position: int = 0
) -> list[Character]:
    """Chooses each character in the light of its neighbours. `position` is the first one's in its message."""
    model = language()
    listed = [_candidates(each) for each in matches]
    symbols = [each.symbols[:count] for each, count in zip(matches, listed, strict=True)]
    llr = [np.append(each.llr[:count], each.rest_llr) for each, count in zip(matches, listed, strict=True)]
    readings = []
    for match, shares in zip(matches, model.posteriors(symbols, llr, position), strict=True):
        is_poor = match.fit is Fit.NOTHING or (match.fit is Fit.OTHER_FONT and match.gain_llr < GOOD_LLR)
        shares = shares * (_SUREST_UNEXPLAINED if is_poor and not match.blank else 1)
        ranked = [
            (model.characters[match.symbols[index]], float(shares[index]))
            for index in np.argsort(-shares[:-1])[: _ALTERNATIVES + 1]
        ]
        text, confidence = ranked[0]
        readable = confidence >= _UNREADABLE_BELOW
        others = tuple(each for each in ranked[readable:][:_ALTERNATIVES] if each[1] >= _LEAST_ALTERNATIVE)
        readings.append((text if readable else PLACEHOLDER, confidence, others))
    texts = [each[0] for each in readings]
    return [
        Character(as_written(texts, index), confidence, others, picture)
        for index, (picture, (_, confidence, others)) in enumerate(zip(pictures, readings, strict=True))
    ]


def _candidates(match: Match) -> int:
    """How many of its symbols are worth the language model's time."""
    return int(np.flatnonzero(match.llr[:SHORTLIST] >= match.llr[0] - PLAIN_LLR)[-1]) + 1
