"""Where else a character may lie: the sender may have retuned, or the stream may have lost samples.

Benchmark: `decoder_others steps hand dropouts mix`.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from station.modes.cp16.decoder.evidence import CLEAR_PIXEL_LLR
from station.modes.cp16.decoder.glyphs.other_fonts import SOFT_SHARE, soft_glyphs
from station.modes.cp16.decoder.reader.cells import RECENT_CELLS
from station.modes.cp16.decoder.reader.detector import Detector
from station.modes.cp16.decoder.signal.arrays import Floats, probability_on
from station.modes.cp16.decoder.signal.spectrum import FilterBank
from station.modes.cp16.decoder.signal.track import TimeFrequencyTrack
from station.modes.cp16.decoder.wider.alignment import best_offsets
from station.modes.cp16.decoder.wider.comb_path import SHIFTS, TONE_LLR, Scanner, follow_comb
from station.modes.cp16.decoder.wider.sawtooth import Sawtooth, find_sawtooth, follow_sawtooth
from station.modes.cp16.font import SIZE

LONGEST_SLIP_S = 0.115  # Given: 100 ms, with a margin.
_SLIP_STEP_ROWS = 0.1  # Derived: half of it costs a Hann pixel 0.15 dB.
_MISS_HZ = 70.0  # Given: how far from its usual pitches a retune may land.
_LONGEST_WAIT_S = 7.0  # Given: between retunes.
_LARGEST_STEP_HZ = 420.0  # Given: of a retune.
_SLIP_LLR = 6.0  # Tuned: the cost of a slip.


def retuning_range_hz(
    expected: TimeFrequencyTrack, seen_hz: tuple[float, float], anchored: bool, backward: bool
) -> tuple[float, float]:
    """The pitches to which a sender may have retuned from `seen_hz`: back, against its slope."""
    slope_hz_s = -expected.slope_hz_s if backward else expected.slope_hz_s
    onward_hz = abs(slope_hz_s) * expected.geometry.character_s * (1 if anchored else 2)
    back_hz = max(min(abs(slope_hz_s) * _LONGEST_WAIT_S, _LARGEST_STEP_HZ) - (seen_hz[1] - seen_hz[0]), 0)
    below_hz, above_hz = (back_hz, onward_hz) if slope_hz_s > 0 else (onward_hz, back_hz)
    return seen_hz[0] - below_hz - _MISS_HZ, seen_hz[1] + above_hz + _MISS_HZ


def sawtooth_track(
    detector: Detector, expected: TimeFrequencyTrack, known: Sawtooth | tuple[float, float], backward: bool
) -> tuple[TimeFrequencyTrack, Sawtooth]:
    """Places a character on a sawtooth: the `known` one, or a new one within the `known` range."""
    rows = (RECENT_CELLS - 1) * SIZE
    arrived = int((detector.spectrum.now_s - expected.times_s[-1]) / expected.geometry.row_s) - 1
    later = int(np.clip(arrived, 0, rows if backward else SIZE))
    line = expected.preceding(rows - later) + expected + expected.following(later)
    if isinstance(known, Sawtooth):
        sawtooth, path = follow_sawtooth(_scanner(detector), line, known)
    else:
        sawtooth, path = find_sawtooth(_scanner(detector), line, known)
    own = slice(rows - later, rows - later + SIZE)
    llr = detector.quick_llr(path.images[own].transpose(1, 0, 2))
    shift = SHIFTS[(llr - TONE_LLR * np.abs(SHIFTS) * isinstance(known, Sawtooth)).argmax()]
    shift_hz = float(shift * expected.geometry.spacing_hz)
    track = replace(
        expected, pitches_hz=path.pitches_hz[own] + shift_hz, slopes_hz_s=np.full(SIZE, sawtooth.slope_hz_s)
    )
    return track, sawtooth.raised(shift_hz)


def retuned_tracks(
    detector: Detector,
    expected: TimeFrequencyTrack,
    range_hz: tuple[float, float],
    anchored: bool,
    backward: bool,
) -> Iterator[TimeFrequencyTrack]:
    """Yields tracks with retunes at any time. If `anchored`, the neighbouring cell was read."""
    way = -1 if backward else 1
    line = expected[::way]
    path = follow_comb(_scanner(detector), line, range_hz, anchored)
    first_costs = path.jump_costs[0] * (SHIFTS != 0).astype(np.float32)
    for offsets in _alignments(detector, path.images, first_costs, path.jump_costs, backward):
        pitches_hz = path.pitches_hz + SHIFTS[offsets] * line.geometry.spacing_hz
        yield replace(expected, pitches_hz=pitches_hz[::way])
    yield replace(expected, pitches_hz=path.pitches_hz[::way])


def slipped_tracks(
    detector: Detector, expected: TimeFrequencyTrack, backward: bool, is_late: bool
) -> Iterator[TimeFrequencyTrack]:
    """Yields tracks across lost samples.

    Unless the timing `is_late`, the slip is of whole rows, and only our own font can show that.
    """
    way, geometry = -1 if backward else 1, expected.geometry
    line, slips_s = expected[::way], way * np.arange(0, LONGEST_SLIP_S, _SLIP_STEP_ROWS * geometry.row_s)
    bank = FilterBank(geometry.spacing_hz, SIZE, geometry.row_s, line.slope_hz_s)
    times_s, lows_hz = (line.times_s[:, None] - slips_s).ravel(), line.pitches_hz.repeat(len(slips_s))
    images = _scanner(detector).llr(times_s, lows_hz, bank)
    costs = np.full(max(SIZE, len(slips_s)), _SLIP_LLR, np.float32)
    first_costs = costs[: len(slips_s)] * (slips_s != 0)
    alignments = _alignments(detector, images.reshape(SIZE, -1, SIZE), first_costs, costs, backward)
    for offsets in itertools.islice(alignments, 2 if is_late else 1):
        # One slip to a character: more would only bend it into some other glyph.
        slip = np.bincount(offsets[offsets > 0], minlength=1).argmax()
        first = np.argmin(np.cumsum(np.append(0, np.where(offsets > slip / 2, 1, -1))))
        yield replace(expected, times_s=(line.times_s - slips_s[slip] * (np.arange(SIZE) >= first))[::way])


def _scanner(detector: Detector) -> Scanner:
    return Scanner(detector.spectrum, detector.sender.pixel_snr, detector.others)


def _alignments(
    detector: Detector, images: Floats, first_costs: Floats, jump_costs: Floats, backward: bool
) -> Iterator[np.ndarray]:
    """Yields each row's best offset: by our own font, unless it has another; then by soft glyphs."""
    bottom_first, mirrored = detector.sender.orientation
    images = np.ascontiguousarray(images[..., :: -1 if mirrored else 1])
    rows = slice(None, None, -1 if bottom_first != backward else 1)
    if not detector.sender.other_font:
        own = detector.templates
        limited = np.maximum(np.minimum(images, images / 2 + CLEAR_PIXEL_LLR / 2), -CLEAR_PIXEL_LLR)
        yield best_offsets(limited, own.rows[rows], own.language.llr, first_costs, jump_costs)
    soft = soft_glyphs()
    yield best_offsets(
        probability_on(images),
        soft.rows[rows],
        soft.biases,
        first_costs * SOFT_SHARE,
        jump_costs * SOFT_SHARE,
    )
