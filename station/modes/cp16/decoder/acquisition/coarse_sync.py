"""The cheap first look at a candidate: whether it has rows at all, and at which pitch and drift."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from station.modes.cp16.decoder.acquisition.search import Candidate
from station.modes.cp16.decoder.signal.arrays import Floats, power_of, quantile
from station.modes.cp16.decoder.signal.interference import Footprint, interference
from station.modes.cp16.decoder.signal.pixels import EDGE_TAPS
from station.modes.cp16.decoder.signal.spectrum import FilterBank, Geometry, Spectrum
from station.modes.cp16.decoder.signal.track import TimeFrequencyTrack
from station.modes.cp16.font import SIZE

_SPARE_TONES = 5
"""A candidate's centre may be this far off: letters do not reach the edges of their channel."""
TONES = SIZE + 2 * _SPARE_TONES
_STEPS = 8
"""Pitches tried to a tone spacing."""
_MAX_DRIFT_HZ_S = 6.5
# Tuned on `benchmarks.decoder quiet`.
_RESTLESS_SWING, _ROWS_DEVIATIONS = 0.062, 3.0
"""Noise swings by 0.045."""


def has_no_rows(
    spectrum: Spectrum, candidate: Candidate, times_s: Floats, others: Sequence[Footprint]
) -> bool:
    """Student's t-test of rows against their ends. A voice swings far more than the noise that the search
    allows for."""
    geometry = spectrum.geometry
    lows_hz = np.full(len(times_s), candidate.centre_hz - geometry.half_channel_hz)
    bank = FilterBank(geometry.spacing_hz / 2, 2 * SIZE, geometry.row_s, taps=EDGE_TAPS)
    power = power_of(spectrum.demodulate(times_s, lows_hz, bank))
    knee = max(quantile(power[0], 0.98) / 6, 4)
    on, before, after = np.log1p(power / knee)
    known = interference(others, times_s, lows_hz, bank.step_hz, bank.count)
    free = 1 if known is None else known.mean(0) < 0.3
    swings = ((on - (before + after) / 2).clip(-1, 1) * free).mean(1)
    return bool(
        (knee > 8 or swings.std() > _RESTLESS_SWING)
        and swings.mean() * len(swings) ** 0.5 < _ROWS_DEVIATIONS * swings.std()
    )


def likely_tracks(
    spectrum: Spectrum,
    geometry: Geometry,
    times_s: Floats,
    low_hz: float,
    others: Sequence[Footprint],
    by_column: Floats,
) -> tuple[list[TimeFrequencyTrack], float]:
    """Straight tracks on which a comb of sixteen tones gathers the most power, the best first; and by how
    many standard deviations that one stands out."""
    duration_s = times_s[-1] - times_s[0]
    step_hz = geometry.spacing_hz / _STEPS
    reach = min(int(_MAX_DRIFT_HZ_S * duration_s / (step_hz * _STEPS / 2)) + 1, 10)
    sweeps, margin = _STEPS / 2 * np.arange(-reach, reach + 1), 10 * _STEPS // 4 + 1
    bank = FilterBank(step_hz, TONES * _STEPS + 2 * margin, geometry.row_s)
    lows_hz = np.full(len(times_s), low_hz - margin * step_hz)
    power = power_of(spectrum.demodulate(times_s, lows_hz, bank)[0])
    # Less power than noise would have: the splatter of another signal, in a file with no noise.
    if (
        np.convolve(
            power[:, margin + _SPARE_TONES * _STEPS :][:, : SIZE * _STEPS].mean(1),
            np.ones(SIZE) / SIZE,
            "valid",
        ).max()
        < 0.6
    ):
        return [], 0.0
    between = power_of(spectrum.demodulate(times_s + geometry.row_s / 2, lows_hz, bank)[0]).mean(0)
    # A carrier is as strong between rows as on them, and is weighed down.
    noise = 1 + np.maximum(between - 1.5, 0) * (between > power.mean(0) / 2) * geometry.tapered
    known = interference(others, times_s, lows_hz, step_hz, bank.count)
    power = power / (noise if known is None else noise + 2 * known) - 1
    typical = max(quantile(power, 0.99), 4.0)
    power = np.minimum(power, 2 * typical) * (4 / typical)
    slid, rows = sliding_window_view(power, TONES * _STEPS, axis=1), np.arange(len(times_s))
    centred = (times_s - times_s.mean()) / duration_s
    profiles = np.array(
        [slid[rows, margin + np.rint(sweep * centred).astype(int)].sum(0) for sweep in sweeps]
    )
    combs = sliding_window_view(profiles.reshape(len(sweeps), TONES, _STEPS), SIZE, axis=1) @ by_column
    deviations = combs.max(1) / np.sqrt(len(rows) * np.sum(by_column**2)) + 1.2 * (sweeps == 0)[:, None]
    tracks, best = [], float(deviations.max()) * typical / 4 - 1.2
    for _ in range(3):
        sweep, offset = np.unravel_index(deviations.argmax(), deviations.shape)
        pitch_hz, slope_hz_s = (
            low_hz + (offset - sweeps[sweep] / 2) * step_hz,
            sweeps[sweep] * step_hz / duration_s,
        )
        tracks.append(TimeFrequencyTrack.straight(geometry, times_s[0], pitch_hz, slope_hz_s, len(rows)))
        deviations[sweep, (offset + np.arange(-1, 2)) % _STEPS] = -np.inf
    return tracks, best
