"""From a candidate to a guess at pitch, drift, character boundary and orientation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from station.modes.cp16.decoder.endpoints import best_run
from station.modes.cp16.decoder.phase import FIT_LLR, HELPS_BELOW_PIXEL_SNR, coherent_pixel_llr, in_phase
from station.modes.cp16.decoder.pixel_snr import steady_pixel_snr
from station.modes.cp16.decoder.pixels import MEAN_P_ON, Pixels, measure, mixed
from station.modes.cp16.decoder.search import Candidate
from station.modes.cp16.decoder.spectrum import ROW_FRAMES, Floats, Spectrum, log_sum_exp, power_of
from station.modes.cp16.decoder.templates import ORIENTATIONS, Templates, garbage_llr_of, upright
from station.modes.cp16.font import SIZE

_SPARE_TONES = 5
"""A candidate's centre may be this far off: letters do not reach the edges of their channel."""
_TONES = SIZE + 2 * _SPARE_TONES
_MAX_DRIFT_HZ_S = 6.5
_DRIFT_LLR = 3.0
_ORIENTATION_LLR = np.array([0.0, -1.5, -1.5, -3.0], np.float32)
_FINALISTS_CHARACTERS = 80
_CRISP_LLR = 4.0


@dataclass(frozen=True)
class SyncEstimate:
    frame: float
    """The centre of the first row of some character of the message."""
    characters: int
    """How many from there on gave the LLR."""
    pitch_bin: float
    """The lowest tone at `frame`."""
    drift_bins: float
    """For each frame."""
    orientation: tuple[bool, bool]
    pixel_snr: float
    llr: float
    margin_llr: float
    """Over the best different sync."""


@dataclass(frozen=True)
class _View:
    """Pixel LLR, [row, tone], along one straight track that is wider than a channel."""

    pixel_llr: Floats
    pitches: Floats
    pixel_snr: float
    handicap_llr: float

    def characters(self, shift: int) -> Floats:
        """[row + 15, 16, 16]: a character from every row on. Rows out of view give no LLR."""
        return self._windows[:, shift]

    @cached_property
    def _windows(self) -> Floats:
        after = SIZE - 1 + -(len(self.pixel_llr) + SIZE - 1) % SIZE
        return sliding_window_view(np.pad(self.pixel_llr, ((SIZE - 1, after), (0, 0))), (SIZE, SIZE))


def find_sync(
    spectrum: Spectrum,
    templates: Templates,
    candidate: Candidate,
    frames: Floats,
    free_bins: NDArray[np.bool_],
) -> SyncEstimate:
    """`frames` are the centres of the rows to go by."""
    column_p_on = templates.mean_p_on.mean(0)
    column_p_on = (column_p_on + column_p_on[::-1]) / 2
    views = _views(spectrum, candidate, frames, free_bins, column_p_on)
    trials = [(view, shift) for view in views for shift in _likely_shifts(view, column_p_on)]
    skimmed = np.array([_skim(templates.skim(view.characters(shift)), view) for view, shift in trials])
    best = _best_finalist(spectrum, templates, frames, trials, skimmed)
    # A skim knows only common characters. Crisp signal that those leave unexplained is worth the whole font.
    pixel_llr = views[0].pixel_llr
    inked = pixel_llr[(pixel_llr > _CRISP_LLR).any(1)]
    if len(inked) and (np.abs(inked) > _CRISP_LLR).mean() > 0.9 and best.llr < 0.4 * (inked > 0).sum():
        trials = [(views[0], shift) for shift in range(_TONES - SIZE + 1)]
        skimmed = np.array(
            [_skim(templates.skim_all(view.characters(shift)), view) for view, shift in trials]
        )
        return max(
            best, _best_finalist(spectrum, templates, frames, trials, skimmed), key=lambda each: each.llr
        )
    return best


