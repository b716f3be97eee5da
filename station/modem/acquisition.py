"""Finds a QPSK signal in wide IQ: which symbol rate it may have, and where its carrier is."""

from collections.abc import Iterable

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from station.dsp.types import Iq
from station.modem.front_end import ROLL_OFF, fourth_powers, recover_symbols
from station.modem.pulse import rrc_response

_BINS_PER_SYMBOL_RATE = 64
"""At the lowest rate."""
_MOST_SPECTRA = 200
_LEAST_RISE = 1.35
"""Of the power in a signal's band over the floor. The weakest useful signal gives about 2."""
_LINE_FFT = 16_384
_LINE_THRESHOLD = 20.0
"""Against the mean of its spectrum. Noise passes once in e^20 bins."""


def find_carriers(iq: Iq, rate_hz: float, symbol_rates_hz: Iterable[float]) -> list[tuple[float, float]]:
    """Pairs of symbol rate and carrier frequency, likeliest first. Only a frame's CRC can prove one."""
    symbol_rates_hz = sorted(symbol_rates_hz)
    size = fft.next_fast_len(round(_BINS_PER_SYMBOL_RATE * rate_hz / symbol_rates_hz[0]))
    if len(iq) < 8 * size:
        return []
    rows = iq[: len(iq) // size * size].reshape(-1, size)
    rows = rows[:: max(1, len(rows) // _MOST_SPECTRA)] * np.hanning(size).astype(np.float32)
    spectrum = (np.abs(fft.fft(rows)) ** 2).mean(axis=0)
    # The median takes out carriers and voice channels, which may be far stronger than the signal.
    spectrum = median_filter(spectrum, _BINS_PER_SYMBOL_RATE // 2 + 1, mode="wrap")
    floor, frequencies_hz, found = np.quantile(spectrum, 0.05), fft.fftfreq(size, 1 / rate_hz), []
    for symbol_rate_hz in symbol_rates_hz:
        shape = rrc_response(frequencies_hz / symbol_rate_hz, ROLL_OFF) ** 2
        powers = fft.irfft(fft.rfft(spectrum) * fft.rfft(shape / shape.sum()), size)
        if powers.max() <= _LEAST_RISE * floor:
            continue
        block = recover_symbols(iq, rate_hz, symbol_rate_hz, frequencies_hz[powers.argmax()])
        values = fourth_powers(block.symbols)
        lines = np.abs(fft.fft(np.pad(values, (0, -len(values) % _LINE_FFT)).reshape(-1, _LINE_FFT))) ** 2
        strengths = lines / (lines.mean(axis=1, keepdims=True) + 1e-30)
        if strengths.max() > _LINE_THRESHOLD:
            offset_hz = fft.fftfreq(_LINE_FFT)[strengths.argmax() % _LINE_FFT] / 4 * symbol_rate_hz
            found.append((strengths.max(), symbol_rate_hz, float(block.centre_hz + offset_hz)))
    return [(symbol_rate_hz, centre_hz) for _, symbol_rate_hz, centre_hz in sorted(found, reverse=True)]
