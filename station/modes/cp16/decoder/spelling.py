"""From matches to the characters that the operator sees."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from station.modes.base import PLACEHOLDER, Character
from station.modes.cp16.decoder.cells import Cell
from station.modes.cp16.decoder.language import Language
from station.modes.cp16.text import as_written

_UNREADABLE_BELOW = 0.2
_ALTERNATIVES = 4


def spell(language: Language, cells: Sequence[Cell], position: int = 0) -> list[Character]:
    """`position` is that of the first cell in its message."""
    symbols = [cell.match.symbols for cell in cells]
    characters = []
    for cell, shares in zip(
        cells, language.posteriors(symbols, [cell.match.llr for cell in cells], position), strict=True
    ):
        ranked = [
            (language.characters[cell.match.symbols[index]], float(shares[index]))
            for index in np.argsort(-shares[:-1])[: _ALTERNATIVES + 1]
        ]
        text, confidence = ranked[0]
        readable = confidence >= _UNREADABLE_BELOW
        others = tuple(each for each in ranked[readable:][:_ALTERNATIVES] if each[1] >= 0.001)
        characters.append(Character(text if readable else PLACEHOLDER, confidence, others, cell.picture))
    texts = [each.text for each in characters]
    return [replace(each, text=as_written(texts, index)) for index, each in enumerate(characters)]
