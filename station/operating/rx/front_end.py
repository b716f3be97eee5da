"""The first half of the receive pipeline: repair, Doppler correction, and the audio for each decoder.

It is quick, so that the waterfall and a recording need not wait for the decoders.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from station.dsp.blocks import Reblocker
from station.dsp.clipping import Declipper
from station.dsp.shift import Shifter
from station.dsp.stereo import ChannelMixer
from station.dsp.types import Frames, Samples
from station.operating.core.passband import Passband
from station.orbit.geometry import Series

BLOCK_S = 1 / 16

Doppler = Callable[[float, int, int], Series]
"""How far each sample's signals lie above their true frequency, in hertz.

It takes the first sample's time from the start of the stream, the number of samples, and their rate.
"""


@dataclass(frozen=True)
class Branch:
    """The input of one decoder: audio, one side of it, or a slice of IQ."""

    number: int = 0
    dial_hz: int = 0
    """Where the audio's 0 Hz lies in the passband."""
    lowest_tones_hz: tuple[float, float] = (-math.inf, math.inf)
    """Messages whose lowest tone lies elsewhere in the audio are left to the next slice."""
    at_dial: bool | None = None
    """From IQ: True for the audio at the operator's dial, and False for a slice. Each has its own modes."""


@dataclass(frozen=True)
class Corrected:
    samples: NDArray[Any]
    """For the waterfall and a recording: mono audio, or the passband as IQ."""
    branches: dict[Branch, Samples]
    """All of one length."""
    chosen: Samples | None = None
    """From IQ: the audio at the operator's dial."""


class FrontEnd(Protocol):
    @property
    def rate_hz(self) -> int:
        """Of `Corrected.samples`."""

    @property
    def audio_rate_hz(self) -> int:
        """Of the branches."""

    @property
    def passband(self) -> Passband | None:
        """None for audio."""

    def feed(self, samples: NDArray[Any], last: bool = False) -> list[Corrected]: ...


class AudioFrontEnd:
    passband = None

    def __init__(self, rate_hz: int, doppler: Doppler | None = None) -> None:
        self.rate_hz = self.audio_rate_hz = rate_hz
        self._doppler = doppler
        self._reblocker = Reblocker(round(BLOCK_S * rate_hz))
        self._mixer: ChannelMixer | None = None
        self._channels = self._count = 0
        self._declippers = [Declipper(rate_hz), Declipper(rate_hz)]
        self._shifters = [Shifter(rate_hz)]

    @property
    def was_clipped(self) -> bool:
        return any(each.was_clipped for each in self._declippers)

    def feed(self, samples: Samples | Frames, last: bool = False) -> list[Corrected]:
        frames = samples[:, None] if samples.ndim == 1 else samples
        if len(frames):
            self._channels = self._channels or frames.shape[1]
            if frames.shape[1] != self._channels:
                # A sound card may come back with another number of channels.
                frames = np.repeat(frames.mean(1, keepdims=True), self._channels, 1)
        blocks = [self._shifted(self._repaired(block)) for block in self._reblocker.feed(frames, last)]
        if last and self._doppler:
            blocks.append([each.flush() for each in self._shifters])
        return [
            Corrected((sides[0] + sides[-1]) / 2, {Branch(number): side for number, side in enumerate(sides)})
            for sides in blocks
            if len(sides[0])
        ]

    def _repaired(self, block: Frames) -> list[Samples]:
        self._mixer = self._mixer or ChannelMixer(self._channels, self.rate_hz)
        sides = self._mixer.feed(block)
        return [declipper.feed(side) for declipper, side in zip(self._declippers, sides, strict=False)]

    def _shifted(self, sides: list[Samples]) -> list[Samples]:
        if self._doppler is None:
            return sides
        if len(sides) > len(self._shifters):
            # The copy holds back as many samples as the first, so the sides stay in step.
            self._shifters.append(copy.deepcopy(self._shifters[0]))
        shift_hz = -self._doppler(self._count / self.rate_hz, len(sides[0]), self.rate_hz)
        self._count += len(sides[0])
        return [shifter.feed(side, shift_hz) for shifter, side in zip(self._shifters, sides, strict=True)]
