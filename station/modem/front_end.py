"""Wide IQ to symbols, with no feedback loop: a matched filter by FFT, then square-law timing recovery."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from station.dsp.types import Iq
from station.modem.pulse import rrc_response
from station.modem.types import Symbols

ROLL_OFF = 0.25
_OUTPUT_FFT = 768
"""It spans about 256 symbols, which leaves about three samples a symbol."""
_TIMING_BLOCK = 192
_TIMING_BLOCKS_AVERAGED = 40
"""About 2500 symbols, which keeps the timing within 2% of a symbol at the weakest useful signal."""
_MAX_CLOCK_ERROR = 1e-3
_EQUALISER_REACH = 3
_NEGLIGIBLE_TAP = 0.03


@dataclass(frozen=True)
class SymbolBlock:
    symbols: Symbols
    places: NDArray[np.float64]
    """Where each lies in the input, in samples."""
    centre_hz: float
    """The frequency that was moved to zero: the one asked for, to the nearest bin of the FFT."""


def recover_symbols(iq: Iq, rate_hz: float, symbol_rate_hz: float, centre_hz: float) -> SymbolBlock:
    size = 8 * fft.next_fast_len(round(32 * rate_hz / symbol_rate_hz), real=True)
    shift = round(centre_hz / rate_hz * size)
    filtered = _matched_filter(iq, size, shift, size * symbol_rate_hz / rate_hz)
    places = _symbol_places(filtered, rate_hz / symbol_rate_hz * _OUTPUT_FFT / size)
    return SymbolBlock(_interpolate(filtered, places), places * (size / _OUTPUT_FFT), shift * rate_hz / size)


def _matched_filter(iq: Iq, size: int, shift: int, bins_per_symbol_rate: float) -> Iq:
    """Overlap-save with an eighth of overlap. Taking other bins back shifts and resamples at no cost."""
    hop, edge = size // 8 * 7, _OUTPUT_FFT // 16
    count = math.ceil(len(iq) / hop)
    padded = np.zeros(count * hop + size // 8, np.complex64)
    padded[size // 16 :][: len(iq)] = iq
    spectra = fft.fft(sliding_window_view(padded, size)[::hop], norm="forward")
    reach = int(bins_per_symbol_rate * (1 + ROLL_OFF) / 2)
    bins = np.arange(-reach, reach + 1)
    kept = spectra.take(bins + shift, axis=1, mode="wrap")
    kept *= rrc_response(bins / bins_per_symbol_rate, ROLL_OFF)
    kept *= phasors(-shift * 7 / 8 * np.arange(count))[:, None]
    narrow = np.zeros((count, _OUTPUT_FFT), np.complex64)
    narrow[:, : reach + 1], narrow[:, -reach:] = kept[:, reach:], kept[:, :reach]
    return fft.ifft(narrow, norm="forward", overwrite_x=True)[:, edge:-edge].ravel()


def _symbol_places(filtered: Iq, samples_per_symbol: float) -> NDArray[np.float64]:
    """Oerder and Meyr: the power has a spectral line at the symbol rate, whose phase is the timing."""
    count = len(filtered) // _TIMING_BLOCK
    power = np.abs(filtered[: count * _TIMING_BLOCK]).reshape(count, _TIMING_BLOCK) ** 2
    within = phasors(-np.arange(_TIMING_BLOCK) / samples_per_symbol)
    within -= within.mean()
    starts = np.arange(count) * _TIMING_BLOCK
    line = (power @ within.view(np.float32).reshape(-1, 2)).view(np.complex64)[:, 0]
    line *= phasors(-starts / samples_per_symbol)
    limit = _MAX_CLOCK_ERROR * _TIMING_BLOCK / samples_per_symbol
    turns, _ = follow_line(line, _TIMING_BLOCKS_AVERAGED, limit)
    knots = np.concatenate([[1], starts + _TIMING_BLOCK / 2, [len(filtered) - 3]])
    clock = knots / samples_per_symbol + np.pad(turns, 1, "edge")
    return np.interp(np.arange(math.ceil(clock[0]), math.floor(clock[-1])), clock, knots)


def _interpolate(samples: Iq, places: NDArray[np.float64]) -> Symbols:
    """Cubic Lagrange."""
    whole = places.astype(np.intp)
    part = (places - whole).astype(np.float32)
    inner, outer = part * (part - 1) / 6, (part + 1) * (part - 2) / 2
    whole -= 1
    result = samples.take(whole) * (inner * (2 - part))
    result += samples[1:].take(whole) * (outer * (part - 1))
    result -= samples[2:].take(whole) * (outer * part)
    result += samples[3:].take(whole) * (inner * (part + 1))
    return result


def phasors(turns: NDArray[np.floating]) -> NDArray[np.complex64]:
    radians = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    result = np.empty(radians.shape, np.complex64)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result


def follow_line(values: Iq, averaged: int, limit: float = 0.5) -> tuple[NDArray[np.float64], float]:
    """A spectral line's unwrapped phase in turns, and its frequency in turns a value, up to `limit`."""
    size = fft.next_fast_len(2 * len(values))
    frequencies = fft.fftfreq(size)
    frequency = frequencies[(np.abs(fft.fft(values, size)) * (np.abs(frequencies) <= limit)).argmax()]
    ramp = frequency * np.arange(len(values))
    steady = uniform_filter1d(values * phasors(-ramp), averaged, mode="constant")
    turns = np.angle(steady) / np.float32(2 * np.pi)
    return ramp + turns - np.cumsum(np.rint(np.diff(turns, prepend=turns[0]))), float(frequency)


def fourth_powers(symbols: Symbols) -> Iq:
    """They take QPSK's data away and leave four times the carrier's phase. Each weighs its symbol's power."""
    squares = symbols * symbols
    return squares * squares * (-1 / (np.abs(squares) + np.float32(1e-20)))


def equalise(symbols: Symbols, places: NDArray[np.intp], wanted: Symbols) -> Symbols:
    """Undoes echoes with the seven taps that, by least squares, give `wanted` at `places`."""
    offsets = np.arange(-_EQUALISER_REACH, _EQUALISER_REACH + 1)
    inputs = symbols.take(places[:, None] + offsets, mode="clip").astype(np.complex128)
    covariance = inputs.conj().T @ inputs
    ridge = (1e-4 * covariance.trace().real + 1e-20) * np.eye(len(offsets))
    taps = np.linalg.solve(covariance + ridge, inputs.conj().T @ wanted)
    taps = (taps / (abs(taps[_EQUALISER_REACH]) + 1e-20)).astype(np.complex64)
    if np.abs(np.delete(taps, _EQUALISER_REACH)).max() < _NEGLIGIBLE_TAP:
        return symbols
    padded = np.pad(symbols, _EQUALISER_REACH)
    result = np.zeros_like(symbols)
    for index, tap in enumerate(taps):
        result += tap * padded[index : index + len(symbols)]
    return result


@dataclass(frozen=True)
class Demodulated:
    """What one block of symbols held."""

    frames: list[tuple[int, int, bytes | None]]
    """The first symbol of each, the one after its last, and its payload, or None if it failed its CRC."""
    turns_per_symbol: float
    """The carrier's frequency that was left in the symbols."""
    points: Symbols
    """Some of the last symbols with the carrier taken out, for a constellation display."""
