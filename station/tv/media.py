"""Opus and VP9, one packet of each a tick."""

import math
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from av.video.frame import PictureType
from numpy.typing import NDArray

from station.dsp.types import Samples
from station.tv.profiles import TICKS_PER_S

SOUND_RATE_HZ = 48_000
TICK_SAMPLES = SOUND_RATE_HZ // TICKS_PER_S
MAX_PICTURE_SIDE = 1280
LOST_SOUND = bytes([0xFB, 0x05])
"""An Opus packet of five empty 20 ms frames, which a decoder conceals as a loss."""
REPEATED_PICTURE = bytes([0x88])
"""VP9's `show_existing_frame`."""
_FINEST_LIVE_QUANTISER = 24
"""Tuned, of 63. A still picture would sink to 0, and the first movement then fill a second of air time."""

Rgb = NDArray[np.uint8]
"""[row, column, colour]"""


@dataclass(frozen=True)
class Tick:
    """A tenth of a second of a programme."""

    sound: Samples
    picture: av.VideoFrame


def picture_size(aspect: float, pixels: int) -> tuple[int, int]:
    """Even sides in this ratio of width to height, with about this many pixels."""
    height = min(math.sqrt(pixels / aspect), MAX_PICTURE_SIDE, MAX_PICTURE_SIDE / aspect)
    return max(16, 2 * round(height * aspect / 2)), max(16, 2 * round(height / 2))


def key_picture_size(data: bytes) -> tuple[int, int] | None:
    """Read from the header of a shown VP9 key frame in profile 0, if it is one within the limit."""
    if len(data) < 9 or data[0] & 0xFE != 0x82 or data[1:4] != b"\x49\x83\x42":
        return None
    # Four bits of colour space and range come first; then each side less one, in 16 bits.
    sides = int.from_bytes(data[4:9], "big") >> 4
    size = (sides >> 16 & 0xFFFF) + 1, (sides & 0xFFFF) + 1
    return size if max(size) <= MAX_PICTURE_SIDE else None


def is_shown_picture(data: bytes) -> bool:
    """VP9 in profile 0, with `show_existing_frame` or `show_frame`. Another can stop Matroska's writer."""
    return data[0] & 0xF0 == 0x80 and bool(data[0] & 0x0A)


class SoundEncoder:
    def __init__(self, bit_rate: int) -> None:
        self._codec = av.AudioCodecContext.create("libopus", "w")
        assert isinstance(self._codec, av.AudioCodecContext)
        self._codec.sample_rate, self._codec.layout, self._codec.format = SOUND_RATE_HZ, "mono", "flt"
        self._codec.bit_rate = bit_rate
        self._codec.options = {"frame_duration": str(1000 // TICKS_PER_S), "vbr": "constrained"}

    def encode(self, tick: int, sound: Samples) -> bytes:
        frame = av.AudioFrame.from_ndarray(sound[None], "flt", "mono")
        frame.sample_rate, frame.pts = SOUND_RATE_HZ, tick * TICK_SAMPLES
        return b"".join(map(bytes, self._codec.encode(frame)))


class PictureEncoder:
    """`is_live` makes it fit for stalls: it keeps its rate when a picture that stood still moves again."""

    def __init__(
        self, size: tuple[int, int], bit_rate: int, key_ticks: int = TICKS_PER_S, is_live: bool = False
    ) -> None:
        self._codec = av.VideoCodecContext.create("libvpx-vp9", "w")
        assert isinstance(self._codec, av.VideoCodecContext)
        self._codec.width, self._codec.height = size
        self._codec.pix_fmt, self._codec.time_base = "yuv420p", Fraction(1, TICKS_PER_S)
        self._codec.framerate, self._codec.bit_rate = Fraction(TICKS_PER_S), bit_rate
        self._codec.thread_count = 1
        self._codec.options = {
            "deadline": "realtime",
            "cpu-used": "7",
            "lag-in-frames": "0",
            "minrate": str(bit_rate),
            "maxrate": str(bit_rate),
            "bufsize": str(bit_rate * 6 // 10),
            "max-intra-rate": "400",
            **({"qmin": str(_FINEST_LIVE_QUANTISER)} if is_live else {}),
        }
        self._key_ticks, self._key_due = key_ticks, 0
        self._is_live, self._count = is_live, 0

    def encode(self, tick: int, picture: av.VideoFrame) -> bytes:
        is_key = tick >= self._key_due
        if is_key:
            self._key_due = tick - tick % self._key_ticks + self._key_ticks
        # The encoder would spend the bits of skipped pictures, and so cause more to be skipped.
        picture.pts, picture.time_base = self._count if self._is_live else tick, Fraction(1, TICKS_PER_S)
        self._count += 1
        picture.pict_type = PictureType.I if is_key else PictureType.NONE
        return b"".join(map(bytes, self._codec.encode(picture)))


class SoundDecoder:
    def __init__(self) -> None:
        self._codec = av.AudioCodecContext.create("libopus", "r")
        assert isinstance(self._codec, av.AudioCodecContext)
        self._codec.sample_rate, self._codec.layout = SOUND_RATE_HZ, "mono"

    def decode(self, data: bytes) -> Samples:
        """Always one tick of sound, whatever the packet holds, so that the clock keeps its pace."""
        sound = np.zeros(TICK_SAMPLES, np.float32)
        try:
            frames = self._codec.decode(av.Packet(data))
        except av.FFmpegError:
            return sound
        for frame in frames[:1]:
            values = frame.to_ndarray()[0, :TICK_SAMPLES]
            sound[: len(values)] = values / 32768 if values.dtype == np.int16 else values
        return sound


class PictureDecoder:
    def __init__(self) -> None:
        self._codec = av.VideoCodecContext.create("vp9", "r")
        assert isinstance(self._codec, av.VideoCodecContext)
        self._codec.thread_count = 1
        # Any VP9 frame may state a new size, so the decoder itself must hold the limit.
        self._codec.options = {"max_pixels": str(MAX_PICTURE_SIDE**2)}

    def decode(self, data: bytes) -> Rgb | None:
        try:
            frames = self._codec.decode(av.Packet(data))
        except av.FFmpegError:
            return None
        return frames[-1].to_ndarray(format="rgb24").astype(np.uint8, copy=False) if frames else None
