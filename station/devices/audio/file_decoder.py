"""Decoding one part of a recording: libsndfile for plain samples, FFmpeg for what is compressed."""

import re
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple, Protocol

import numpy as np
import soundfile
from numpy.typing import NDArray

from station.devices.audio.file_parts import Part, PartFile

_BLOCK_FRAMES = 16_384
# libsndfile would take these too, but it stops early in some, and its MP3 library writes on the terminal.
_COMPRESSED = re.compile(rb"ID3|\xff[\xe0-\xff]|OggS|fLaC|R(IFF|F64)....WAVE(?!fmt |ds64)", re.DOTALL)


class Block(NamedTuple):
    rate_hz: int
    frames: NDArray[np.float32]
    """As [sample, channel]."""


class FileDecoder(Protocol):
    part: Part
    rate_hz: int
    """The highest that the part has; so too for `channels`."""
    channels: int
    duration_s: float
    stated_s: float
    """The length that the header promises, or zero."""

    def blocks(self, on_damage: Callable[[], None]) -> Iterator[Block]:
        """From the beginning, and past damage where the format allows."""


class NotAudioError(Exception):
    pass


class NoSoundTrackError(NotAudioError):
    pass


def open_decoder(file: IO[bytes], part: Part) -> FileDecoder:
    """Raises NotAudioError."""
    if part.header or not _COMPRESSED.match(PartFile(file, part).read(16) or b""):
        try:
            return _Sndfile(file, part)
        except soundfile.SoundFileError:
            pass
    from station.devices.audio.file_ffmpeg import Ffmpeg

    return Ffmpeg(file, part)


class _Sndfile:
    def __init__(self, file: IO[bytes], part: Part) -> None:
        self._file, self.part = file, part
        with soundfile.SoundFile(PartFile(file, part)) as sound:
            self.rate_hz: int = sound.samplerate
            self.channels: int = sound.channels
            self.duration_s: float = sound.frames / sound.samplerate
        self.stated_s = self.duration_s / (1 - part.missing_share) if self.duration_s else 0.0

    def blocks(self, on_damage: Callable[[], None]) -> Iterator[Block]:
        try:
            with soundfile.SoundFile(PartFile(self._file, self.part)) as sound:
                while len(frames := sound.read(_BLOCK_FRAMES, "float32", always_2d=True)):
                    yield Block(self.rate_hz, frames)
        except soundfile.SoundFileError:
            on_damage()
