"""The one score by which readings are compared, and the one rule that settles two in the same channel.

Benchmark: `decoder_scenes`.
"""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from station.modes.cp16.decoder.evidence import DECISIVE_LLR, GOOD_LLR
from station.modes.cp16.decoder.reader.cells import HEARD_CELLS, Cell
from station.modes.cp16.decoder.reader.reader import Reader
from station.modes.cp16.decoder.reader.steering import IN_STEP_ROWS
from station.modes.cp16.decoder.wider.other_tracks import LONGEST_SLIP_S
from station.modes.cp16.font import SIZE

SAME_CHANNEL_HZ = 70.0  # Given: senders are at least 100 Hz apart. A misplaced copy of one lies within this.
_LONGEST_SLIDE_S = 6  # Given: a sender retunes at least this often, so its pitch slides no further unseen.
_LONGEST_GAP_CELLS = 3  # Derived: a message ends after three blanks.
_BEYOND_SHARE = 0.05  # Tuned: what the rest counts for.


class Verdict(Enum):
    """What becomes of a challenger."""

    REJECT = "is rejected"
    REPLACE = "replaces the incumbent"
    CONTINUE = "continues the incumbent"
    FOLLOW = "follows the incumbent"


def score(cells: Sequence[Cell]) -> float:
    """The sum of the cells' gains, each compressed so that two exact letters cannot outweigh a sentence."""
    return sum(min(each.gain_llr, GOOD_LLR + _BEYOND_SHARE * each.gain_llr) for each in cells)


def verdict(incumbent: Reader, challenger: Reader) -> Verdict:
    """Chooses the account of a channel that scores best: either reading alone, or one after the other."""
    before, new = _before(incumbent, challenger), score(challenger.message)
    scores = {Verdict.REJECT: score(incumbent.message), Verdict.REPLACE: new}
    if sum(each.readable for each in before) >= 2:
        if _gap_cells(incumbent, challenger) is not None:
            # To synchronise anew in the middle of a message must be decisively better.
            scores[Verdict.CONTINUE] = score(before) + new - DECISIVE_LLR
        elif sum(each.readable for each in incumbent.message[len(before) :]) <= 1:
            scores[Verdict.FOLLOW] = score(before) + new
    return max(scores, key=scores.__getitem__)


def join(incumbent: Reader, challenger: Reader) -> None:
    """Makes a challenger that continues the incumbent into the whole message."""
    gap = _gap_cells(incumbent, challenger) or 0
    challenger.continue_from(_before(incumbent, challenger), challenger.run.start - gap)


def share_a_channel(one: Reader, other: Reader) -> bool:
    """Whether two messages are at one pitch where they are nearest in time."""
    ours, theirs = (
        [each for each in reader.message[-HEARD_CELLS:] if each.readable] or reader.message
        for reader in (one, other)
    )
    apart_s = np.abs(np.subtract.outer([each.start_s for each in ours], [each.start_s for each in theirs]))
    geometry, gaps_hz = ours[0].track.geometry, []
    for one_index, other_index in np.argwhere(apart_s <= max(apart_s.min(), geometry.character_s / 2)):
        pair = ours[one_index].track.pitches_hz, theirs[other_index].track.pitches_hz
        gaps_hz.append(max(each.min() for each in pair) - min(each.max() for each in pair))
    slope_hz_s = min(abs(ours[0].track.slope_hz_s), abs(theirs[0].track.slope_hz_s))
    # A weak signal can be misread several tones aside, and two that overlap so far cannot both be read.
    are_weak_at_once = one.sender.weak and other.sender.weak and apart_s.min() < 1
    near_hz = geometry.half_channel_hz if are_weak_at_once else SAME_CHANNEL_HZ
    return bool(np.median(gaps_hz) < near_hz + slope_hz_s * min(apart_s.min(), _LONGEST_SLIDE_S))


def _before(incumbent: Reader, challenger: Reader) -> list[Cell]:
    return [each for each in incumbent.message if each.ends_by(challenger.message[0].start_s)]


def _gap_cells(incumbent: Reader, challenger: Reader) -> int | None:
    """How many cells lie between the two, if the challenger goes on in step and the same way up."""
    first, geometry = challenger.message[0], challenger.message[0].track.geometry
    cells = (first.start_s - _before(incumbent, challenger)[-1].end_s) / geometry.character_s
    gap = round(cells)
    slip_rows = LONGEST_SLIP_S / geometry.row_s * (gap < 2)
    is_in_step = -slip_rows - 2 * IN_STEP_ROWS < (cells - gap) * SIZE < 2 * IN_STEP_ROWS
    is_alike = incumbent.sender.orientation == challenger.sender.orientation
    return gap if is_in_step and is_alike and gap <= min(challenger.run.start, _LONGEST_GAP_CELLS) else None
