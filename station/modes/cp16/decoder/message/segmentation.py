"""Transmissions that follow in step sound like one with spaces in it. Only their text parts them."""

import re
from collections.abc import Container, Sequence
from difflib import SequenceMatcher

from station.modes.callsign import is_callsign
from station.modes.cp16.decoder.message.cells import Cell
from station.modes.cp16.font import SIZE

_SHORTEST = 5
_SAME_SHARE = 0.75
_SLIP_ROWS = 0.15


def out_of_step(cells: Sequence[Cell]) -> set[int]:
    """The cells that keep another time than the one two before them."""
    middles_rows = [each.track.times_s[SIZE // 2] / cells[0].track.geometry.row_s for each in cells]
    return {
        index
        for index in range(2, len(cells))
        if abs(middles_rows[index] - middles_rows[index - 2] - 2 * SIZE) > _SLIP_ROWS
    }


def transmissions(text: str, slips: Container[int] = ()) -> list[slice]:
    """A new one begins where a repeat does, or where a callsign follows two spaces, or one and a slip."""
    spans, start = [], 0
    for pause in re.finditer(" +", text):
        before, after = text[start : pause.start()], text[pause.end() :]
        if min(len(before), len(after)) < _SHORTEST:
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
    # Without a callsign, sentences that differ by a word may well be one message.
    needed = _SAME_SHARE if before[:2].isascii() else 0.9
    return SequenceMatcher(None, before, after[: len(before)], autojunk=False).ratio() >= needed
