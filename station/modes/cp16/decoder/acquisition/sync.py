"""From a candidate of the expected geometry to its pitch, drift, character boundary and orientation.

Benchmark: `decoder ours too-weak far-too-weak drift hanzi`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from station.modes.cp16.decoder.acquisition.coarse_sync import TONES, has_no_rows, likely_tracks
from station.modes.cp16.decoder.acquisition.search import Candidate
from station.modes.cp16.decoder.glyphs.garbage import garbage_llr
from station.modes.cp16.decoder.glyphs.matching import WORST_GAIN_LLR
from station.modes.cp16.decoder.glyphs.templates import ORIENTATION_LLR, ORIENTATIONS, Templates, upright
from station.modes.cp16.decoder.message.endpoints import best_run
from station.modes.cp16.decoder.message.sync_estimate import SyncEstimate
from station.modes.cp16.decoder.signal.arrays import MEAN_P_ON, Floats, log_sum_exp
from station.modes.cp16.decoder.signal.interference import Footprint
from station.modes.cp16.decoder.signal.phase import lock_phase
from station.modes.cp16.decoder.signal.pixel_snr import WEAK_BELOW, lit_at_random, steady_pixel_snr
from station.modes.cp16.decoder.signal.pixels import WEAKEST_PIXEL_SNR, measure
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.decoder.signal.track import TimeFrequencyTrack
from station.modes.cp16.font import SIZE

_POWER_DEVIATIONS = 5.5
"""Tuned: a comb that stands out less has no level that can be measured, and needs a phase lock."""
_DRIFT_LLR, _PHASE_FIT_LLR = 3.0, 5.0
"""Tuned: what a fitted drift, and fitted phases, could gain by chance."""
_SEARCHED_LOCK_LLR = 15.0
"""Measured: the search picks the noise that looks most like a signal, and that locks up to about this."""
_FIRM_LOCK_LLR = 25.0
"""Tuned: with a lock this firm, one noncoherent view is enough beside it."""
_CLEAR_PIXEL_SNR = 10.0
"""Tuned: above it, a best track that does not drift needs no runner-up."""
_LOCK_PITCHES = 3
"""Derived: so many pitches to a tone spacing are tried for a lock, so that the nearest loses under 0.6 dB."""
_SHIFTS, _SHIFT_PIXEL_LLR = 5, 3
"""Tuned: so many whole-tone shifts are tried, and no pixel counts for more in choosing them."""
_SKIM_CREDIT_LLR = 1.5
"""Tuned: a skim takes the best common glyph, which is about this much less than the sum over the font."""
_FINALISTS_CHARACTERS, _LEAST_FINALISTS = 64, 6
"""Tuned: so many characters are matched against the whole font, of at least so many estimates."""
_FINALIST_SHARE, _BEHIND_LLR = 0.7, 10.0
"""Tuned: a finalist has this share of the best skim, less this much."""
_CRISP_LLR, _CRISP_SHARE, _CRISP_ROWS = 4.0, 0.9, 5 * SIZE
"""Tuned: a signal is crisp if this share of its pixels is this sure, in so many rows."""
_EXPLAINED_LLR_A_PIXEL = 0.4
"""Tuned: an estimate that gains less has left crisp pixels unexplained."""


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
    times_s: Floats,
    others: Sequence[Footprint],
) -> SyncEstimate | None:
    """`times_s` are the centres of the rows to go by."""
    by_column = templates.mean_p_on.mean(0)
    by_column = (by_column + by_column[::-1]) / 2
    if candidate.tapered and has_no_rows(spectrum, candidate, times_s, others):
        return None
    if not (views := _views(spectrum, candidate, times_s, others, by_column)):
        return None
    trials = [(view, shift) for view in views for shift in _likely_shifts(view, by_column)]
    skimmed = np.array([_skim(templates.skim(view.characters(shift)), view) for view, shift in trials])
    best = _best_finalist(templates, trials, skimmed)
    # A skim knows only common characters. Crisp pixels that those leave unexplained are worth the whole font.
    pixel_llr = views[0].pixel_llr[:_CRISP_ROWS]
    lit = pixel_llr[(pixel_llr > _CRISP_LLR).any(1)]
    if (
        len(times_s) <= _CRISP_ROWS + SIZE
        and len(lit)
        and (np.abs(lit) > _CRISP_LLR).mean() > _CRISP_SHARE
        and best.llr < _EXPLAINED_LLR_A_PIXEL * (lit > 0).sum()
    ):
        trials = [(views[0], shift) for shift in _likely_shifts(views[0], by_column)]
        skimmed = np.array(
            [_skim(templates.skim_all(view.characters(shift)), view) for view, shift in trials]
        )
        return max(best, _best_finalist(templates, trials, skimmed), key=lambda each: each.llr)
    return best


def _best_finalist(templates: Templates, trials: list[tuple[_View, int]], skimmed: Floats) -> SyncEstimate:
    """`skimmed` is [trial, row, orientation]. The best of those are matched against the whole font."""
    places = np.argsort(-skimmed, axis=None)[
        : max(_FINALISTS_CHARACTERS * SIZE // (len(trials[0][0].track) + SIZE), _LEAST_FINALISTS)
    ]
    places = places[skimmed.flat[places] >= min(_FINALIST_SHARE * skimmed.max(), skimmed.max()) - _BEHIND_LLR]
    finalists = np.transpose(np.unravel_index(places, skimmed.shape))
    flat = np.concatenate(
        [
            upright(trials[t][0].characters(trials[t][1])[row::SIZE], ORIENTATIONS[o])
            for t, row, o in finalists
        ]
    )
    other_llr = np.logaddexp(0, garbage_llr(flat)) - np.log(2)
    gains = (
        (log_sum_exp(templates.match(flat) + templates.language.llr) - other_llr)
        .clip(WORST_GAIN_LLR)
        .reshape(len(finalists), -1)
    )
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
        estimate = SyncEstimate(
            track, ORIENTATIONS[orientation], view.pixel_snr, float(gain[run].sum() + prior_llr)
        )
        estimates.append((float(rank[best_run(rank)].sum() + prior_llr), estimate))
    top_llr, best = max(estimates, key=lambda pair: pair[0])
    rival_llr = max(
        (llr for llr, each in estimates if not each.agrees_with(best)),
        default=_FINALIST_SHARE * top_llr - _BEHIND_LLR,
    )
    return replace(best, margin_llr=top_llr - rival_llr)


def _views(
    spectrum: Spectrum, candidate: Candidate, times_s: Floats, others: Sequence[Footprint], by_column: Floats
) -> list[_View]:
    geometry = replace(spectrum.geometry, tapered=candidate.tapered)
    low_hz = candidate.centre_hz - TONES / 2 * geometry.spacing_hz
    tracks, deviations = likely_tracks(spectrum, geometry, times_s, low_hz, others, by_column)
    if not tracks:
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
        return noncoherent(1 if snr > _CLEAR_PIXEL_SNR and not tracks[0].slope_hz_s else 2)
    pilot = np.convolve(by_column, np.hanning(TONES - SIZE + 3)[1:-1])
    expected = np.tile(pilot * MEAN_P_ON * snr**0.5 / pilot.max(), (len(times_s), 1))
    level = [
        TimeFrequencyTrack.straight(
            geometry, times_s[0], low_hz + step * geometry.spacing_hz / _LOCK_PITCHES, 0.0, len(times_s)
        )
        for step in range(_LOCK_PITCHES)
    ]
    locks = []
    for track, pixels in [
        (tracks[0], first),
        *((each, measure(spectrum, each, others, TONES)) for each in level),
    ]:
        if lock := lock_phase(pixels, expected, geometry.cycles_per_row):
            locks.append((lock.llr, _View(lock.pixel_llr(pixels.noise, snr), track, snr, _PHASE_FIT_LLR)))
    locks.sort(key=lambda pair: -pair[0])
    if not locks and (candidate.by_lines or deviations < _POWER_DEVIATIONS):
        return []
    if candidate.rows and deviations < _POWER_DEVIATIONS and locks[0][0] < _SEARCHED_LOCK_LLR:
        return []
    coherent = [view for _, view in locks[:2]]
    return coherent + noncoherent(1 if locks and locks[0][0] > _FIRM_LOCK_LLR else len(tracks))


def _likely_shifts(view: _View, by_column: Floats) -> list[int]:
    """The whole tones at which the channel may begin, by where the lit pixels are."""
    lit = np.minimum(lit_at_random(view.pixel_llr)[1], _SHIFT_PIXEL_LLR).sum(0)
    return np.argsort(-np.correlate(lit - lit.min(), np.sqrt(by_column)))[:_SHIFTS].tolist()


def _skim(llr: Floats, view: _View) -> Floats:
    """[row, orientation]: the best run of characters for each of the sixteen boundaries."""
    totals = np.cumsum(
        np.maximum(llr.reshape(-1, SIZE, len(ORIENTATIONS)) + _SKIM_CREDIT_LLR, WORST_GAIN_LLR), axis=0
    )
    return (
        (totals - np.minimum(np.minimum.accumulate(totals), 0)).max(0) + ORIENTATION_LLR - view.handicap_llr
    )
