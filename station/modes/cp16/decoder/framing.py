"""From a candidate to a guess at pitch, drift, character boundary and orientation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from station.modes.cp16.decoder.extent import best_run
from station.modes.cp16.decoder.level import steady_level
from station.modes.cp16.decoder.phase import FIT_NATS, HELPS_BELOW_LEVEL, coherent_evidence, in_phase
from station.modes.cp16.decoder.pixels import MEAN_INK, Pixels, measure, mixed
from station.modes.cp16.decoder.search import Candidate
from station.modes.cp16.decoder.spectrum import ROW_FRAMES, Floats, Spectrum, log_sum_exp, power_of
from station.modes.cp16.decoder.templates import ORIENTATIONS, Templates, texture_evidence, upright
from station.modes.cp16.font import SIZE

_SPARE_TONES = 5
"""A candidate's centre may be this far off: letters do not reach the edges of their channel."""
_TONES = SIZE + 2 * _SPARE_TONES
_MAX_DRIFT_HZ_S = 6.5
_DRIFT_NATS = 3.0
_ORIENTATION_NATS = np.array([0.0, -1.5, -1.5, -3.0], np.float32)
_FINALISTS_CHARACTERS = 80
_CRISP_NATS = 4.0


@dataclass(frozen=True)
class Framing:
    frame: float
    """The centre of the first row of some character of the message."""
    characters: int
    """How many from there on gave the evidence."""
    pitch_bin: float
    """The lowest tone at `frame`."""
    drift_bins: float
    """For each frame."""
    orientation: tuple[bool, bool]
    level: float
    nats: float
    margin_nats: float
    """Over the best different framing."""


@dataclass(frozen=True)
class _View:
    """Pixel evidence, [row, tone], along one straight path that is wider than a channel."""

    evidence: Floats
    pitches: Floats
    level: float
    handicap_nats: float

    def characters(self, shift: int) -> Floats:
        """[row + 15, 16, 16]: a character from every row on. Rows out of view give no evidence."""
        return self._windows[:, shift]

    @cached_property
    def _windows(self) -> Floats:
        after = SIZE - 1 + -(len(self.evidence) + SIZE - 1) % SIZE
        return sliding_window_view(np.pad(self.evidence, ((SIZE - 1, after), (0, 0))), (SIZE, SIZE))


def find_framing(
    spectrum: Spectrum,
    templates: Templates,
    candidate: Candidate,
    frames: Floats,
    free_bins: NDArray[np.bool_],
) -> Framing:
    """`frames` are the centres of the rows to go by."""
    column_ink = templates.mean_ink.mean(0)
    column_ink = (column_ink + column_ink[::-1]) / 2
    views = _views(spectrum, candidate, frames, free_bins, column_ink)
    trials = [(view, shift) for view in views for shift in _likely_shifts(view, column_ink)]
    skimmed = np.array([_skim(templates.skim(view.characters(shift)), view) for view, shift in trials])
    best = _best_finalist(spectrum, templates, frames, trials, skimmed)
    # A skim knows only common characters. Crisp ink that those leave unexplained is worth the whole font.
    evidence = views[0].evidence
    inked = evidence[(evidence > _CRISP_NATS).any(1)]
    if len(inked) and (np.abs(inked) > _CRISP_NATS).mean() > 0.9 and best.nats < 0.4 * (inked > 0).sum():
        trials = [(views[0], shift) for shift in range(_TONES - SIZE + 1)]
        skimmed = np.array(
            [_skim(templates.skim_all(view.characters(shift)), view) for view, shift in trials]
        )
        return max(
            best, _best_finalist(spectrum, templates, frames, trials, skimmed), key=lambda each: each.nats
        )
    return best


def _best_finalist(
    spectrum: Spectrum, templates: Templates, frames: Floats, trials: list[tuple[_View, int]], skimmed: Floats
) -> Framing:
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
    glyph_nats = log_sum_exp(templates.match(flat) + templates.language.nats)
    other_nats = np.logaddexp(0, texture_evidence(flat)) - np.log(2)
    gains = (glyph_nats - other_nats).clip(-3).reshape(len(finalists), -1)
    # Half the credit for mere ink: it shows where a weak signal is, but a neighbour has ink too.
    ranks = (gains + other_nats.reshape(gains.shape) / 2 * (gains > -3)).clip(-3)
    framings = []
    for (trial, row, orientation), gain, rank in zip(finalists, gains, ranks, strict=True):
        view, shift = trials[trial]
        run = best_run(gain)
        drift = (view.pitches[-1] - view.pitches[0]) / (frames[-1] - frames[0])
        elapsed = ROW_FRAMES * (row - (SIZE - 1) + SIZE * run.start)
        prior_nats = _ORIENTATION_NATS[orientation] - view.handicap_nats
        framing = Framing(
            frame=frames[0] + elapsed,
            characters=run.stop - run.start,
            pitch_bin=view.pitches[0] + drift * elapsed + shift * spectrum.tone_bins,
            drift_bins=drift,
            orientation=ORIENTATIONS[orientation],
            level=view.level,
            nats=float(gain[run].sum() + prior_nats),
            margin_nats=0.0,
        )
        framings.append((float(rank[best_run(rank)].sum() + prior_nats), framing))
    top_nats, best = max(framings, key=lambda pair: pair[0])
    rival_nats = max((nats for nats, each in framings if not agree(each, best, spectrum)), default=0.0)
    return replace(best, margin_nats=top_nats - rival_nats)