def _best_finalist(
    spectrum: Spectrum, templates: Templates, frames: Floats, trials: list[tuple[_View, int]], skimmed: Floats
) -> SyncEstimate:
    """`skimmed` is [trial, row, orientation]."""
    count = max(_FINALISTS_CHARACTERS * SIZE // (len(frames) + SIZE), 8)
    finalists = np.transpose(np.unravel_index(np.argsort(-skimmed, axis=None)[:count], skimmed.shape))
    images = np.array(
        [
            upright(trials[t][0].characters(trials[t][1])[row::SIZE], ORIENTATIONS[o])
            for t, row, o in finalists
        ]
    )
    flat = images.reshape(-1, SIZE, SIZE)
    glyph_llr = log_sum_exp(templates.match(flat) + templates.language.llr)
    other_llr = np.logaddexp(0, garbage_llr_of(flat)) - np.log(2)
    gains = (glyph_llr - other_llr).clip(-3).reshape(len(finalists), -1)
    # Half the credit for mere signal: it shows where a weak signal is, but a neighbour has signal too.
    ranks = (gains + other_llr.reshape(gains.shape) / 2 * (gains > -3)).clip(-3)
    estimates = []
    for (trial, row, orientation), gain, rank in zip(finalists, gains, ranks, strict=True):
        view, shift = trials[trial]
        run = best_run(gain)
        drift = (view.pitches[-1] - view.pitches[0]) / (frames[-1] - frames[0])
        elapsed = ROW_FRAMES * (row - (SIZE - 1) + SIZE * run.start)
        prior_llr = _ORIENTATION_LLR[orientation] - view.handicap_llr
        sync = SyncEstimate(
            frame=frames[0] + elapsed,
            characters=run.stop - run.start,
            pitch_bin=view.pitches[0] + drift * elapsed + shift * spectrum.tone_bins,
            drift_bins=drift,
            orientation=ORIENTATIONS[orientation],
            pixel_snr=view.pixel_snr,
            llr=float(gain[run].sum() + prior_llr),
            margin_llr=0.0,
        )
        estimates.append((float(rank[best_run(rank)].sum() + prior_llr), sync))
    top_llr, best = max(estimates, key=lambda pair: pair[0])
    rival_llr = max((llr for llr, each in estimates if not agree(each, best, spectrum)), default=0.0)
    return replace(best, margin_llr=top_llr - rival_llr)


def agree(one: SyncEstimate, other: SyncEstimate, spectrum: Spectrum) -> bool:
    rows_apart = (other.frame - one.frame) / ROW_FRAMES
    pitch_there = one.pitch_bin + one.drift_bins * (other.frame - one.frame)
    return (
        one.orientation == other.orientation
        and round(rows_apart) % SIZE == 0
        and abs(pitch_there - other.pitch_bin) < 0.6 * spectrum.tone_bins
    )


def _views(
    spectrum: Spectrum,
    candidate: Candidate,
    frames: Floats,
    free_bins: NDArray[np.bool_],
    column_p_on: Floats,
) -> list[_View]:
    low_bin = round(candidate.centre_bin - _TONES / 2 * spectrum.tone_bins)

    def pixels_along(pitches: Floats) -> Pixels:
        tones = spectrum.tones(pitches, _TONES)
        pixels = measure(spectrum, frames, tones)
        pixels.power[~free_bins[np.rint(tones).astype(int).clip(0, spectrum.bins - 1)]] = 1
        return pixels

    tracks = _likely_tracks(spectrum, frames, low_bin, free_bins, column_p_on)
    pixel_snr = steady_pixel_snr(pixels_along(tracks[0]))
    if pixel_snr >= HELPS_BELOW_PIXEL_SNR:
        tracks = tracks[:2]
    views = [
        _View(
            pixels_along(track).pixel_llr(pixel_snr), track, pixel_snr, _DRIFT_LLR * (track[0] != track[-1])
        )
        for track in tracks
    ]
    if pixel_snr >= HELPS_BELOW_PIXEL_SNR:
        return views
    p_on = np.convolve(column_p_on, np.hanning(_TONES - SIZE + 3)[1:-1])[None, :] * np.ones((len(frames), 1))
    p_on *= MEAN_P_ON / p_on.max()
    coherent = []
    for offset in range(0, spectrum.tone_bins, spectrum.tone_bins // 4):
        track = np.full(len(frames), float(low_bin + offset))
        pixels = pixels_along(track)
        weights = p_on / pixels.noise
        i_part = in_phase(
            spectrum.phased(frames, spectrum.tones(track, _TONES)), weights, spectrum.cycles_per_row
        ).real
        strength = float((i_part * weights).sum() ** 2 / (weights * p_on).sum())
        coherent.append(
            (strength, _View(coherent_pixel_llr(i_part, pixels.noise, pixel_snr), track, pixel_snr, FIT_LLR))
        )
    coherent.sort(key=lambda pair: -pair[0])
    # Noise reaches about 15. Well above that the phases hold, and nothing else need be tried.
    if coherent[0][0] > 35:
        return [view for _, view in coherent[:3]] + views[:2]
    return [view for strength, view in coherent[:2] if strength > 18] + views


def _likely_tracks(
    spectrum: Spectrum, frames: Floats, low_bin: int, free_bins: NDArray[np.bool_], column_p_on: Floats
) -> list[Floats]:
    """Straight tracks on which a comb of sixteen tones gathers the most power, the best first."""
    step = spectrum.tone_bins
    centred = (frames - frames.mean()) / (frames[-1] - frames[0])
    most = _MAX_DRIFT_HZ_S * spectrum.frame_s * (frames[-1] - frames[0]) / spectrum.bin_hz
    sweeps = step / 2 * np.arange(-(reach := min(int(most / (step / 2)) + 1, 10)), reach + 1)
    margin = int(sweeps[-1] / 2) + 1
    bins = np.arange(low_bin - margin, low_bin + _TONES * step + margin)
    power = power_of(spectrum.at(frames[:, None], bins.astype(float)))
    # A carrier is as strong between rows as on them, and is weighed down.
    between = power_of(spectrum.at(frames[:, None] + ROW_FRAMES / 2, bins.astype(float))).mean(0)
    steady = np.maximum(between - 1.5, 0) * (between > power.mean(0) / 2)
    power = (power - 1 - steady) / (1 + steady) * free_bins[bins.clip(0, spectrum.bins - 1)]
    typical = max(float(np.quantile(power, 0.99)), 4.0)
    power = power.clip(-2 * typical, 2 * typical) * (4 / typical)
    slid = sliding_window_view(power, _TONES * step, axis=1)
    rows = np.arange(len(frames))
    profiles = np.array(
        [slid[rows, margin + np.rint(sweep * centred).astype(int)].sum(0) for sweep in sweeps]
    )
    combs = sliding_window_view(profiles.reshape(len(sweeps), _TONES, step), SIZE, axis=1) @ column_p_on
    deviations = combs.max(1) / np.sqrt(len(frames) * np.sum(column_p_on**2)) + 1.2 * (sweeps == 0)[:, None]
    tracks: list[Floats] = []
    while len(tracks) < 4:
        sweep, offset = np.unravel_index(deviations.argmax(), deviations.shape)
        tracks.append(low_bin + offset + sweeps[sweep] * centred)
        deviations[sweep, (offset + np.arange(-(step // 8), step // 8 + 1)) % step] = -np.inf
    return tracks


def _likely_shifts(view: _View, column_p_on: Floats) -> list[int]:
    """The whole tones at which the channel may begin, by where the signal is."""
    p_on = mixed(view.pixel_llr)[1].clip(None, 3).sum(0)
    p_on = sliding_window_view(p_on - p_on.min(), SIZE) @ np.sqrt(column_p_on)
    return np.argsort(-p_on)[:5].tolist()


def _skim(llr: Floats, view: _View) -> Floats:
    """[row, orientation]: the best run of characters for each of the sixteen boundaries."""
    llr = llr.reshape(-1, SIZE, len(ORIENTATIONS)) + 1.5
    totals = np.cumsum(np.pad(llr.clip(-3), ((1, 0), (0, 0), (0, 0))), axis=0)
    return (totals - np.minimum.accumulate(totals)).max(0) + _ORIENTATION_LLR - view.handicap_llr
