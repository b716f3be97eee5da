"""From a candidate of the expected geometry to its pitch, drift, character boundary and orientation.

Benchmark: `decoder ours too-weak far-too-weak drift hanzi`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from station.modes.cp16.decoder.evidence import CLEAR_PIXEL_LLR, DECISIVE_LLR, PLAIN_LLR, WORST_GAIN_LLR
from station.modes.cp16.decoder.glyphs.garbage import garbage_llr
from station.modes.cp16.decoder.glyphs.templates import ORIENTATION_LLR, ORIENTATIONS, Templates, upright
from station.modes.cp16.decoder.hypothesis import Hypothesis
from station.modes.cp16.decoder.proposers.coarse_sync import SPARE_TONES, TONES, has_no_rows, likely_tracks
from station.modes.cp16.decoder.proposers.search import Candidate
from station.modes.cp16.decoder.reader.endpoints import best_run
from station.modes.cp16.decoder.signal.arrays import MEAN_P_ON, Floats, log_sum_exp
from station.modes.cp16.decoder.signal.interference import Footprint
from station.modes.cp16.decoder.signal.phase import lock_phase
from station.modes.cp16.decoder.signal.pixel_snr import (
    CLEAR_PIXEL_SNR,
    WEAK_BELOW,
    lit_at_random,
    steady_pixel_snr,
)
from station.modes.cp16.decoder.signal.pixels import WEAKEST_PIXEL_SNR, Pixels, measure
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.decoder.signal.track import TimeFrequencyTrack
from station.modes.cp16.font import SIZE

# Tuned: a comb that stands out less has no level that can be measured, and needs a phase lock.
_POWER_DEVIATIONS = 5.5
_CHANCE_DEVIATIONS = 2.0  # Measured: the best comb in noise stands out about this much.
_DRIFT_LLR = 3.0  # Tuned: what a fitted drift could gain by chance.
_PHASE_FIT_LLR = 5.0  # Tuned: what fitted phases could gain by chance.
# Measured: the search picks the noise that looks most like a signal, and that locks up to about this.
_SEARCHED_LOCK_LLR = 15.0
# Derived: so many pitches to a tone spacing are tried for a lock, so that the nearest loses under 0.6 dB.
_LOCK_PITCHES = 3
_SHIFTS = 5  # Tuned: so many whole-tone shifts are tried.
# Tuned: a skim takes the best common glyph, which is about this much less than the sum over the font.
_SKIM_CREDIT_LLR = 1.5
_FINALISTS_CHARACTERS = 64  # Tuned: so many characters are matched against the whole font.
_LEAST_FINALISTS = 6  # Tuned: they come from at least so many hypotheses.
_FINALIST_SHARE = 0.7  # Tuned: a finalist is not decisively behind this share of the best skim.
_CRISP_SHARE = 0.9  # Tuned: a crisp signal has this share of such pixels.
_CRISP_ROWS = 6 * SIZE  # Derived: the rows of the shortest search. A longer one is too dear to redo.
_EXPLAINED_LLR_A_PIXEL = 0.4  # Tuned: an estimate that gains less has left crisp pixels unexplained.


@dataclass(frozen=True)
class _View:
    """Pixel LLRs, [row, tone], along one straight track that is wider than a channel."""

    pixel_llr: Floats
    track: TimeFrequencyTrack
    pixel_snr: float
    handicap_llr: float

    def characters(self, shift: int) -> Floats:
        """[row + 15, 16, 16]: a character from every row on. Rows out of view count for nothing."""
        return self._windows[:, shift]

    @cached_property
    def _windows(self) -> Floats:
        after = SIZE - 1 + -(len(self.pixel_llr) + SIZE - 1) % SIZE
        return sliding_window_view(np.pad(self.pixel_llr, ((SIZE - 1, after), (0, 0))), (SIZE, SIZE))


def find_sync(
    spectrum: Spectrum,
    templates: Templates,
    candidate: Candidate,
    start_s: float,
    others: Sequence[Footprint],
) -> Hypothesis | None:
    """The likeliest hypothesis for a candidate from a time on; None if there is no sign of text."""
    row_s = spectrum.geometry.row_s
    first_s = start_s + (candidate.row_centre_s - start_s) % row_s
    times_s = np.arange(first_s, spectrum.now_s - row_s, row_s)
    if len(times_s) <= SIZE:
        return None
    by_column = templates.mean_p_on.mean(0)
    by_column = (by_column + by_column[::-1]) / 2
    if candidate.tapered and has_no_rows(spectrum, candidate, times_s, others):
        return None
    if not (views := _views(spectrum, candidate, times_s, others, by_column)):
        return None
    trials = [(view, shift) for view in views for shift in _likely_shifts(view, by_column)]
    best = _best_finalist(templates, trials, templates.skim)
    aside_hz = best.track.pitches_hz[0] + (SIZE - 1) / 2 * spectrum.geometry.spacing_hz - candidate.centre_hz
    if best.llr > PLAIN_LLR and abs(aside_hz) > (SPARE_TONES - 0.5) * spectrum.geometry.spacing_hz:
        # It lies at the edge of what was searched, and a letter reads nearly as well one tone aside.
        centred = replace(candidate, centre_hz=candidate.centre_hz + aside_hz)
        if again := _views(spectrum, centred, times_s, others, by_column):
            trials = [(view, shift) for view in again for shift in _likely_shifts(view, by_column)]
            if (rival := _best_finalist(templates, trials, templates.skim)).llr > best.llr:
                best, views = rival, again
    if (ink := _unexplained_ink(views[0], best)) is None:
        return best
    # A skim knows only common characters, which fill their channel. Crisp pixels are worth a full search.
    aside_tones = round(float(ink @ np.arange(TONES) / ink.sum() - (TONES - 1) / 2))
    view, aside_hz = views[0], aside_tones * spectrum.geometry.spacing_hz
    track = replace(view.track, pitches_hz=view.track.pitches_hz + aside_hz)
    view = replace(view, track=track, pixel_llr=measure(spectrum, track, others, TONES).llr(best.pixel_snr))
    held = np.convolve((view.pixel_llr > CLEAR_PIXEL_LLR).sum(0), np.ones(SIZE), "valid")
    trials = [(view, int(shift)) for shift in np.flatnonzero(held >= _CRISP_SHARE * held.max())]
    return max(best, _best_finalist(templates, trials, templates.skim_all), key=lambda each: each.llr)


def _unexplained_ink(view: _View, best: Hypothesis) -> Floats | None:
    """[tone]: the number of lit pixels, if they are crisp and the hypothesis makes little of them."""
    lit = view.pixel_llr[(view.pixel_llr > CLEAR_PIXEL_LLR).any(1)]
    is_crisp = len(lit) and (np.abs(lit) > CLEAR_PIXEL_LLR).mean() > _CRISP_SHARE
    if len(view.track) > _CRISP_ROWS or not is_crisp:
        return None
    return (lit > 0).sum(0) if best.llr < _EXPLAINED_LLR_A_PIXEL * (lit > 0).sum() else None


def _best_finalist(
    templates: Templates, trials: list[tuple[_View, int]], skim: Callable[[Floats], Floats]
) -> Hypothesis:
    """Skims every boundary and orientation of each view and shift, and matches the best against the font."""
    images = [view.characters(shift) for view, shift in trials]
    skimmed = np.array([_skim(skim(each), view) for each, (view, _) in zip(images, trials, strict=True)])
    count = max(_FINALISTS_CHARACTERS * SIZE // (len(trials[0][0].track) + SIZE), _LEAST_FINALISTS)
    least_llr = min(_FINALIST_SHARE * skimmed.max(), skimmed.max()) - DECISIVE_LLR
    places = np.argsort(-skimmed, axis=None)[:count]
    finalists = np.transpose(np.unravel_index(places[skimmed.flat[places] >= least_llr], skimmed.shape))
    flat = np.concatenate([upright(images[t][row::SIZE], ORIENTATIONS[o]) for t, row, o in finalists])
    other_llr = np.logaddexp(0, garbage_llr(flat)) - np.log(2)
    glyph_llr = log_sum_exp(templates.match(flat) + templates.language.llr)
    gains = (glyph_llr - other_llr).clip(WORST_GAIN_LLR).reshape(len(finalists), -1)
    # Half the credit for mere signal: it shows where a weak one is, but a neighbour has signal too.
    ranks = (gains + other_llr.reshape(gains.shape) / 2 * (gains > WORST_GAIN_LLR)).clip(WORST_GAIN_LLR)
    estimates = []
    for (trial, row, orientation), gain, rank in zip(finalists, gains, ranks, strict=True):
        (view, shift), run = trials[trial], best_run(gain)
        geometry, slope_hz_s = view.track.geometry, view.track.slope_hz_s
        elapsed_s = geometry.row_s * (row - (SIZE - 1) + SIZE * run.start)
        pitch_hz = view.track.pitches_hz[0] + slope_hz_s * elapsed_s + shift * geometry.spacing_hz
        track = TimeFrequencyTrack.straight(
            geometry, view.track.times_s[0] + elapsed_s, pitch_hz, slope_hz_s, SIZE * (run.stop - run.start)
        )
        prior_llr = ORIENTATION_LLR[orientation] - view.handicap_llr
        estimate = Hypothesis(
            track, ORIENTATIONS[orientation], view.pixel_snr, float(gain[run].sum() + prior_llr)
        )
        estimates.append((float(rank[best_run(rank)].sum() + prior_llr), estimate))
    top_llr, best = max(estimates, key=lambda pair: pair[0])
    rival_llr = max(
        (llr for llr, each in estimates if not each.agrees_with(best)),
        default=_FINALIST_SHARE * top_llr - DECISIVE_LLR,
    )
    return replace(best, margin_llr=top_llr - rival_llr)


def _views(
    spectrum: Spectrum, candidate: Candidate, times_s: Floats, others: Sequence[Footprint], by_column: Floats
) -> list[_View]:
    geometry = replace(spectrum.geometry, tapered=candidate.tapered)
    low_hz = candidate.centre_hz - (TONES - 1) / 2 * geometry.spacing_hz

    def level(raised_tones: float) -> tuple[TimeFrequencyTrack, Pixels]:
        pitch_hz = low_hz + raised_tones * geometry.spacing_hz
        track = TimeFrequencyTrack.straight(geometry, times_s[0], pitch_hz, 0.0, len(times_s))
        return track, measure(spectrum, track, others, TONES)

    if candidate.in_phase:
        track, pixels = level(0)
        if steady_pixel_snr(pixels) < WEAK_BELOW / 2:
            return [view for _, view in _locked([(track, pixels)], WEAKEST_PIXEL_SNR, by_column, faint=True)]
    tracks, deviations = likely_tracks(spectrum, geometry, times_s, low_hz, others, by_column)
    if not tracks or (candidate.rows and deviations < _CHANCE_DEVIATIONS):
        return []
    first = measure(spectrum, tracks[0], others, TONES)
    snr = steady_pixel_snr(first) if deviations > _POWER_DEVIATIONS else WEAKEST_PIXEL_SNR

    def noncoherent(count: int) -> list[_View]:
        measured = [first, *(measure(spectrum, track, others, TONES) for track in tracks[1:count])]
        return [
            _View(pixels.llr(snr), track, snr, _DRIFT_LLR * bool(track.slope_hz_s))
            for track, pixels in zip(tracks, measured, strict=False)
        ]

    if snr >= WEAK_BELOW:
        return noncoherent(1 if snr > CLEAR_PIXEL_SNR and not tracks[0].slope_hz_s else 2)
    measured = [(tracks[0], first), *(level(step / _LOCK_PITCHES) for step in range(_LOCK_PITCHES))]
    locks = _locked(measured, snr, by_column)
    if not locks and (candidate.by_lines or deviations < _POWER_DEVIATIONS):
        return []
    if candidate.rows and deviations < _POWER_DEVIATIONS and locks[0][0] < _SEARCHED_LOCK_LLR:
        return []
    coherent = [view for _, view in locks[:2]]
    return coherent + noncoherent(1 if locks and locks[0][0] > PLAIN_LLR else len(tracks))


def _locked(
    measured: list[tuple[TimeFrequencyTrack, Pixels]], snr: float, by_column: Floats, faint: bool = False
) -> list[tuple[float, _View]]:
    """A coherent view, with the LLR of its lock, for each track that has one. The firmest comes first."""
    pilot = np.convolve(by_column, np.hanning(TONES - SIZE + 3)[1:-1])
    expected = np.tile(pilot * MEAN_P_ON * snr**0.5 / pilot.max(), (len(measured[0][0]), 1))
    locks = [
        (lock.llr, _View(lock.pixel_llr(pixels.noise, snr), track, snr, _PHASE_FIT_LLR))
        for track, pixels in measured
        if (lock := lock_phase(pixels, expected, track.geometry.cycles_per_row, faint))
    ]
    return sorted(locks, key=lambda pair: -pair[0])


def _likely_shifts(view: _View, by_column: Floats) -> list[int]:
    """The whole tones at which the channel may begin, by where the lit pixels are."""
    lit = np.minimum(lit_at_random(view.pixel_llr)[1], CLEAR_PIXEL_LLR).sum(0)
    return np.argsort(-np.correlate(lit - lit.min(), np.sqrt(by_column)))[:_SHIFTS].tolist()


def _skim(llr: Floats, view: _View) -> Floats:
    """[row, orientation]: the best run of characters for each of the sixteen boundaries."""
    gains = np.maximum(llr.reshape(-1, SIZE, len(ORIENTATIONS)) + _SKIM_CREDIT_LLR, WORST_GAIN_LLR)
    totals = gains.cumsum(0)
    best = (totals - np.minimum(np.minimum.accumulate(totals), 0)).max(0)
    return best + ORIENTATION_LLR - view.handicap_llr
