"""Streams wide IQ into frames. It finds the waveform and its frequency by itself, and again after a loss.

Each quarter second is demodulated afresh, from the end of the last frame on. No loop has to settle, so the
first frame of a transmission is read as well as any other.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from station.dsp.types import Iq
from station.modem.acquisition import find_carriers
from station.modem.classic_link import ClassicLink
from station.modem.coded_link import CodedLink
from station.modem.front_end import ROLL_OFF, recover_symbols
from station.modem.types import Symbols

_STEP_S = 0.25
"""Also the most that is kept for the next step, which holds the longest classic frame at the lowest rate."""
_MARGIN_SYMBOLS = 600
"""Kept before the next frame, for the estimators' windows."""
_EDGE_SYMBOLS = 300
"""The filter has not seen what follows the last symbols, so a frame that ends there waits a step."""


@dataclass(frozen=True)
class Waveform:
    symbol_rate_hz: float
    classic: bool = False

    @property
    def bandwidth_hz(self) -> float:
        return self.symbol_rate_hz * (1 + ROLL_OFF)


@dataclass(frozen=True)
class IqFrame:
    waveform: Waveform
    start_s: float
    payload: bytes | None
    """None if it was found but failed its CRC."""


class IqReceiver:
    def __init__(self, rate_hz: float, waveforms: Iterable[Waveform]) -> None:
        self.waveform: Waveform | None = None
        """The one that gave frames in the last step."""
        self.centre_hz = 0.0
        self.points: Symbols = np.zeros(0, np.complex64)
        """Recent symbols of unit power; none while no frame is found. Another thread may read them."""
        self._points = self.points
        self._rate_hz, self._waveforms = rate_hz, list(waveforms)
        self._coded, self._classic = CodedLink(), ClassicLink()
        self._step = round(_STEP_S * rate_hz)
        self._kept: Iq = np.zeros(0, np.complex64)
        self._waiting: list[Iq] = []
        self._waiting_count = 0
        self._first = 0
        """The place of `_kept` in the stream."""
        self._read_until = -np.inf

    def feed(self, iq: Iq) -> list[IqFrame]:
        frames = []
        while len(iq):
            part, iq = np.split(iq, [self._step - self._waiting_count])
            self._waiting.append(part)
            self._waiting_count += len(part)
            if self._waiting_count == self._step:
                frames += self._advance()
        return frames

    def flush(self) -> list[IqFrame]:
        slowest_hz = min(each.symbol_rate_hz for each in self._waveforms)
        self._waiting.append(np.zeros(round(_MARGIN_SYMBOLS * self._rate_hz / slowest_hz), np.complex64))
        return self._advance()

    def _advance(self) -> list[IqFrame]:
        joined = np.concatenate([self._kept, *self._waiting], dtype=np.complex64)
        self._waiting, self._waiting_count = [], 0
        # An SDR's own spike lies at 0 Hz. The level is set so that fourth powers stay within float32.
        iq = joined - joined.mean()
        iq *= np.float32(1 / (float(np.abs(iq[::16]).mean()) + 1e-20))
        self._points = self._points[:0]
        frames = self._read(iq, self.waveform, self.centre_hz) if self.waveform else []
        if not frames:
            self.waveform = None
            frames = self._acquire(iq)
        self.points, start = self._points, len(joined) - self._step
        if self.waveform:
            margin = _MARGIN_SYMBOLS * self._rate_hz / self.waveform.symbol_rate_hz
            start = max(start, int(self._read_until - self._first - margin))
        self._kept = joined[max(start, 0) :]
        self._first += max(start, 0)
        return frames

    def _acquire(self, iq: Iq) -> list[IqFrame]:
        symbol_rates_hz = {each.symbol_rate_hz for each in self._waveforms}
        for symbol_rate_hz, centre_hz in find_carriers(iq, self._rate_hz, symbol_rates_hz):
            for waveform in self._waveforms:
                if waveform.symbol_rate_hz == symbol_rate_hz and (
                    frames := self._read(iq, waveform, centre_hz)
                ):
                    return frames
        return []

    def _read(self, iq: Iq, waveform: Waveform, centre_hz: float) -> list[IqFrame]:
        """The new frames, if any of them is good."""
        block = recover_symbols(iq, self._rate_hz, waveform.symbol_rate_hz, centre_hz)
        found = (self._classic if waveform.classic else self._coded).demodulate(block.symbols)
        if found is None:
            return []
        self._points = found.points / np.float32(np.sqrt(np.mean(np.abs(found.points) ** 2)) + 1e-20)
        places = self._first + block.places
        # After lost samples a frame may begin inside the one before, so it is its middle that counts.
        new = [
            (start, end, payload)
            for start, end, payload in found.frames
            if places[(start + end) // 2] > self._read_until and end <= len(places) - _EDGE_SYMBOLS
        ]
        if not any(payload for _, _, payload in new):
            return []
        self._read_until = places[new[-1][1] - 1]
        self.waveform = waveform
        self.centre_hz = block.centre_hz + found.turns_per_symbol * waveform.symbol_rate_hz
        return [IqFrame(waveform, float(places[at]) / self._rate_hz, payload) for at, _, payload in new]
