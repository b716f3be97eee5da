"""Synchronises to a strong sender of any geometry, font and tuning.

Benchmark: `decoder_others fonts mix steps` and `decoder quiet air`.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from station.modes.cp16.decoder.evidence import DECISIVE_LLR, SLIGHT_LLR
from station.modes.cp16.decoder.glyphs.other_fonts import SOFT_SHARE, likeness_llr, soft_glyphs
from station.modes.cp16.decoder.glyphs.templates import ORIENTATION_LLR, ORIENTATIONS, upright
from station.modes.cp16.decoder.hypothesis import Hypothesis
from station.modes.cp16.decoder.reader.cells import FEW_CELLS
from station.modes.cp16.decoder.region import Region
from station.modes.cp16.decoder.signal.arrays import LEAST_LINES, MEAN_P_ON, Floats, probability_on
from station.modes.cp16.decoder.signal.interference import Footprint
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.decoder.signal.track import SLIDING_HZ_S, TimeFrequencyTrack
from station.modes.cp16.decoder.wider.alignment import alignment_scores
from station.modes.cp16.decoder.wider.comb_path import SHIFTS, CombPath, Scanner, follow_comb
from station.modes.cp16.decoder.wider.grid import Grid, grids
from station.modes.cp16.decoder.wider.sawtooth import find_sawtooth
from station.modes.cp16.font import SIZE

_SHORTLIST = 10  # Tuned: so many framings are shown to the network.
_FINALISTS = 3  # Tuned: at most so many are read.
_GRIDS = 5  # Tuned: the most that are tried on one signal.
_SOFT_WEIGHT = 0.3  # Tuned: what the soft glyphs' LLR counts for beside the network's.
_BLANK_PIXELS = 12  # Measured in the font: only marks have fewer.
_LEAST_DUTY = 0.06  # Tuned: each of them is on for this share of the time.
_MOST_DUTY = 0.6  # Tuned: at most this share of its pixels is on.
_MOST_JUMPS = 0.33  # Tuned: at most this share of its rows jump.
# Tuned: a pixel at the edge counts for this much less in centring the channel.
_COLUMN_WEIGHTS = 1 - 0.3 * np.linspace(-1, 1, SIZE) ** 2
# Measured in the font: the shares of lit pixels in rows, with a few in a dark one for noise.
_ROW_DENSITIES = np.array([0.02, 0.12, 0.3, 0.7], np.float32)[:, None]
_SOFT_CREDIT_LLR = 15.6  # Tuned: the soft glyphs' head start against random rows, whose densities are free.


def blind_hypotheses(
    spectrum: Spectrum, region: Region, others: Sequence[Footprint]
) -> Iterator[tuple[Grid, list[Hypothesis]]]:
    """Yields each grid that the signal in a region may have, with its hypotheses. The likeliest come first.

    A hypothesis holds one character, from which a reader can work outward.
    """
    best_llr = -np.inf
    for grid in itertools.islice(grids(spectrum, region, others), _GRIDS):
        found = _on_grid(Scanner(spectrum, grid.pixel_snr, others), region, grid)[:_FINALISTS]
        best_llr = max([best_llr, *(each.llr for each in found)])
        yield grid, [each for each in found if each.llr >= max(best_llr - DECISIVE_LLR, SLIGHT_LLR)]


def _on_grid(scanner: Scanner, region: Region, grid: Grid) -> list[Hypothesis]:
    geometry, rows = grid.geometry, len(grid.times_s)
    line = TimeFrequencyTrack.straight(geometry, grid.times_s[0], region.low_hz, grid.slope_hz_s, rows)
    spare_hz = SHIFTS[-1] * geometry.spacing_hz
    highest_hz = max(region.high_hz - 2 * geometry.half_channel_hz, region.low_hz)
    range_hz = (region.low_hz - spare_hz, highest_hz + spare_hz)
    path = follow_comb(scanner, line, range_hz, anchored=False)
    first = Hypothesis(line, ORIENTATIONS[0], grid.pixel_snr, 0.0, blind=True)
    estimates = _framings(first, path, path.jump_costs / 2)
    if abs(grid.slope_hz_s) > SLIDING_HZ_S:
        sawtooth, path = find_sawtooth(scanner, line, range_hz)
        # A sawtooth leaves only one shift for all rows.
        estimates += _framings(
            replace(first, sawtooth=sawtooth), path, np.full(len(line), np.inf, np.float32)
        )
    return sorted(estimates, key=lambda each: -each.llr)


def _framings(first: Hypothesis, path: CombPath, jump_costs: Floats) -> list[Hypothesis]:
    """`first` with the likely boundaries, orientations and whole-tone shifts along `path`."""
    p_on, middle = probability_on(path.images), len(SHIFTS) // 2
    counts = p_on[:, middle].sum(1)
    span = min((FEW_CELLS + 1) * SIZE - 1, len(counts))
    if span < SIZE:
        return []
    start = int(np.convolve(np.minimum(counts, MEAN_P_ON * SIZE), np.ones(span), "valid").argmax())
    rows = slice(start, start + span)
    # Carriers and Morse use few tones, and voices and data fill them all.
    duty = p_on[rows, middle].mean(0)
    if np.count_nonzero(duty > _LEAST_DUTY) < LEAST_LINES or duty.mean() > _MOST_DUTY:
        return []
    if first.sawtooth is None and path.jumped[rows].mean() > _MOST_JUMPS:
        return []
    llr = _glyph_llr(p_on[rows], jump_costs[rows])
    # A blank fits any boundary.
    llr *= np.convolve(counts[rows], np.ones(SIZE), "valid") > _BLANK_PIXELS
    llr = np.pad(llr, ((0, 0), (0, -llr.shape[1] % SIZE))).reshape(len(ORIENTATIONS), -1, SIZE)
    totals = llr.sum(1) + ORIENTATION_LLR[:, None]
    # The soft glyphs allow for retunes, but are poor judges of another font. The network is the reverse.
    shifts, estimates = _central_shifts(p_on[rows]), []
    for place in np.argsort(-totals, axis=None)[:_SHORTLIST].tolist():
        turn, boundary = divmod(place, SIZE)
        lit = np.flatnonzero(llr[turn, :, boundary])
        if not len(lit):
            continue
        starts = start + boundary + SIZE * lit
        images = path.images[starts[:, None] + np.arange(SIZE)][:, :, shifts].transpose(2, 0, 1, 3)
        likeness = likeness_llr(upright(images.reshape(-1, SIZE, SIZE), ORIENTATIONS[turn]))
        likeness = np.maximum(likeness, 0).reshape(len(shifts), -1)
        shift = likeness.sum(1).argmax()
        row = starts[(likeness[shift] + _SOFT_WEIGHT * llr[turn, lit, boundary]).argmax()]
        pitches_hz = path.pitches_hz + SHIFTS[shifts[shift]] * first.track.geometry.spacing_hz
        track = replace(first.track, pitches_hz=pitches_hz)[row : row + SIZE].with_breaks_marked()
        sawtooth = first.sawtooth and first.sawtooth.raised(float(pitches_hz[0] - path.pitches_hz[0]))
        total = _SOFT_WEIGHT * llr[turn, :, boundary].sum() + ORIENTATION_LLR[turn] + likeness[shift].sum()
        estimates.append(
            replace(first, track=track, orientation=ORIENTATIONS[turn], llr=float(total), sawtooth=sawtooth)
        )
    return estimates


def _central_shifts(p_on: Floats) -> NDArray[np.intp]:
    """Of `SHIFTS`, the two that keep the most pixels, and keep them nearest the middle."""
    return np.argsort(-p_on.sum(0) @ _COLUMN_WEIGHTS)[:2]


def _glyph_llr(p_on: Floats, jump_costs: Floats) -> Floats:
    """[orientation, first row]: the best common soft glyph, against rows of random pixels."""
    fonts = soft_glyphs()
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
            scores = alignment_scores(images[:, some], turned, no_cost, costs[:, some])
            llr[index, some] = (scores + biases).max(1)
    counts = p_on[:, len(SHIFTS) // 2].sum(1)
    by_row = (counts * np.log(_ROW_DENSITIES) + (SIZE - counts) * np.log(1 - _ROW_DENSITIES)).max(0)
    return llr - SOFT_SHARE * np.convolve(by_row, np.ones(SIZE), "valid") + _SOFT_CREDIT_LLR
