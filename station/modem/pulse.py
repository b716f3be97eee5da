"""Root-raised-cosine (RRC) pulse shaping."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from station.dsp.types import Iq
from station.modem.types import Symbols

REACH_SYMBOLS = 8
"""A pulse is cut off this far on each side of its peak."""


def rrc_response(cycles_per_symbol: NDArray[np.floating], roll_off: float) -> NDArray[np.float32]:
    """The gain at these frequencies; 1 in the flat part."""
    into_skirt = np.clip((np.abs(cycles_per_symbol) - (1 - roll_off) / 2) / roll_off, 0, 1)
    return np.cos(np.pi / 2 * into_skirt).astype(np.float32)


def rrc_taps(samples_per_symbol: int, roll_off: float) -> NDArray[np.float32]:
    """An odd number of taps, scaled so that shaped symbols keep their mean power."""
    reach = REACH_SYMBOLS * samples_per_symbol
    response = rrc_response(np.fft.rfftfreq(32 * reach, 1 / samples_per_symbol), roll_off)
    taps = np.roll(np.fft.irfft(response), reach)[: 2 * reach + 1]
    return (taps * np.sqrt(samples_per_symbol / np.sum(taps**2))).astype(np.float32)


class Modulator:
    """Streams symbols into samples whose magnitude never passes 1. A pulse peaks `REACH_SYMBOLS` late."""

    def __init__(self, samples_per_symbol: int, roll_off: float) -> None:
        taps = np.pad(rrc_taps(samples_per_symbol, roll_off), (0, samples_per_symbol - 1))
        polyphase = taps.reshape(-1, samples_per_symbol)[::-1]
        self._polyphase = (polyphase / np.abs(polyphase).sum(axis=0).max()).astype(np.complex64)
        self._kept = np.zeros(len(polyphase) - 1, np.complex64)

    def feed(self, symbols: Symbols) -> Iq:
        if not len(symbols):
            return np.zeros(0, np.complex64)
        joined = np.concatenate([self._kept, symbols], dtype=np.complex64)
        self._kept = joined[len(symbols) :]
        windows = np.ascontiguousarray(sliding_window_view(joined, len(self._polyphase)))
        return (windows @ self._polyphase).ravel()

    def flush(self) -> Iq:
        """The tails of the last pulses."""
        return self.feed(np.zeros_like(self._kept))