def agree(one: Framing, other: Framing, spectrum: Spectrum) -> bool:
    rows_apart = (other.frame - one.frame) / ROW_FRAMES
    pitch_there = one.pitch_bin + one.drift_bins * (other.frame - one.frame)
    return (
        one.orientation == other.orientation
        and round(rows_apart) % SIZE == 0
        and abs(pitch_there - other.pitch_bin) < 0.6 * spectrum.tone_bins
    )


def _views(
    spectrum: Spectrum, candidate: Candidate, frames: Floats, free_bins: NDArray[np.bool_], column_ink: Floats
) -> list[_View]:
    low_bin = round(candidate.centre_bin - _TONES / 2 * spectrum.tone_bins)

    def pixels_along(pitches: Floats) -> Pixels:
        tones = spectrum.tones(pitches, _TONES)
        pixels = measure(spectrum, frames, tones)
        pixels.power[~free_bins[np.rint(tones).astype(int).clip(0, spectrum.bins - 1)]] = 1
        return pixels

    paths = _likely_paths(spectrum, frames, low_bin, free_bins, column_ink)
    level = steady_level(pixels_along(paths[0]))
    if level >= HELPS_BELOW_LEVEL:
        paths = paths[:2]
    views = [
        _View(pixels_along(path).evidence(level), path, level, _DRIFT_NATS * (path[0] != path[-1]))
        for path in paths
    ]
    if level >= HELPS_BELOW_LEVEL:
        return views
    ink = np.convolve(column_ink, np.hanning(_TONES - SIZE + 3)[1:-1])[None, :] * np.ones((len(frames), 1))
    ink *= MEAN_INK / ink.max()
    coherent = []
    for offset in range(0, spectrum.tone_bins, spectrum.tone_bins // 4):
        path = np.full(len(frames), float(low_bin + offset))
        pixels = pixels_along(path)
        weights = ink / pixels.noise
        along = in_phase(
            spectrum.phased(frames, spectrum.tones(path, _TONES)), weights, spectrum.cycles_per_row
        ).real
        strength = float((along * weights).sum() ** 2 / (weights * ink).sum())
        coherent.append(
            (strength, _View(coherent_evidence(along, pixels.noise, level), path, level, FIT_NATS))
        )
    coherent.sort(key=lambda pair: -pair[0])
    # Noise reaches about 15. Well above that the phases hold, and nothing else need be tried.
    if coherent[0][0] > 35:
        return [view for _, view in coherent[:3]] + views[:2]
    return [view for strength, view in coherent[:2] if strength > 18] + views


def _likely_paths(
    spectrum: Spectrum, frames: Floats, low_bin: int, free_bins: NDArray[np.bool_], column_ink: Floats
) -> list[Floats]:
    """Straight paths on which a comb of sixteen tones gathers the most power, the best first."""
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
    combs = sliding_window_view(profiles.reshape(len(sweeps), _TONES, step), SIZE, axis=1) @ column_ink
    deviations = combs.max(1) / np.sqrt(len(frames) * np.sum(column_ink**2)) + 1.2 * (sweeps == 0)[:, None]
    paths: list[Floats] = []
    while len(paths) < 4:
        sweep, offset = np.unravel_index(deviations.argmax(), deviations.shape)
        paths.append(low_bin + offset + sweeps[sweep] * centred)
        deviations[sweep, (offset + np.arange(-(step // 8), step // 8 + 1)) % step] = -np.inf
    return paths


def _likely_shifts(view: _View, column_ink: Floats) -> list[int]:
    """The whole tones at which the channel may begin, by where the ink is."""
    ink = mixed(view.evidence)[1].clip(None, 3).sum(0)
    ink = sliding_window_view(ink - ink.min(), SIZE) @ np.sqrt(column_ink)
    return np.argsort(-ink)[:5].tolist()


def _skim(nats: Floats, view: _View) -> Floats:
    """[row, orientation]: the best run of characters for each of the sixteen boundaries."""
    nats = nats.reshape(-1, SIZE, len(ORIENTATIONS)) + 1.5
    totals = np.cumsum(np.pad(nats.clip(-3), ((1, 0), (0, 0), (0, 0))), axis=0)
    return (totals - np.minimum.accumulate(totals)).max(0) + _ORIENTATION_NATS - view.handicap_nats
