"""Synchronises to a strong sender of any geometry, font and tuning."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from station.modes.cp16.decoder.acquisition.energy import Region
from station.modes.cp16.decoder.acquisition.grid import Grid
from station.modes.cp16.decoder.glyphs.alignment import alignment_scores
from station.modes.cp16.decoder.glyphs.other_fonts import other_fonts, probability_on
from station.modes.cp16.decoder.glyphs.templates import ORIENTATION_LLR, ORIENTATIONS, upright
from station.modes.cp16.decoder.message.sync_estimate import SyncEstimate
from station.modes.cp16.decoder.signal.arrays import Floats
from station.modes.cp16.decoder.signal.comb_path import SHIFTS, Habit, follow_comb
from station.modes.cp16.decoder.signal.interference import Footprint
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.decoder.signal.track import SLIDING_HZ_S, TimeFrequencyTrack
from station.modes.cp16.font import SIZE

# Tuned on `benchmarks.decoder_others`.
_CHARACTERS = 3
_SHORTLIST, _FINALISTS, _FINALIST_LLR = 12, 3, 10.0
_LEAST_PIXELS_ON = 12
_LEAST_TONES, _LEAST_DUTY, _MOST_DUTY, _MOST_JUMPS = 5, 0.06, 0.6, 0.33
_LEAST_LLR = 2.0
_ROW_DENSITIES = np.array([0.02, 0.12, 0.3, 0.7], np.float32)[:, None]


def blind_syncs(
    spectrum: Spectrum, region: Region, grid: Grid, others: Sequence[Footprint]
) -> Iterator[SyncEstimate]:
    """The likeliest first. Each holds one character, from which a decoder can work outward."""
    geometry = grid.geometry
    line = TimeFrequencyTrack.straight(
        geometry, grid.times_s[0], region.low_hz, grid.slope_hz_s, len(grid.times_s)
    )
    spare_hz = SHIFTS[-1] * geometry.spacing_hz
    range_hz = (
        region.low_hz - spare_hz,
        max(region.high_hz - 2 * geometry.half_channel_hz, region.low_hz) + spare_hz,
    )
    path = follow_comb(spectrum, line, range_hz, grid.pixel_snr, others, anchored=False)
    habit = Habit.of(path.pitches_hz, path.jumped) if abs(grid.slope_hz_s) > SLIDING_HZ_S else None
    for _ in range(2):
        if habit and habit.is_regular:
            path = follow_comb(spectrum, line, range_hz, grid.pixel_snr, others, False, habit)
            habit = Habit.of(path.pitches_hz, path.jumped)
    p_on = probability_on(path.images)
    counts = p_on[:, len(SHIFTS) // 2].sum(1)
    span = min((_CHARACTERS + 1) * SIZE - 1, len(counts))
    if span < SIZE:
        return
    first = int(np.convolve(np.minimum(counts, 4), np.ones(span), "valid").argmax())
    rows = slice(first, first + span)
    # Carriers and Morse use few tones, and voices and data fill them all.
    duty = p_on[rows, len(SHIFTS) // 2].mean(0)
    if (
        np.count_nonzero(duty > _LEAST_DUTY) < _LEAST_TONES
        or duty.mean() > _MOST_DUTY
        or path.jumped[rows].mean() > _MOST_JUMPS
    ):
        return
    llr = _glyph_llr(p_on[rows], path.jump_costs[rows] / 2)
    # A blank fits any boundary.
    llr *= np.convolve(counts[rows], np.ones(SIZE), "valid") > _LEAST_PIXELS_ON
    llr = np.pad(llr, ((0, 0), (0, -llr.shape[1] % SIZE))).reshape(len(ORIENTATIONS), -1, SIZE)
    totals = llr.sum(1) + ORIENTATION_LLR[:, None]
    # The soft templates allow for retunes, but are poor judges of another font. Stroke features are the
    # reverse.
    places = np.argsort(-totals, axis=None)[:_SHORTLIST]
    for orientation, boundary in zip(*np.unravel_index(places, totals.shape), strict=True):
        starts = first + boundary + SIZE * np.flatnonzero(llr[orientation, :, boundary])
        if len(starts):
            images = upright(
                path.images[starts[:, None] + np.arange(SIZE), len(SHIFTS) // 2], ORIENTATIONS[orientation]
            )
            totals[orientation, boundary] += np.maximum(other_fonts().best_llr(images), 0).sum()
    track = replace(line, pitches_hz=path.pitches_hz)
    for place in np.argsort(-totals, axis=None)[:_FINALISTS]:
        orientation, boundary = divmod(int(place), SIZE)
        if totals[orientation, boundary] < max(totals.max() - _FINALIST_LLR, _LEAST_LLR):
            return
        start = first + boundary + SIZE * int(llr[orientation, :, boundary].argmax())
        character = track[start : start + SIZE].with_breaks_marked()
        yield SyncEstimate(
            character,
            ORIENTATIONS[orientation],
            grid.pixel_snr,
            float(totals.flat[place]),
            blind=True,
            habit=habit,
        )


def _glyph_llr(p_on: Floats, jump_costs: Floats) -> Floats:
    """[orientation, first row]: the best common glyph by the soft templates, against rows of random
    pixels."""
    fonts = other_fonts()
    # [row in the glyph, first row, shift, column]
    images = sliding_window_view(p_on, SIZE, axis=0).transpose(3, 0, 1, 2)
    costs = sliding_window_view(jump_costs, SIZE).T
    glyphs, biases = fonts.rows[..., fonts.common], fonts.biases[fonts.common]
    no_cost = np.zeros(len(SHIFTS), np.float32)
    llr = np.empty((len(ORIENTATIONS), images.shape[1]), np.float32)
    for index, (bottom_first, mirrored) in enumerate(ORIENTATIONS):
        turned = np.ascontiguousarray(glyphs[:: -1 if bottom_first else 1, :: -1 if mirrored else 1])
        # A few at a time, to stay within the processor's cache.
        for start in range(0, images.shape[1], SIZE):
            some = slice(start, start + SIZE)
            llr[index, some] = (
                alignment_scores(images[:, some], turned, no_cost, costs[:, some]) + biases
            ).max(1)
    counts = p_on[:, len(SHIFTS) // 2].sum(1)
    by_row = (counts * np.log(_ROW_DENSITIES) + (SIZE - counts) * np.log(1 - _ROW_DENSITIES)).max(0) - 1.2
    return llr - fonts.soft_share * np.convolve(by_row, np.ones(SIZE), "valid") + 6
