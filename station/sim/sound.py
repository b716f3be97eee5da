"""A sound card in simulated time, with a real one's delay in each direction."""

from collections import deque

import numpy as np

from station.devices.audio.stream import AudioState, Captured
from station.dsp.types import Samples
from station.errors import Phrase, StationError

OUTPUT_DELAY_S = 0.1
INPUT_DELAY_S = 0.05
_STAMP_JITTER_S = 0.001


class SimulatedCard:
    def __init__(self, rate_hz: int, rng: np.random.Generator) -> None:
        self.rate_hz = rate_hz
        self.plugged_in = self.is_open = True
        self._rng = rng
        self._frame = 0
        self._queue = np.zeros(0, np.float32)
        self._leaving = np.zeros(round(OUTPUT_DELAY_S * rate_hz), np.float32)
        self._arriving: deque[Captured] = deque()
        self._lost_output = self._lost_input = False

    @property
    def state(self) -> AudioState:
        return AudioState(True, True) if self.plugged_in else AudioState(problem=_unplugged())

    def read(self, timeout_s: float) -> Captured | None:
        if self._arriving:
            block = self._arriving[0]
            if block.start_s + INPUT_DELAY_S <= (self._frame - len(block.samples)) / self.rate_hz:
                return self._arriving.popleft()
        return None

    def write(self, samples: Samples) -> None:
        if self._lost_output or not self.plugged_in:
            raise StationError(_unplugged().template)
        self._queue = np.concatenate([self._queue, samples])

    def next_sound_s(self) -> float:
        return (self._frame + len(self._leaving) + len(self._queue)) / self.rate_hz + self._jitter_s()

    def queued_s(self) -> float:
        return len(self._queue) / self.rate_hz

    def discard(self) -> None:
        self._queue, self._lost_output = self._queue[:0], False

    def close(self) -> None:
        self.discard()
        self._arriving.clear()
        self.is_open = False

    def play(self, count: int) -> Samples:
        """The next samples to reach the radio. Time moves on by that many."""
        if not self.plugged_in:
            self._queue, self._leaving = self._queue[:0], np.zeros_like(self._leaving)
            self._lost_output = self._lost_input = True
        taken, self._queue = self._queue[:count], self._queue[count:]
        joined = np.concatenate([self._leaving, taken, np.zeros(count - len(taken), np.float32)])
        self._leaving = joined[count:]
        self._frame += count
        return joined[:count]

    def skip(self, count: int) -> None:
        """Time moves on by so many samples, which are neither played nor captured."""
        self._frame += count
        self._lost_input = True

    def capture(self, samples: Samples, start_s: float) -> None:
        if self.plugged_in and self.is_open:
            self._arriving.append(Captured(samples.clip(-1, 1), start_s + self._jitter_s(), self._lost_input))
            self._lost_input = False

    def _jitter_s(self) -> float:
        return self._rng.uniform(-_STAMP_JITTER_S, _STAMP_JITTER_S)


def _unplugged() -> Phrase:
    return Phrase("The sound card has stopped. Check its cable; it resumes by itself when it returns.")
