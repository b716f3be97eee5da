"""Times for a stream of samples that has no time stamps, and the losses that nobody marked.

The offset of an arrival is its time less the duration of all samples so far. Delay only ever adds to it,
so its minimum is the time of sample 0. A delay is followed by catching up; a loss raises it for good.
"""

import math
from collections import deque

import numpy as np

from station.devices.audio.stream import Captured
from station.dsp.types import Iq

# Less than one of an RTL-SDR's blocks at 960 kS/s, and more than a busy computer's delay. Tuned.
_LATE_S = 0.08
_STEADY_S = 0.03
# Longer than the slowest block, 583 ms: only the end of a block arrives on time.
_WINDOW_S = 0.6
_BURST_S = 0.1
_SLOT_S = 0.02
_HISTORY_S = 6.0
_MAX_WAIT_S = 3.0
_MAX_HELD_S = 4.0
_REFUND_S = 20.0
_SLEW = 0.02
_BLOCK_S = (0.05, 0.15)


class SampleClock:
    """Holds late samples back until it is clear whether they were delayed or follow a loss."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._lost_s = 0.0
        self._next_s: float | None = None
        self._begin()

    def _begin(self) -> None:
        self._count = self._accepted = self._given = 0
        self._held: list[Iq] = []
        self._history: deque[tuple[float, float]] = deque()
        self._origin_s: float | None = None
        self._late_since_s: float | None = None
        self._stepped_s = -math.inf
        self._refundable_s = 0.0
        self._after_gap = False

    @property
    def lost_samples(self) -> int:
        return round(self._lost_s * self._rate_hz)

    def feed(self, samples: Iq, now_s: float) -> list[Captured]:
        self._held.append(samples)
        self._count += len(samples)
        offset_s = now_s - self._count / self._rate_hz
        self._note(now_s, offset_s)
        if self._origin_s is not None and offset_s < self._origin_s + _LATE_S:
            self._follow(now_s)
            return self._release(_BLOCK_S[0])
        if self._late_since_s is None:
            self._late_since_s = now_s
        overfull = self._count - self._accepted > _MAX_HELD_S * self._rate_hz
        if now_s - self._late_since_s < 2 * _WINDOW_S + _BURST_S and not overfull:
            return []
        # The newest arrivals are left out: they may be the first part of a burst.
        newer_s = self._least(now_s - _BURST_S - _WINDOW_S, now_s - _BURST_S)[1]
        older_s = self._least(now_s - _BURST_S - 2 * _WINDOW_S, now_s - _BURST_S - _WINDOW_S)[1]
        if abs(newer_s - older_s) < _STEADY_S and offset_s > newer_s - _STEADY_S:
            return self._step(min(newer_s, older_s), now_s)
        if not overfull and now_s - self._late_since_s < _MAX_WAIT_S:
            return []
        if self._origin_s is not None and (overfull or newer_s < older_s < math.inf):
            # It is catching up, so nothing need have been lost.
            return self._release(0)
        return self._step(min(newer_s, offset_s), now_s)

    def interrupt(self) -> list[Captured]:
        """Gives out what is held. The samples that follow are timed afresh, and come after a gap."""
        blocks = []
        if self._history:
            now_s = self._history[-1][0]
            blocks = self._step(self._least()[1], now_s) if self._origin_s is None else self._release(0)
        self._begin()
        return blocks

    def measured_rate_hz(self, from_s: float, to_s: float) -> float | None:
        """Between the most punctual arrivals just before two recent times."""
        (first_s, first_offset_s), (last_s, last_offset_s) = (
            self._least(each - _WINDOW_S, each) for each in (from_s, to_s)
        )
        if math.isinf(first_offset_s + last_offset_s) or last_s <= first_s:
            return None
        return self._rate_hz * (1 - (last_offset_s - first_offset_s) / (last_s - first_s))

    def _note(self, now_s: float, offset_s: float) -> None:
        history = self._history
        if not history or history[-1][0] // _SLOT_S != now_s // _SLOT_S:
            history.append((now_s, offset_s))
        elif offset_s < history[-1][1]:
            history[-1] = (now_s, offset_s)
        while history[0][0] < now_s - _HISTORY_S:
            history.popleft()

    def _least(self, from_s: float = -math.inf, to_s: float = math.inf) -> tuple[float, float]:
        """The time and the offset of the most punctual arrival in a span."""
        within = (each for each in self._history if from_s <= each[0] <= to_s)
        return min(within, key=lambda each: each[1], default=(to_s, math.inf))

    def _follow(self, now_s: float) -> None:
        """The minimum is over the last few seconds only, because the two crystals drift apart."""
        assert self._origin_s is not None
        origin_s = self._least(self._stepped_s - _WINDOW_S)[1]
        if now_s - self._stepped_s < _REFUND_S and origin_s < self._origin_s:
            # What was counted as lost has come after all.
            refund_s = min(self._refundable_s, self._origin_s - origin_s)
            self._refundable_s -= refund_s
            self._lost_s -= refund_s
        self._origin_s = origin_s

    def _step(self, origin_s: float, now_s: float) -> list[Captured]:
        """Takes a new time for sample 0. If samples came before, the difference was lost."""
        blocks = self._blocks(self._accepted - self._given)
        self._origin_s, self._stepped_s = origin_s, now_s
        start_s = origin_s + self._given / self._rate_hz
        if self._next_s is not None:
            start_s = max(start_s, self._next_s)
            self._refundable_s = start_s - self._next_s
            self._lost_s += self._refundable_s
            self._after_gap = True
        self._next_s = start_s
        return blocks + self._release(0)

    def _release(self, least_s: float) -> list[Captured]:
        self._accepted, self._late_since_s = self._count, None
        waiting = self._count - self._given
        return self._blocks(waiting) if waiting >= least_s * self._rate_hz else []

    def _blocks(self, count: int) -> list[Captured]:
        if not count:
            return []
        assert self._origin_s is not None and self._next_s is not None
        joined = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
        self._held = [joined[count:]] if count < len(joined) else []
        blocks = []
        for samples in np.array_split(joined[:count], math.ceil(count / self._rate_hz / _BLOCK_S[1])):
            duration_s = len(samples) / self._rate_hz
            blocks.append(Captured(samples, self._next_s, self._after_gap))
            # Times are slewed towards the estimate, so that they never jump or run backwards.
            error_s = self._origin_s + self._given / self._rate_hz - self._next_s
            self._next_s += duration_s + max(-_SLEW * duration_s, min(_SLEW * duration_s, error_s))
            self._given += len(samples)
            self._after_gap = False
        return blocks
