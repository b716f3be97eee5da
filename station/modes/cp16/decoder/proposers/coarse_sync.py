"""The cheap first look at a candidate: whether it has rows at all, and at which pitch and drift.

Benchmark: `decoder too-weak drift carrier quiet`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from station.modes.cp16.decoder.proposers.search import KNEE_POWER, Candidate
from station.modes.cp16.decoder.signal.arrays import (
    CLEAR_DEVIATIONS,
    LIT_RATIO,
    LOUD_QUANTILE,
    Floats,
    power_of,
    quantile,
)
from station.modes.cp16.decoder.signal.interference import Footprint, interference
from station.modes.cp16.decoder.signal.pixels import EDGE_TAPS, LEAST_CHANNEL_NOISE
from station.modes.cp16.decoder.signal.spectrum import STEPS, FilterBank, Geometry, Spectrum
from station.modes.cp16.decoder.signal.track import TimeFrequencyTrack
from station.modes.cp16.font import SIZE

# Tuned: a candidate's centre may be this far off, since letters do not reach the edges of their channel.
SPARE_TONES = 5
TONES = SIZE + 2 * SPARE_TONES
_MAX_DRIFT_HZ_S = 6.5  # Given: the fastest drift that is tried here.
_MOST_SWEEPS = 10  # Given: the most drifts that are tried each way, half a tone apart.
_TRACKS = 3  # Tuned: so many tracks are given.
_STEADY_DEVIATIONS = 1.2  # Tuned: the head start of a track that does not drift.
_RESTLESS_SWING = 0.062  # Tuned: noise swings by 0.045. What swings more must show its rows clearly.
_PULSE_LEAK = 0.15  # Derived: two Hann rows in phase put a ninth of their power between them.
_FREE_POWER = 0.3  # Tuned: a tone to which another message adds more is left out of the t-test.
_CARRIER_POWER = 1.5  # Tuned: a tone with more than this between rows may be a carrier, and is weighed down.


def has_no_rows(
    spectrum: Spectrum, candidate: Candidate, times_s: Floats, others: Sequence[Footprint]
) -> bool:
    """Whether a restless signal, such as a voice, fails Student's t-test of rows against their ends.

    A sparse glyph has too few rows for that test, so one clear pulse will do as well.
    """
    geometry = spectrum.geometry
    lows_hz = np.full(len(times_s), candidate.centre_hz - geometry.half_channel_hz)
    bank = FilterBank(geometry.spacing_hz / 2, 2 * SIZE, geometry.row_s, taps=EDGE_TAPS)
    power = power_of(spectrum.demodulate(times_s, lows_hz, bank))
    middle, *ends = power[:, power[0].sum(1).argmax()].mean(1) - 1
    if middle > KNEE_POWER and max(ends) < _PULSE_LEAK * middle:
        return False
    knee = max(quantile(power[0], LOUD_QUANTILE) / LIT_RATIO, KNEE_POWER)
    on, before, after = np.log1p(power / knee)
    free = interference(others, times_s, lows_hz, bank).mean(0) < _FREE_POWER
    swings = ((on - (before + after) / 2).clip(-1, 1) * free).mean(1)
    return bool(
        (knee > 2 * KNEE_POWER or swings.std() > _RESTLESS_SWING)
        and swings.mean() * len(swings) ** 0.5 < CLEAR_DEVIATIONS * swings.std()
    )


def likely_tracks(
    spectrum: Spectrum,
    geometry: Geometry,
    times_s: Floats,
    low_hz: float,
    others: Sequence[Footprint],
    by_column: Floats,
) -> tuple[list[TimeFrequencyTrack], float]:
    """The straight tracks on which a comb gathers most power, and the best one's standard deviations."""
    duration_s = times_s[-1] - times_s[0]
    step_hz = geometry.spacing_hz / STEPS
    reach = min(int(_MAX_DRIFT_HZ_S * duration_s / (step_hz * STEPS / 2)) + 1, _MOST_SWEEPS)
    sweeps, margin = STEPS / 2 * np.arange(-reach, reach + 1), _MOST_SWEEPS * STEPS // 4 + 1
    bank = FilterBank(step_hz, TONES * STEPS + 2 * margin, geometry.row_s)
    lowest_hz = low_hz - margin * step_hz
    power = spectrum.power(times_s, lowest_hz, bank)
    by_row = power[:, margin + SPARE_TONES * STEPS :][:, : SIZE * STEPS].mean(1)
    # Less than noise would have is the splatter of another signal, in a file with no noise.
    if np.convolve(by_row, np.ones(SIZE) / SIZE, "valid").max() < LEAST_CHANNEL_NOISE:
        return [], 0.0
    between = spectrum.power(times_s + geometry.row_s / 2, lowest_hz, bank).mean(0)
    noise = 1 + np.maximum(between - _CARRIER_POWER, 0) * (between > power.mean(0) / 2) * geometry.tapered
    power = power / (noise + 2 * interference(others, times_s, lowest_hz, bank)) - 1
    typical = max(quantile(power, LOUD_QUANTILE), KNEE_POWER)
    power = np.minimum(power, 2 * typical) * (KNEE_POWER / typical)
    slid, rows = sliding_window_view(power, TONES * STEPS, axis=1), np.arange(len(times_s))
    centred = (times_s - times_s.mean()) / duration_s
    starts = margin + np.rint(np.outer(sweeps, centred)).astype(int)
    profiles = np.array([slid[rows, each].sum(0) for each in starts])
    combs = sliding_window_view(profiles.reshape(len(sweeps), TONES, STEPS), SIZE, axis=1) @ by_column
    deviations = combs.max(1) / np.sqrt(len(rows) * np.sum(by_column**2))
    deviations[reach] += _STEADY_DEVIATIONS
    tracks, best = [], float(deviations.max()) * typical / KNEE_POWER - _STEADY_DEVIATIONS
    for _ in range(_TRACKS):
        sweep, offset = np.unravel_index(deviations.argmax(), deviations.shape)
        pitch_hz = low_hz + (offset - sweeps[sweep] / 2) * step_hz
        slope_hz_s = sweeps[sweep] * step_hz / duration_s
        tracks.append(TimeFrequencyTrack.straight(geometry, times_s[0], pitch_hz, slope_hz_s, len(rows)))
        deviations[sweep, (offset + np.arange(-1, 2)) % STEPS] = -np.inf
    return tracks, best
