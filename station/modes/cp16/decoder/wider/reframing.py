"""Proposers that question a strong message which reads poorly, or in another font.

Benchmark: `decoder_others fonts mix drift`.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from station.modes.cp16.decoder.evidence import CLEAR_LLR, SIGNAL_PRESENT_LLR, WORST_GAIN_LLR
from station.modes.cp16.decoder.glyphs.matching import Fit
from station.modes.cp16.decoder.glyphs.other_fonts import likeness_llr
from station.modes.cp16.decoder.glyphs.templates import ORIENTATION_LLR, ORIENTATIONS, upright
from station.modes.cp16.decoder.hypothesis import Hypothesis
from station.modes.cp16.decoder.proposers.challengers import YOUNG_CELLS
from station.modes.cp16.decoder.proposers.coarse_sync import SPARE_TONES
from station.modes.cp16.decoder.reader.cells import (
    FEW_CELLS,
    RECENT_CELLS,
    USUAL_CELLS,
    last_beyond_doubt,
    region_of,
)
from station.modes.cp16.decoder.reader.reader import Reader
from station.modes.cp16.decoder.wider.blind_sync import blind_hypotheses
from station.modes.cp16.font import SIZE

_ROW_SHIFTS = (0, -1, 1, -2, 2)  # Tuned: the boundaries that are tried; in other orientations, three.
_UNSEEN_PIXEL_LLR = -5  # Given: rows beyond the cells are taken to be dark.


class Remeasurement:
    """Measures the grid of a message that seems to retune.

    A drifting sender's first letter can fit a level track, and the rest then pass for retunes.
    """

    name: ClassVar[str] = "remeasurement"

    def __init__(self) -> None:
        self._judged_cells = 0

    def __call__(self, reader: Reader, earliest_s: float) -> Iterator[Hypothesis]:
        cells = reader.cells[reader.run.start :]
        is_due = self._judged_cells + FEW_CELLS <= len(cells) <= USUAL_CELLS
        seems_to_retune = not reader.sender.weak and any(each.retunes for each in cells)
        if not (is_due and seems_to_retune) or reader.hypothesis.blind:
            return
        self._judged_cells = len(cells)
        if not last_beyond_doubt(reader.message):
            region = region_of(cells[-RECENT_CELLS:], SPARE_TONES)
            by_grid = blind_hypotheses(reader.detector.spectrum, region, reader.detector.others)
            yield from next((hypotheses for _, hypotheses in by_grid), [])


class Reframing:
    """Tries other character boundaries and orientations.

    In another font letters alone do not fix them, and later hanzi do. A mirrored A passes for ours.
    """

    name: ClassVar[str] = "reframing"

    def __init__(self) -> None:
        self._judged_cells = 0

    def __call__(self, reader: Reader, earliest_s: float) -> Iterator[Hypothesis]:
        recent = [each.match for each in reader.cells[-RECENT_CELLS:]]
        count = len(reader.cells) - reader.run.start
        poor = sum(each.fit is Fit.OTHER_FONT and each.likeness_llr < CLEAR_LLR for each in recent)
        is_doubtful = (reader.failing or 2 * poor >= RECENT_CELLS) and not reader.sender.weak
        is_due = count <= YOUNG_CELLS and (count >= self._judged_cells + FEW_CELLS or reader.ended)
        if is_due and (reader.sender.other_font or is_doubtful):
            self._judged_cells = count
            if not last_beyond_doubt(reader.message) and (found := _reframed(reader)):
                yield found


def _reframed(reader: Reader) -> Hypothesis | None:
    """A hypothesis under which the latest pixels read clearly better, if there is one."""
    matches, orientation = [each.match for each in reader.cells], reader.sender.orientation
    present = np.flatnonzero([each.garbage_llr > SIGNAL_PRESENT_LLR for each in matches])[-2 * RECENT_CELLS :]
    if len(present) < 2:
        return None
    received = upright(np.array([each.pixel_llr for each in matches]), orientation).reshape(-1, SIZE)
    received = np.pad(received, ((SIZE, SIZE), (0, 0)), constant_values=_UNSEEN_PIXEL_LLR)
    trials = [(shift, orientation) for shift in _ROW_SHIFTS]
    trials += [(shift, each) for each in ORIENTATIONS if each != orientation for shift in _ROW_SHIFTS[:3]]
    rows = SIZE * (present[:, None] + 1) + np.arange(SIZE)
    images = np.concatenate([upright(received[rows + shift], turned) for shift, turned in trials])
    llr = np.maximum(likeness_llr(images), WORST_GAIN_LLR).reshape(len(trials), -1)
    totals = llr.sum(1) + [ORIENTATION_LLR[ORIENTATIONS.index(turned)] for _, turned in trials]
    if totals.max() < totals[0] + CLEAR_LLR:
        return None
    shift, turned = trials[totals.argmax()]
    track = reader.cells[present[llr[totals.argmax()].argmax()]].track
    track = (track.preceding() + track + track.following())[SIZE + shift : 2 * SIZE + shift]
    return replace(
        reader.hypothesis, track=track, orientation=turned, pixel_snr=reader.sender.pixel_snr, blind=True
    )
