"""Repeats: where stretches of text look like copies of each other, each lends the others its LLR."""

from collections import deque
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from station.modes.base import Message
from station.modes.cp16.decoder.cells import Cell, match_images
from station.modes.cp16.decoder.spectrum import Floats, log_sum_exp
from station.modes.cp16.decoder.spelling import spell
from station.modes.cp16.decoder.templates import Templates

_NEAR_HZ = 150.0
_NEAR_S = 600.0
_MOST_CELLS = 320
_SAME_CHANCE = 0.95
"""That a character of a repeat is unchanged. A clear 579 after a 599 is still read as sent."""
_LINK_LLR = 7.0
_LINK_LLR_EACH = 0.7
_SHORTEST = 3
_CLEAR = 0.99
_BATCH = 32
_COMPARED = 256


@dataclass(frozen=True)
class _Heard:
    message: Message
    """As read by itself."""
    cells: list[Cell]


class Combiner:
    def __init__(self, templates: Templates) -> None:
        self._templates = templates
        self._heard: deque[_Heard] = deque(maxlen=48)

    def combined(self, message: Message, cells: list[Cell]) -> Message:
        """A message that has just ended, read again together with its earlier copies."""
        self._heard.append(_Heard(message, cells))
        group = self._neighbours(message)
        if all(min(each.message.confidence) >= _CLEAR for each in group):
            return _counted(message, sum(each.message.text == message.text for each in group))
        spans = np.split(
            np.arange(sum(len(each.cells) for each in group)),
            np.cumsum([len(each.cells) for each in group])[:-1],
        )
        cells = [cell for each in group for cell in each.cells]
        links = _links(self._sameness(cells), spans)
        readings = []
        for heard, span in zip(group, spans, strict=True):
            if links[span].any() and (span is spans[0] or links[np.ix_(span, spans[0])].any()):
                better = [self._with_copies(cells[i], list(compress(cells, links[i]))) for i in span]
                reading = replace(heard.message, characters=tuple(spell(self._templates.language, better)))
                readings.append(_counted(reading, 1 + round(float(np.median(links[span].sum(1))))))
        return replace(readings[0], earlier=tuple(readings[1:])) if readings else message

    def _ratios(self, cells: list[Cell]) -> Floats:
        """[cell, symbol]: the likelihood of each character against that of any character."""
        llr = self._templates.match(np.array([cell.match.pixel_llr for cell in cells]))
        return np.exp((llr - log_sum_exp(llr + self._templates.language.llr)[:, None]).clip(-30))

    def _sameness(self, cells: list[Cell]) -> Floats:
        """[cell, cell]: the likelihood ratio that two hold one character."""
        # Only a cell's likeliest characters count, so that memory does not grow with the history.
        shares = self._templates.language.shares
        symbols, values = [], []
        for start in range(0, len(cells), _BATCH):
            posteriors = self._ratios(cells[start : start + _BATCH]) * shares
            symbols.append(np.argpartition(posteriors, -_COMPARED)[:, -_COMPARED:].copy())
            values.append(np.take_along_axis(posteriors, symbols[-1], 1) / np.sqrt(shares[symbols[-1]]))
        starts = _COMPARED * np.arange(len(cells) + 1)
        table = sparse.csr_array((np.concatenate(values).ravel(), np.concatenate(symbols).ravel(), starts))
        return (table @ table.T).toarray()

    def _with_copies(self, cell: Cell, copies: list[Cell]) -> Cell:
        if not copies:
            return cell
        image = cell.match.pixel_llr[None]
        lent = np.log(_SAME_CHANCE * self._ratios(copies[:_BATCH]) + (1 - _SAME_CHANCE)).sum(0)
        # What is borrowed only shares out the glyphs' part, so "no glyph at all" keeps its weight.
        weighted = self._templates.match(image) + self._templates.language.llr
        lent -= log_sum_exp(weighted + lent) - log_sum_exp(weighted)
        return replace(cell, match=match_images(self._templates, image, lent)[0])

    def forget_last(self) -> None:
        self._heard.pop()

    def _neighbours(self, message: Message) -> list[_Heard]:
        """The message itself, then those before it in its channel."""
        group: list[_Heard] = []
        for each in reversed(self._heard):
            near = (
                abs(each.message.tone_hz - message.tone_hz) < _NEAR_HZ
                and message.start_s - each.message.end_s < _NEAR_S
            )
            if near and sum(len(one.cells) for one in (*group, each)) <= _MOST_CELLS:
                group.append(each)
        return group


def _links(sameness: Floats, spans: list[NDArray[np.intp]]) -> NDArray[np.bool_]:
    """[cell, cell]: which are copies. `sameness` is the likelihood ratio that two hold one character."""
    llr = np.log(_SAME_CHANCE * sameness + (1 - _SAME_CHANCE))
    links = np.zeros(llr.shape, bool)
    for index, one in enumerate(spans):
        for other in spans[index:]:
            rows, columns = np.meshgrid(one, other, indexing="ij")
            lags = (columns - rows - (columns - rows).min()).ravel()
            totals, counts = np.bincount(lags, llr[rows, columns].ravel()), np.bincount(lags)
            shortest = _SHORTEST if one is other else max(min(len(one), len(other)) // 2, _SHORTEST)
            copies = (totals > np.maximum(_LINK_LLR, _LINK_LLR_EACH * counts)) & (counts >= shortest)
            links[rows, columns] = copies[lags].reshape(rows.shape) & (np.abs(columns - rows) >= _SHORTEST)
    return links | links.T


def _counted(message: Message, repeats: int) -> Message:
    return replace(message, details={**message.details, "repeats": repeats})
