"""Transmissions that follow in step sound like one with spaces in it. Only their text parts them.

Benchmark: `decoder six repeats`.
"""

import re
from collections.abc import Container, Sequence
from difflib import SequenceMatcher

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from station.modes.callsign import is_callsign
from station.modes.cp16.decoder.reader.cells import FEW_CELLS, Cell
from station.modes.cp16.decoder.signal.track import LEAST_SLIP_ROWS
from station.modes.cp16.font import SIZE

_SHORTEST_TRANSMISSION = 5  # Given: a transmission has at least a short callsign and a space.
_SAME_SHARE = 0.75  # Tuned: how alike a repeat with a callsign is.
_SAME_SENTENCE_SHARE = 0.9  # Tuned: without one, sentences that differ by a word may be one message.


def with_pauses(text: str, cells: Sequence[Cell]) -> tuple[str, set[int]]:
    """The text and its slips. Just before a slip, what reads no better than a blank is a space."""
    slips = _out_of_step(cells)
    pauses = {each - 1 for each in slips if cells[each - 1].gain_llr < 0}
    return "".join(" " if index in pauses else each for index, each in enumerate(text)), slips


def _out_of_step(cells: Sequence[Cell]) -> set[int]:
    """The cells from which on the timing is another than it was before the cell that precedes them."""
    if len(cells) < 2 * FEW_CELLS:
        return set()
    rows = np.array([each.track.times_s[SIZE // 2] for each in cells]) / cells[0].track.geometry.row_s
    lags = rows - np.median(np.diff(rows)) * np.arange(len(rows))
    # Each is over the cells from that one on.
    medians = np.median(sliding_window_view(lags, FEW_CELLS), axis=1)
    apart = FEW_CELLS + 1
    slips_rows = np.abs(medians[apart:] - medians[:-apart])
    return set((apart + np.flatnonzero(slips_rows > LEAST_SLIP_ROWS)).tolist())


def transmissions(text: str, slips: Container[int] = ()) -> list[slice]:
    """Parts a text where a repeat begins, or a callsign follows two spaces, or one and a slip."""
    spans, start = [], 0
    for pause in re.finditer(" +", text):
        before, after = text[start : pause.start()], text[pause.end() :]
        if min(len(before), len(after)) < _SHORTEST_TRANSMISSION:
            continue
        if _repeats(before, after, len(pause[0])) or (
            (len(pause[0]) > 1 or pause.end() in slips) and is_callsign(after.split(" ")[0])
        ):
            spans.append(slice(start, pause.start()))
            start = pause.end()
    return [*spans, slice(start, len(text))]


def _repeats(before: str, after: str, spaces: int) -> bool:
    # Operators repeat words within a message too: "N0CALL N0CALL", "CQ CQ CQ CQ".
    if spaces == 1 and before.isascii() and len(set(before.split())) < 2:
        return False
    needed = _SAME_SHARE if before[:2].isascii() else _SAME_SENTENCE_SHARE
    return SequenceMatcher(None, before, after[: len(before)], autojunk=False).ratio() >= needed
