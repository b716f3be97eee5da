"""The wider search, for a strong character that does not fit where the track expects it: the sender may have
retuned, or the stream may have lost samples.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from station.modes.cp16.decoder.glyphs.alignment import best_offsets
from station.modes.cp16.decoder.glyphs.matching import Fit, Match
from station.modes.cp16.decoder.glyphs.other_fonts import other_fonts, probability_on
from station.modes.cp16.decoder.message.cells import Cell
from station.modes.cp16.decoder.message.detector import Detector
from station.modes.cp16.decoder.signal.arrays import Floats
from station.modes.cp16.decoder.signal.comb_path import SHIFTS, Habit, follow_comb, scan_llr
from station.modes.cp16.decoder.signal.spectrum import FilterBank
from station.modes.cp16.decoder.signal.track import TimeFrequencyTrack
from station.modes.cp16.font import SIZE

LONGEST_SLIP_S = 0.115
_SLIP_STEP_ROWS = 0.1
_MISS_HZ = 70.0
"""How far from its usual pitches a retune may land."""
_LONGEST_WAIT_S, _LARGEST_STEP_HZ = 7.0, 420.0
"""Between retunes."""
# Tuned on `benchmarks.decoder_others steps hand dropouts`.
_SLIP_LLR = 6.0
_BETTER_LLR, _JUMP_LLR, _SIGNAL_SHARE = 1.5, 1.0, 0.06
_HABIT_CHARACTERS = 3
_BENT_JUMP_LLR = 5.0
_ALIGNED_PIXEL_LLR = 5.0
_SETTLED_MISFIT = 0.04


def retuned_tracks(
    detector: Detector,
    expected: TimeFrequencyTrack,
    seen_hz: tuple[float, float],
    recent: Sequence[Cell],
    first_habit: Habit | None,
    backward: bool,
) -> Iterator[TimeFrequencyTrack]:
    """`seen_hz` is the range of the sender's recent pitches. A retune goes back against the slope. `recent`
    ends with the neighbouring cell."""
    way, anchored = -1 if backward else 1, bool(recent) and recent[-1].readable
    line, slope_hz_s = expected[::way], way * expected.slope_hz_s
    onward_hz = abs(slope_hz_s) * expected.geometry.character_s * (1 if anchored else 2)
    back_hz = max(min(abs(slope_hz_s) * _LONGEST_WAIT_S, _LARGEST_STEP_HZ) - (seen_hz[1] - seen_hz[0]), 0)
    below_hz, above_hz = (back_hz, onward_hz) if slope_hz_s > 0 else (onward_hz, back_hz)
    range_hz = (seen_hz[0] - below_hz - _MISS_HZ, seen_hz[1] + above_hz + _MISS_HZ)
    path = follow_comb(
        detector.spectrum,
        line,
        range_hz,
        detector.pixel_snr,
        detector.others,
        anchored,
        _habit(recent, first_habit, backward),
    )
    first_costs = path.jump_costs[0] * (SHIFTS != 0).astype(np.float32)
    for offsets in _alignments(detector, path.images, first_costs, path.jump_costs, backward):
        yield replace(
            expected, pitches_hz=(path.pitches_hz + SHIFTS[offsets] * line.geometry.spacing_hz)[::way]
        )
    yield replace(expected, pitches_hz=path.pitches_hz[::way])


def slipped_tracks(
    detector: Detector, expected: TimeFrequencyTrack, backward: bool, is_late: bool
) -> Iterator[TimeFrequencyTrack]:
    """Unless the timing `is_late`, only a slip of whole rows is possible, and only our own font can show
    that."""
    way, geometry = -1 if backward else 1, expected.geometry
    line, slips_s = expected[::way], way * np.arange(0, LONGEST_SLIP_S, _SLIP_STEP_ROWS * geometry.row_s)
    bank = FilterBank(geometry.spacing_hz, SIZE, geometry.row_s, line.slope_hz_s)
    times_s, lows_hz = (line.times_s[:, None] - slips_s).ravel(), line.pitches_hz.repeat(len(slips_s))
    images = scan_llr(detector.spectrum, times_s, lows_hz, bank, detector.pixel_snr, detector.others)
    costs = np.full(max(SIZE, len(slips_s)), _SLIP_LLR, np.float32)
    first_costs = costs[: len(slips_s)] * (slips_s != 0)
    alignments = _alignments(detector, images.reshape(SIZE, -1, SIZE), first_costs, costs, backward)
    for offsets in itertools.islice(alignments, 2 if is_late else 1):
        # One slip to a character: more would only bend it into some other glyph.
        slip = np.bincount(offsets[offsets > 0], minlength=1).argmax()
        first = np.argmin(np.cumsum(np.append(0, np.where(offsets > slip / 2, 1, -1))))
        yield replace(expected, times_s=(line.times_s - slips_s[slip] * (np.arange(SIZE) >= first))[::way])


def best_track(
    detector: Detector,
    expected: TimeFrequencyTrack,
    match: Match,
    candidates: Iterator[TimeFrequencyTrack],
    sliding: bool,
) -> TimeFrequencyTrack:
    """`expected` itself, whose match is given, unless a candidate is clearly better."""
    best, best_llr = expected, _merit(match) + _BETTER_LLR
    tried = [expected]
    for track in candidates:
        if any(
            np.allclose([track.times_s, track.pitches_hz], [each.times_s, each.pitches_hz], 0, 0.005)
            for each in tried
        ):
            continue
        tried.append(track)
        found = detector.try_track(track)
        # A sliding sender is followed even through a character that cannot be read.
        # With enough jumps any glyph can be bent into a rough likeness of another.
        is_bent = found.fit is not Fit.OTHER_FONT and found.misfit > 2 * _SETTLED_MISFIT
        cost_llr = (_BENT_JUMP_LLR if is_bent else _JUMP_LLR) * np.count_nonzero(
            track.with_breaks_marked().retuned
        )
        if (found.readable or (sliding and found.unreadable)) and _merit(found) - cost_llr > best_llr:
            best, best_llr = track, _merit(found) - cost_llr
            if found.misfit < _SETTLED_MISFIT:
                break
    return best


def _habit(recent: Sequence[Cell], habit: Habit | None, backward: bool) -> Habit | None:
    """That found in acquisition, until enough characters have been read to tell better."""
    tracks = [each.track for each in recent if each.readable][:: -1 if backward else 1]
    if len(tracks) >= (_HABIT_CHARACTERS if habit else 1):
        # The row before a character's first may be a blank's, whose pitch is unknown.
        jumped = np.concatenate([np.append(False, each.retuned[1:]) for each in tracks])
        habit = Habit.of(np.concatenate([each.pitches_hz for each in tracks]), jumped)
    return habit.reversed() if habit and backward else habit


def _merit(match: Match) -> float:
    """Mostly how well it reads, and a little how much signal it gathers."""
    return max(match.gain_llr, 0) + _SIGNAL_SHARE * match.garbage_llr


def _alignments(
    detector: Detector, images: Floats, first_costs: Floats, jump_costs: Floats, backward: bool
) -> Iterator[np.ndarray]:
    """By our own font, unless the sender is known to have another; then by the soft templates."""
    bottom_first, mirrored = detector.orientation
    images = np.ascontiguousarray(images[..., :: -1 if mirrored else 1])
    rows = slice(None, None, -1 if bottom_first != backward else 1)
    if not detector.other_font:
        own = detector.templates
        limited = np.maximum(np.minimum(images, images / 2 + _ALIGNED_PIXEL_LLR / 2), -_ALIGNED_PIXEL_LLR)
        yield best_offsets(limited, own.rows[rows], own.language.llr, first_costs, jump_costs)
    soft = other_fonts()
    yield best_offsets(
        probability_on(images), soft.rows[rows], soft.biases, first_costs / 2, jump_costs * 0.8
    )
