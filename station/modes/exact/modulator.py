"""Audio from a list of tones, with no jump in phase and no drift in time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from station.dsp.types import Samples
from station.modes.base import Transmission, between_characters

SILENCE_HZ = 0.0

_PEAK = 0.9
_RAMP_S = 0.005
_BLOCK = 16384


class Tone(NamedTuple):
    hz: float
    duration_s: float


def modulate_fsk(
    tones: Sequence[Tone], rate_hz: int, text: str, character_ends_s: Sequence[float]
) -> Transmission:
    hz, durations_s = np.array(tones).T
    edges_s = np.concatenate([[0.0], np.cumsum(durations_s)])
    start_cycles = np.concatenate([[0.0], np.cumsum(hz * durations_s % 1)])
    sounds = hz != SILENCE_HZ
    # Only an edge that borders on silence is ramped, against key clicks.
    rises_s = np.where(np.concatenate([[False], sounds[:-1]]), -np.inf, edges_s[:-1])
    falls_s = np.where(np.concatenate([sounds[1:], [False]]), np.inf, edges_s[1:])
    count = round(edges_s[-1] * rate_hz)

    def blocks() -> Iterator[Samples]:
        for first in range(0, count, _BLOCK):
            time_s = np.arange(first, min(first + _BLOCK, count)) / rate_hz
            index = np.searchsorted(edges_s[:-1], time_s, side="right") - 1
            cycles = start_cycles[index] + hz[index] * (time_s - edges_s[index])
            ramp = np.clip(np.minimum(time_s - rises_s[index], falls_s[index] - time_s) / _RAMP_S, 0, 1)
            envelope = _PEAK * sounds[index] * np.sin(np.pi / 2 * ramp) ** 2
            yield (envelope * np.sin(2 * np.pi * cycles)).astype(np.float32)

    ends_s = tuple(map(float, character_ends_s))
    return Transmission(text, rate_hz, count, ends_s, blocks, between_characters(ends_s, count / rate_hz))
