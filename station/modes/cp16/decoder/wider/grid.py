"""Measures a strong sender's grid blindly: row length and timing, tone spacing, and the pitch's slope.

Benchmark: `decoder_others geometry rectangular windows mix` and `decoder quiet`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from station.modes.cp16.decoder.region import Region
from station.modes.cp16.decoder.signal.arrays import (
    LIT_RATIO,
    LOUD_POWER,
    LOUD_QUANTILE,
    Floats,
    phasor,
    power_of,
    quantile,
)
from station.modes.cp16.decoder.signal.interference import Footprint, interference
from station.modes.cp16.decoder.signal.pixel_snr import CLEAR_PIXEL_SNR, WEAK_BELOW
from station.modes.cp16.decoder.signal.pixels import EDGE_TAPS, TAPERED_LEAK
from station.modes.cp16.decoder.signal.spectrum import STEPS, FilterBank, Geometry, Spectrum

_ROW_RANGE = (0.62, 1.65)  # Given: against the expected row, a little more than 80 to 200 ms.
_SPACING_RANGE = (0.76, 1.35)  # Given: against the expected spacing, a little more than 15 to 25 Hz.
_LEAST_CYCLES = 1.8  # Given: spacing times row length is at least 1.9, less a margin.
_STEEPEST_HZ_S = 185.0  # Given: a 435 MHz uplink at the peak of a high, low-orbit pass moves by 165 Hz/s.
_SAME_ROW = 0.003  # Tuned: a row length this near to the expected one is taken for it.
_SAME_SPACING = 0.015  # Tuned: the same for the spacing.
_FILTERS_MULTIPLE = 16  # Tuned: banks have a multiple of this many filters, so that they share kernels.
_QUIET_SHARE = 1 / 8  # Tuned: CP16 leaves every tone quiet for this share of the time.
_QUIET_POWER = 0.2  # Tuned: a tone that has more power even then holds a carrier.
# Tuned: another message's power is counted so many times, so that none of its rows show.
_INTERFERENCE_WEIGHT = 4

# Rows
_FRAME_ROWS = 0.16  # Tuned: the hop of the spectrogram in which rows are looked for, in expected rows.
_WINDOW_ROWS = 0.7  # Tuned: its window.
_FILTERS_A_TONE = 3  # Tuned: its filters to an expected spacing.
_FLUX_FLOOR = 1 / 3  # Tuned: change is divided by the power nearby, plus this share of its mean.
_TREND_ROWS = 0.64  # Tuned: slower change is that of the glyphs, and is taken out.
_RATES = 8192  # Derived: this transform gives the row length to 0.13% or better.
_TAPER_LINE = 13.0  # Tuned: a symbol-rate line in the power, against the mean over all rates.
_FLUX_LINE = 7.5  # Tuned: the same in the flux.
_EXPECTED_LINE = 2.5  # Tuned: what will do in the flux at the one expected rate.
_OTHER_ROW = 0.01  # Tuned: a line further than this from the expected rate is tried as well.

# Tones
_PEAK_RATIO = 30  # Tuned: it is at most so many times under the loud pixels.
_LEAST_PEAKS = 24  # Tuned: fewer show no comb.
_SPACINGS = 144  # Tuned: so many spacings are tried, 0.4% apart.
_SAME_COMB_SPACINGS = 13  # Tuned: among so many neighbours only the best is kept.
_COMB_SHARE = 0.1  # Tuned: the share of the peaks' weight that a comb must hold, with clear rows.
_UNSURE_COMB_SHARE = 0.28  # Tuned: the same without.
_RIVAL_SHARE = 0.83  # Tuned: a second comb or slope is tried if it has this share of the first's.
_TIGHT_CYCLES = (2.0, 1.92, 2.09)  # Tuned: the guesses where no comb shows.
# Derived: the steepest slope moves the closest tones by 2.5 in the longest row.
_TONES_A_ROW = np.arange(-3, 4)


@dataclass(frozen=True)
class Grid:
    geometry: Geometry
    times_s: Floats
    """The centres of the rows."""
    slope_hz_s: float
    pixel_snr: float
    guessed: bool = False
    """No comb was seen, and its spacing is only likely."""


def grids(spectrum: Spectrum, region: Region, others: Sequence[Footprint]) -> Iterator[Grid]:
    """Yields a signal's possible grids, the likeliest first; none if it has no rows or no comb."""
    expected = spectrum.geometry
    end_s = min(region.end_s, spectrum.now_s - expected.row_s)
    times_s = np.arange(region.start_s, end_s, _FRAME_ROWS * expected.row_s)
    bank = _bank(region, expected.spacing_hz / _FILTERS_A_TONE, _WINDOW_ROWS * expected.row_s, 2)
    power = _power(spectrum, region, times_s, bank, others)
    # What never stops is a carrier.
    steady = np.maximum(np.sort(power, 0)[int(len(power) * _QUIET_SHARE)] / _QUIET_POWER, 1)
    for row_s, centre_s, least_share in _symbol_rates(power / steady, times_s, expected.row_s):
        rows_s = np.arange(centre_s, times_s[-1], row_s)
        fine = _bank(region, expected.spacing_hz / STEPS, row_s, 1)
        carriers = np.interp(
            fine.step_hz * np.arange(fine.count), bank.step_hz * np.arange(bank.count), steady
        )
        rows = _power(spectrum, region, rows_s, fine, others) / carriers.astype(np.float32)
        yield from _combs(spectrum, region, rows, rows_s, fine, least_share)
        if least_share == _COMB_SHARE:
            yield from _tight_grids(expected, rows, rows_s, fine)


