"""Repeats: where stretches of text look like copies of each other, each lends the others its LLR.

Benchmark: `decoder repeats six`.
"""

from collections import deque
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from station.modes.base import Message
from station.modes.cp16.decoder.evidence import SLIGHT_LLR
from station.modes.cp16.decoder.glyphs.matching import KEPT, Match, match_of
from station.modes.cp16.decoder.glyphs.spelling import spell
from station.modes.cp16.decoder.glyphs.templates import Templates
from station.modes.cp16.decoder.reader.cells import FEW_CELLS, Cell
from station.modes.cp16.decoder.signal.arrays import LARGEST_EXPONENT, Floats, log_sum_exp

_NEAR_HZ = 150.0  # Given: a repeat lies within half a channel.
_NEAR_S = 600.0  # Given: it lies within one pass.
_OVERLAP_S = 0.5  # Tuned: the ends of a message are this uncertain.
_MOST_CELLS = 320  # Given: so many characters are compared at once, which is a pass on one channel.
_MOST_KEPT_CELLS = 1000  # Given: so many are kept.
# Tuned: that a character of a repeat is unchanged. A clear 579 after a 599 is still read as sent.
_SAME_CHANCE = 0.95
_LINK_LLR = 7.0  # Tuned: what copies must gain in all.
_LINK_LLR_EACH = 0.6  # Tuned: what they must gain for each character, and for each one that they add.
_LEAST_SAMENESS = 1e-3  # Tuned: the likelihood ratio of a character that was not kept.
_CLEAR = 0.99  # Tuned: messages that are this confident throughout are only counted.
_UNKEPT_LLR = -3  # Tuned: how much worse than the last symbol that was kept the others are taken to be.


@dataclass(frozen=True)
class _Heard:
    message: Message
    """As read by itself."""
    matches: list[Match]
    pictures: list[NDArray[np.uint8]]
    """Only these two are kept of each cell, since the whole takes three times the memory."""


