"""In another font, letters alone do not fix the character boundary or the orientation. Later hanzi do.

Benchmark: `decoder_others fonts mix`.
"""

from dataclasses import replace

import numpy as np

from station.modes.cp16.decoder.glyphs.garbage import SIGNAL_PRESENT_LLR
from station.modes.cp16.decoder.glyphs.matching import WORST_GAIN_LLR
from station.modes.cp16.decoder.glyphs.other_fonts import likeness_llr
from station.modes.cp16.decoder.glyphs.templates import ORIENTATION_LLR, ORIENTATIONS, upright
from station.modes.cp16.decoder.message.message_decoder import MessageDecoder
from station.modes.cp16.decoder.message.sync_estimate import SyncEstimate
from station.modes.cp16.font import SIZE

_CHARACTERS = 8
"""Tuned: the latest so many are looked at."""
_ROW_SHIFTS, _TURNED_ROW_SHIFTS = (0, -1, 1, -2, 2), (0, -1, 1)
"""Tuned: the boundaries that are tried in the same orientation, and in the others."""
_REFRAMING_LLR = 5.0
"""Tuned: by how much another framing must read better."""
_UNSEEN_PIXEL_LLR = -5
"""Given: rows beyond the cells are taken to be dark."""


def reframed(decoder: MessageDecoder) -> SyncEstimate | None:
    """An estimate under which its latest pixels read clearly better, if there is one."""
    present = [
        index for index, each in enumerate(decoder.cells) if each.match.garbage_llr > SIGNAL_PRESENT_LLR
    ]
    present, orientation = present[-_CHARACTERS:], decoder.sync.orientation
    if len(present) < 2:
        return None
    received = upright(np.array([each.match.pixel_llr for each in decoder.cells]), orientation).reshape(
        -1, SIZE
    )
    received = np.pad(received, ((SIZE, SIZE), (0, 0)), constant_values=_UNSEEN_PIXEL_LLR)
    trials = [(shift, orientation) for shift in _ROW_SHIFTS]
    trials += [(shift, each) for each in ORIENTATIONS if each != orientation for shift in _TURNED_ROW_SHIFTS]
    rows = SIZE * (np.array(present)[:, None] + 1) + np.arange(SIZE)
    images = np.concatenate([upright(received[rows + shift], turned) for shift, turned in trials])
    llr = np.maximum(likeness_llr(images), WORST_GAIN_LLR).reshape(len(trials), -1)
    totals = llr.sum(1) + [ORIENTATION_LLR[ORIENTATIONS.index(turned)] for _, turned in trials]
    if totals.max() < totals[0] + _REFRAMING_LLR:
        return None
    shift, turned = trials[totals.argmax()]
    track = decoder.cells[present[llr[totals.argmax()].argmax()]].track
    track = (track.preceding() + track + track.following())[SIZE + shift : 2 * SIZE + shift]
    return replace(
        decoder.sync, track=track, orientation=turned, pixel_snr=decoder.detector.pixel_snr, blind=True
    )