def _bank(region: Region, step_hz: float, row_s: float, window_power: int) -> FilterBank:
    count = -(-int((region.high_hz - region.low_hz) / step_hz) // _FILTERS_MULTIPLE) * _FILTERS_MULTIPLE
    return FilterBank(step_hz, count, row_s, window_power=window_power)


def _power(
    spectrum: Spectrum, region: Region, times_s: Floats, bank: FilterBank, others: Sequence[Footprint]
) -> Floats:
    known = interference(others, times_s, region.low_hz, bank)
    return spectrum.power(times_s, region.low_hz, bank) / (1 + _INTERFERENCE_WEIGHT * known)


def _symbol_rates(power: Floats, times_s: Floats, expected_s: float) -> Iterator[tuple[float, float, float]]:
    """Row lengths, each with the centre of a row and how clear a comb must be to confirm it.

    Tapered rows are loudest in the middle. Rectangular ones show only as change at their ends: spectral flux.
    """
    clear = max(quantile(power[::2, ::2], LOUD_QUANTILE), CLEAR_PIXEL_SNR)
    power = np.minimum(power, 2 * clear)
    lit, amplitude, flux = np.maximum(power - clear / LIT_RATIO, 0), np.sqrt(power), np.zeros(len(power))
    changes = np.abs(amplitude[2:] - amplitude[:-2])
    flux[1:-1] = np.square(np.maximum(changes - clear**0.5 / LIT_RATIO, 0)).sum(1)
    nearby = ndimage.gaussian_filter1d(lit.sum(1), 2)
    loudness = (lit * power).sum(1) / (lit.sum(1) + clear)
    features = np.array([loudness, -flux / (nearby + nearby.mean() * _FLUX_FLOOR + 1e-6)])
    swings = features - ndimage.gaussian_filter1d(features, _TREND_ROWS / _FRAME_ROWS)
    rates_hz = fft.rfftfreq(_RATES, times_s[1] - times_s[0])
    inside = (rates_hz * expected_s > 1 / _ROW_RANGE[1]) & (rates_hz * expected_s < 1 / _ROW_RANGE[0])
    lines = power_of(fft.rfft(swings, _RATES)[:, inside])
    rows_s, (taper, change) = 1 / rates_hz[inside], lines / (lines.mean(1, keepdims=True) + 1e-12)
    trials = []
    if taper.max() > _TAPER_LINE:
        trials.append((swings[0], rows_s[taper.argmax()], _COMB_SHARE))
    else:
        if change[np.abs(rows_s - expected_s).argmin()] > _EXPECTED_LINE:
            trials.append((swings[1], expected_s, _UNSURE_COMB_SHARE))
        is_other = not trials or abs(rows_s[change.argmax()] / expected_s - 1) > _OTHER_ROW
        if change.max() > _FLUX_LINE and is_other:
            trials.append((swings[1], rows_s[change.argmax()], _UNSURE_COMB_SHARE))
    for swing, row_s, least_share in trials:
        row_s = expected_s if abs(row_s / expected_s - 1) < _SAME_ROW else float(row_s)
        turns = -np.angle(swing @ np.exp(-2j * np.pi * (times_s - times_s[0]) / row_s)) / (2 * np.pi)
        yield row_s, times_s[0] + turns % 1 * row_s, least_share


def _combs(
    spectrum: Spectrum, region: Region, power: Floats, rows_s: Floats, bank: FilterBank, least_share: float
) -> Iterator[Grid]:
    """Yields the grids whose spacing makes the peaks of each row add in phase.

    That phase turns from row to row with the slope.
    """
    floor = max(LOUD_POWER, quantile(power, LOUD_QUANTILE) / _PEAK_RATIO)
    least = np.maximum(power.max(1, keepdims=True) / LIT_RATIO, floor)
    lower, middle, higher = power[:, :-2], power[:, 1:-1], power[:, 2:]
    rows, places = np.nonzero((middle > lower) & (middle >= higher) & (middle > least))
    if len(rows) < _LEAST_PEAKS:
        return
    lower, middle, higher = (np.log(each[rows, places] + 1e-6) for each in (lower, middle, higher))
    peaks_hz = (places + 1 + _vertex(lower, middle, higher)) * bank.step_hz
    weights = np.zeros((len(power), len(rows)), np.float32)
    weights[rows, np.arange(len(rows))] = np.minimum(np.exp(middle) / CLEAR_PIXEL_SNR, 1)
    expected_hz = spectrum.geometry.spacing_hz
    spacings_hz = expected_hz * np.geomspace(*_SPACING_RANGE, _SPACINGS)
    sums = weights @ phasor(2 * np.pi * peaks_hz[:, None] / spacings_hz)
    turns = (sums[1:] * sums[:-1].conj()).sum(0)
    totals = weights.sum(1)
    within = power_of(sums).sum(0) - np.square(weights).sum()
    shares = (np.abs(turns) + within / 2) / (1.5 * totals[1:] @ totals[:-1] + 1)
    shares *= spacings_hz * bank.row_s > _LEAST_CYCLES
    is_peak = shares == ndimage.maximum_filter1d(shares, _SAME_COMB_SPACINGS)
    best = np.flatnonzero(is_peak & (shares > max(least_share, _RIVAL_SHARE * shares.max())))
    # A lone tone fits any comb.
    best = best[within[best] > least_share / 2 * (totals @ totals - np.square(weights).sum()) + 1]
    if not len(best):
        return
    strong = middle > np.median(middle)
    tapered = _is_tapered(spectrum, rows_s[rows[strong]], region.low_hz + peaks_hz[strong], bank.row_s)
    pixel_snr = max(float(np.exp(np.median(middle))), WEAK_BELOW)
    for index in best[np.argsort(-shares[best])][:2]:
        is_expected = abs(spacings_hz[index] / expected_hz - 1) < _SAME_SPACING
        spacing_hz = expected_hz if is_expected else float(spacings_hz[index])
        for slope_hz_s in _slopes(power, bank, spacing_hz, float(np.angle(turns[index])) / (2 * np.pi)):
            yield Grid(Geometry(spacing_hz, bank.row_s, tapered), rows_s, slope_hz_s, pixel_snr)


def _is_tapered(spectrum: Spectrum, times_s: Floats, tones_hz: Floats, row_s: float) -> bool:
    """Whether these lit pixels are nearly dark at the ends of their rows."""
    values = spectrum.demodulate(times_s, tones_hz, FilterBank(1.0, 1, row_s, taps=EDGE_TAPS))
    middle, *ends = power_of(values).mean((1, 2))
    return bool(np.mean(ends) - 1 < TAPERED_LEAK * middle)


def _tight_grids(expected: Geometry, power: Floats, rows_s: Floats, bank: FilterBank) -> Iterator[Grid]:
    """Guesses for clear rows that show no comb. Tones two cycles a row apart can merge into one flat top."""
    pixel_snr = max(quantile(power, LOUD_QUANTILE), WEAK_BELOW)
    most = int(_STEEPEST_HZ_S * bank.row_s / bank.step_hz) + 1
    alike = _row_likeness(np.minimum(power, 2 * pixel_snr), np.arange(-most - 1, most + 2))
    best = int(alike[1:-1].argmax())
    slope_hz_s = float(best - most + _vertex(*alike[best : best + 3])) * bank.step_hz / bank.row_s
    for cycles in _TIGHT_CYCLES:
        if _SPACING_RANGE[0] < cycles / bank.row_s / expected.spacing_hz < _SPACING_RANGE[1]:
            yield Grid(Geometry(cycles / bank.row_s, bank.row_s), rows_s, slope_hz_s, pixel_snr, guessed=True)


def _slopes(power: Floats, bank: FilterBank, spacing_hz: float, turns: float) -> list[float]:
    """The likely slopes. The comb gives them up to whole tones a row, and upright strokes choose."""
    slopes_hz_s = (turns + _TONES_A_ROW) * spacing_hz / bank.row_s
    slopes_hz_s = slopes_hz_s[np.abs(slopes_hz_s) < _STEEPEST_HZ_S]
    lit = np.minimum(power, max(quantile(power, LOUD_QUANTILE), CLEAR_PIXEL_SNR))
    alike = _row_likeness(lit, np.rint(slopes_hz_s * bank.row_s / bank.step_hz).astype(int))
    best = np.argsort(-alike)[:2]
    return slopes_hz_s[best[alike[best] >= _RIVAL_SHARE * alike.max()]].tolist()


def _row_likeness(power: Floats, shifts: NDArray[np.intp]) -> Floats:
    """For each shift: how like each row is to the one before, moved up by so many filters."""
    swing = power - power.mean()
    return np.array([float(np.vdot(np.roll(swing[:-1], each, 1), swing[1:])) for each in shifts])


def _vertex(lower: Floats, middle: Floats, higher: Floats) -> Floats:
    """How far from the middle of three values the top of their parabola lies, in steps."""
    return np.clip((higher - lower) / (2 * np.abs(2 * middle - lower - higher) + 1e-9), -0.5, 0.5)
