"""Timed frames of any rate and size, as one upright picture and one block of mono sound for each tick."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import av
import numpy as np

from station.dsp.types import Samples
from station.tv.media import SOUND_RATE_HZ, TICK_SAMPLES, picture_size
from station.tv.profiles import TICKS_PER_S

_SLACK_SAMPLES = SOUND_RATE_HZ // 50
"""Timestamps are rounded, so sound is padded or cut only when it is further than this from its own."""
_BLANK_SIZE = (64, 48)

TimedFrame = tuple[float, Any, Any]
"""Its time from the programme's start, the frame, and its stream."""


class PictureTrack:
    """Gives, for each tick, the picture that is showing when it begins."""

    def __init__(self, pixels: int) -> None:
        self._pixels, self._ticks, self._end_s = pixels, 0, 0.0
        self._size = (0, 0)
        self._shown: Any = None

    def feed(self, time_s: float, frame: Any, stream: Any) -> Iterator[av.VideoFrame]:
        if self._shown is None:
            aspect = frame.width / frame.height * float(stream.sample_aspect_ratio or 1)
            self._size = picture_size(aspect, min(self._pixels, frame.width * frame.height))
            self._shown = frame
        yield from self._until(_ticks_before(time_s))
        self._shown, self._end_s = frame, time_s + length_s(frame, stream)

    def flush(self) -> Iterator[av.VideoFrame]:
        if self._shown is not None:
            yield from self._until(max(_ticks_before(self._end_s), 1))

    def _until(self, tick: int) -> Iterator[av.VideoFrame]:
        if (count := tick - self._ticks) > 0:
            self._ticks = tick
            yield from itertools.repeat(_fitted(self._shown, self._size), count)


class SoundTrack:
    """Gives each tick's sound. It is padded or cut to follow the timestamps."""

    def __init__(self, on_damage: Callable[[], None]) -> None:
        self._on_damage, self._done = on_damage, 0
        self._resampler: av.AudioResampler | None = None
        self._setup: tuple[str, str, int] | None = None
        self._waiting: Samples = np.zeros(0, np.float32)

    def feed(self, time_s: float, frame: Any, stream: Any) -> Iterator[Samples]:
        for piece in self._pieces(time_s, frame):
            self._done += len(piece)
            self._waiting = np.concatenate([self._waiting, piece])
            while len(self._waiting) >= TICK_SAMPLES:
                tick, self._waiting = np.split(self._waiting, [TICK_SAMPLES])
                yield tick

    def flush(self) -> Iterator[Samples]:
        if len(self._waiting) > _SLACK_SAMPLES:
            yield np.pad(self._waiting, (0, TICK_SAMPLES - len(self._waiting)))

    def _pieces(self, time_s: float, frame: Any) -> Iterator[Samples]:
        setup = frame.format.name, frame.layout.name, frame.sample_rate
        if self._resampler is None or setup != self._setup:
            self._resampler, self._setup = av.AudioResampler("s16", "mono", SOUND_RATE_HZ), setup
        frame.pts = None
        try:
            parts = [each.to_ndarray()[0] for each in self._resampler.resample(frame)]
        except av.FFmpegError:
            self._resampler = None
            self._on_damage()
            return
        piece = np.concatenate([[], *parts]) / 32768
        late = round(time_s * SOUND_RATE_HZ) - self._done
        if late > _SLACK_SAMPLES:
            yield from (silence()[:left] for left in range(late, 0, -TICK_SAMPLES))
        elif late < -_SLACK_SAMPLES:
            piece = piece[-late:]
        yield piece.astype(np.float32)


def silence() -> Samples:
    return np.zeros(TICK_SAMPLES, np.float32)


def blank_picture() -> av.VideoFrame:
    return av.VideoFrame.from_ndarray(np.zeros((*_BLANK_SIZE[::-1], 3), np.uint8)).reformat(format="yuv420p")


def length_s(frame: Any, stream: Any) -> float:
    if isinstance(frame, av.AudioFrame):
        return frame.samples / frame.sample_rate
    if frame.duration and frame.time_base:
        return float(frame.duration * frame.time_base)
    return 1 / float(stream.guessed_rate or TICKS_PER_S)


def _ticks_before(time_s: float) -> int:
    """How many ticks begin before this time, which may have been rounded up by a millisecond."""
    return int(np.ceil((time_s - 0.001) * TICKS_PER_S))


def _fitted(frame: Any, size: tuple[int, int]) -> av.VideoFrame:
    """A phone stores its pictures lying down, with a note of how to turn them."""
    rgb = frame.reformat(*size, "rgb24", interpolation="AREA").to_ndarray()
    upright = np.ascontiguousarray(np.rot90(rgb, round(frame.rotation / 90)))
    return av.VideoFrame.from_ndarray(upright, "rgb24").reformat(format="yuv420p")