class Combiner:
    def __init__(self, templates: Templates) -> None:
        self._templates = templates
        self._heard: deque[_Heard] = deque()

    def combined(self, message: Message, cells: list[Cell]) -> Message:
        """A message that has just ended, read again together with its earlier copies."""
        pictures = [each.measured.picture for each in cells]
        self._heard.append(_Heard(message, [each.match for each in cells], pictures))
        while self._heard[0].message.end_s < message.start_s - _NEAR_S:
            self._heard.popleft()
        while sum(len(each.matches) for each in self._heard) > _MOST_KEPT_CELLS:
            self._heard.popleft()
        group = self._neighbours(message)
        if all(min(each.message.confidence) >= _CLEAR for each in group):
            return _counted(message, sum(each.message.text == message.text for each in group))
        matches = [match for each in group for match in each.matches]
        spans = np.split(np.arange(len(matches)), np.cumsum([len(each.matches) for each in group])[:-1])
        links = _links(self._sameness(matches), spans)
        readings = []
        for heard, span in zip(group, spans, strict=True):
            if links[span].any() and (span is spans[0] or links[np.ix_(span, spans[0])].any()):
                better = [self._with_copies(matches[i], list(compress(matches, links[i]))) for i in span]
                reading = replace(heard.message, characters=tuple(spell(better, heard.pictures)))
                readings.append(_counted(reading, 1 + round(float(np.median(links[span].sum(1))))))
        return replace(readings[0], earlier=tuple(readings[1:])) if readings else message

    def widened(self, message: Message, cells: list[Cell], run: slice) -> slice:
        """`run`, and the cells beside it that hold what an earlier copy has there.

        A character that is too faint to be told from noise by itself can still confirm a known one.
        """
        start, stop = run.start, run.stop
        matches = [each.match for each in cells]
        signal_llr = np.array([each.glyph_llr - max(each.garbage_llr, 0) for each in matches])
        for heard in self._neighbours(message):
            sameness = self._sameness([*matches, *heard.matches])[: len(cells), len(cells) :]
            llr = _copy_llr(sameness[run])
            lag = max(range(1 - len(llr), len(heard.matches)), key=llr.trace)
            if llr.trace(lag) < max(_LINK_LLR, _LINK_LLR_EACH * len(llr)):
                continue
            theirs = np.arange(len(cells)) - run.start + lag
            inside = (theirs >= 0) & (theirs < len(heard.matches))
            gains = np.full(len(cells), -np.inf)
            gains[inside] = np.log(sameness[inside, theirs[inside]] + _LEAST_SAMENESS) + signal_llr[inside]
            start = min(start, run.start - _confirmed(gains[: run.start][::-1]))
            stop = max(stop, run.stop + _confirmed(gains[run.stop :]))
        return slice(start, stop)

    def _sameness(self, matches: list[Match]) -> Floats:
        """[cell, cell]: the likelihood ratio that two hold one character."""
        # Only a cell's likeliest characters count, so that memory does not grow with the history.
        symbols = np.concatenate([each.symbols for each in matches])
        values = np.concatenate([_ratios(each) for each in matches]) * np.sqrt(
            self._templates.language.shares[symbols]
        )
        table = sparse.csr_array((values, symbols, KEPT * np.arange(len(matches) + 1)))
        return (table @ table.T).toarray()

    def _with_copies(self, own: Match, copies: list[Match]) -> Match:
        if not copies:
            return own
        prior = self._templates.language.llr
        # Of a symbol that was not kept, it is known only that it did worse than the last that was.
        llr = np.minimum(own.llr[-1] + prior[own.symbols[-1]] - prior, own.llr[0]) + _UNKEPT_LLR
        llr[own.symbols] = own.llr
        lent = llr.copy()
        for copy in copies:
            lent[copy.symbols] += np.log1p(_ratios(copy) * _SAME_CHANCE / (1 - _SAME_CHANCE))
        # What is borrowed only shares out the glyphs' part, so "no glyph at all" keeps its weight.
        lent -= log_sum_exp(lent + prior) - log_sum_exp(llr + prior)
        return replace(match_of(self._templates, own.pixel_llr, lent, own.garbage_llr), fit=own.fit)

    def forget_last(self) -> None:
        self._heard.pop()

    def _neighbours(self, message: Message) -> list[_Heard]:
        """The message itself if it has been kept, then those before it in its channel."""
        group: list[_Heard] = []
        for each in reversed(self._heard):
            near = (
                abs(each.message.tone_hz - message.tone_hz) < _NEAR_HZ
                # What was heard at the same time is another sender, or a ghost of this one.
                and (each.message is message or -_OVERLAP_S < message.start_s - each.message.end_s < _NEAR_S)
            )
            if near and sum(len(one.matches) for one in (*group, each)) <= _MOST_CELLS:
                group.append(each)
        return group


def _ratios(match: Match) -> Floats:
    """For its kept symbols: the likelihood of each against that of any character."""
    return np.exp(np.maximum(match.llr - match.glyph_llr, -LARGEST_EXPONENT))


def _copy_llr(sameness: Floats) -> Floats:
    return np.log(_SAME_CHANCE * sameness + (1 - _SAME_CHANCE))


def _confirmed(gains: Floats) -> int:
    """How many cells to add, from the nearest on. Each must pay a little, so that none ends in a space."""
    totals = np.append(SLIGHT_LLR, np.cumsum(gains - _LINK_LLR_EACH))
    return int(totals.argmax())


def _links(sameness: Floats, spans: list[NDArray[np.intp]]) -> NDArray[np.bool_]:
    """[cell, cell]: which are copies. `sameness` is the likelihood ratio that two hold one character."""
    llr = _copy_llr(sameness)
    links = np.zeros(llr.shape, bool)
    for index, one in enumerate(spans):
        for other in spans[index:]:
            rows, columns = np.meshgrid(one, other, indexing="ij")
            lags = (columns - rows - (columns - rows).min()).ravel()
            totals, counts = np.bincount(lags, llr[rows, columns].ravel()), np.bincount(lags)
            shortest = FEW_CELLS if one is other else max(min(len(one), len(other)) // 2, FEW_CELLS)
            copies = (totals > np.maximum(_LINK_LLR, _LINK_LLR_EACH * counts)) & (counts >= shortest)
            links[rows, columns] = copies[lags].reshape(rows.shape) & (np.abs(columns - rows) >= FEW_CELLS)
    return links | links.T


def _counted(message: Message, repeats: int) -> Message:
    return replace(message, details={**message.details, "repeats": repeats})
