"""Recordings as people have them, read block by block as mono."""

import errno
import io
import itertools
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
import soundfile
from numpy.typing import ArrayLike, NDArray

from station.dsp.clipping import unclipped
from station.dsp.types import Samples
from station.errors import Phrase, StationError
from station.files import unreadable

RATE_RANGE_HZ = (4000, 768_000)
RAW_FORMATS = {"s16le": "<i2", "s32le": "<i4", "f32le": "<f4", "u8": "u1"}
_HEADER_BYTES = 65_536
_MAX_CHANNELS = 64
_SAMPLED_S = 120


class AudioFile:
    """WAV, FLAC, Ogg or MP3. Use as a context manager."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[Phrase] = []
        try:
            self._file = _MendedFile(path)
        except OSError as error:
            raise unreadable(path, error) from error
        try:
            self._sound = self._open()
        except StationError:
            self._file.close()
            raise
        self._begun = False
        self.rate_hz: int = self._sound.samplerate
        self.duration_s: float = self._sound.frames / self.rate_hz

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._sound.close()
        self._file.close()

    def sides(self) -> list[int | None]:
        """The channels to read one by one, if they hold different sounds; otherwise None, for their sum."""
        if self._sound.channels != 2:
            return [None]
        covariance = sum(np.cov(each.T, ddof=0) for each in itertools.islice(self.frames(1.0), _SAMPLED_S))
        (left, shared), (_, right) = np.asarray(covariance)
        return [0, 1] if left and right and shared**2 < 0.25 * left * right else [None]

    def blocks(self, block_s: float = 1.0, side: int | None = None) -> Iterator[Samples]:
        mixer = _Mixer(self._sound.channels)
        for frames in self.frames(block_s):
            samples = mixer.mono(frames) if side is None else frames[:, side]
            if (mended := unclipped(samples, self.rate_hz)) is not None:
                self._warn(
                    Phrase(
                        "{path} is clipped, which can spoil or invent text. Record it more softly.",
                        path=self.path,
                    )
                )
            yield samples if mended is None else mended

    def _warn(self, words: Phrase) -> None:
        if all(each.template != words.template for each in self.warnings):
            self.warnings.append(words)

    def frames(self, block_s: float = 1.0) -> Iterator[NDArray[np.float32]]:
        """From the beginning, as [sample, channel]."""
        if self._begun:
            self._sound.close()
            self._file.seek(0)
            self._sound = self._open()
        self._begun, done = True, 0
        while True:
            try:
                frames = self._sound.read(round(block_s * self.rate_hz), "float32", always_2d=True)
            except soundfile.SoundFileError:
                self._warn(
                    Phrase(
                        "{path} is damaged after {time_s:.0f} s. Only the part before was read.",
                        path=self.path,
                        time_s=done / self.rate_hz,
                    )
                )
                break
            if not len(frames):
                break
            _check_finite(frames, self.path, done / self.rate_hz)
            done += len(frames)
            yield frames
        if not done:
            raise _no_audio(self.path)

    def _open(self) -> soundfile.SoundFile:
        if not self._file.size:
            raise _no_audio(self.path)
        try:
            sound = soundfile.SoundFile(self._file)
        except soundfile.SoundFileError as error:
            raise StationError(
                "{path} is not audio that can be read. Give a WAV, FLAC, Ogg or MP3 file.", path=self.path
            ) from error
        if not RATE_RANGE_HZ[0] <= sound.samplerate <= RATE_RANGE_HZ[1]:
            raise StationError(
                "{path} has a sample rate of {rate_hz} Hz. Convert it to between 4 and 768 kHz.",
                path=self.path,
                rate_hz=sound.samplerate,
            )
        return sound


def raw_blocks(stream: IO[bytes], sample_format: str, rate_hz: int) -> Iterator[Samples]:
    return (frames[:, 0] for frames in raw_frames(stream, sample_format, rate_hz))


def raw_frames(stream: IO[bytes], sample_format: str, rate_hz: int) -> Iterator[NDArray[np.float32]]:
    """Mono PCM with no header, as SDR programs write it to a pipe, as [sample, channel]."""
    dtype = np.dtype(RAW_FORMATS[sample_format])
    done = 0
    while len(data := stream.read(rate_hz // 4 * dtype.itemsize)) >= dtype.itemsize:
        samples = np.frombuffer(data, dtype, len(data) // dtype.itemsize).astype(np.float32)
        if dtype.kind != "f":
            samples = samples / 2 ** (8 * dtype.itemsize - 1) - (dtype.kind == "u")
        _check_finite(samples, "stdin", done / rate_hz)
        done += len(samples)
        yield samples[:, None]
    if not done:
        raise _no_audio("stdin")


def mono_blocks(samples: ArrayLike, rate_hz: int) -> Iterator[Samples]:
    mixer = None
    for frames in memory_frames(samples, rate_hz):
        mixer = mixer or _Mixer(frames.shape[1])
        yield mixer.mono(frames)


def memory_frames(samples: ArrayLike, rate_hz: int) -> Iterator[NDArray[np.float32]]:
    """Audio that is already in memory, [sample] or [sample, channel], as [sample, channel]."""
    frames = np.asarray(samples)
    frames = frames[:, None] if frames.ndim == 1 else frames
    if frames.ndim != 2 or frames.dtype.kind not in "iuf" or not 1 <= frames.shape[1] <= _MAX_CHANNELS:
        raise StationError(
            "These are not audio samples. Give real numbers, as [sample] or [sample, channel]."
        )
    for start in range(0, len(frames), rate_hz):
        block = frames[start : start + rate_hz].astype(np.float32)
        _check_finite(block, "samples", start / rate_hz)
        yield block


def _no_audio(path: Path | str) -> StationError:
    return StationError("{path} is empty: it holds no audio. Record it again.", path=path)


def _check_finite(samples: NDArray[np.float32], path: Path | str, time_s: float) -> None:
    # Some programs write floats on the scale of 32-bit integers; nothing real lies beyond that.
    if not (np.abs(samples) < 1e10).all():
        raise StationError(
            "{path} holds samples that are not numbers (NaN or infinite) near {time_s:.0f} s."
            " Export it again as 16-bit PCM.",
            path=path,
            time_s=time_s,
        )


class _Mixer:
    """Adds the channels, each turned to agree with the rest.

    Weights of equal size keep a weak signal on one side, even when the other side is louder.
    """

    def __init__(self, channels: int) -> None:
        self._covariance = np.zeros((channels, channels))
        self._signs = np.ones(channels, np.float32)

    def mono(self, frames: NDArray[np.float32]) -> Samples:
        if len(self._signs) == 1:
            return frames[:, 0]
        centred = frames - frames.mean(0)
        self._covariance += centred.T @ centred
        power = self._covariance.diagonal()
        loudest = power.argmax()
        correlation = self._covariance[loudest] / np.sqrt(power * power[loudest] + 1e-60)
        clear = np.abs(correlation) > 0.05
        self._signs[clear] = np.sign(correlation[clear]) * self._signs[loudest]
        return frames @ (self._signs / np.float32(len(self._signs)))


class _MendedFile(io.RawIOBase):
    """A file as it would be had its recorder lived to write the WAV lengths. The disk is not touched."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        if not self._file.seekable():
            raise OSError(errno.ESPIPE, "it is a pipe, which can only carry raw PCM on stdin")
        header = self._file.read(_HEADER_BYTES)
        self.size = self._file.seek(0, io.SEEK_END)
        self._header = self._mended(header)
        self._file.seek(0)

    def _mended(self, header: bytes) -> bytes:
        if header[:4] != b"RIFF" or header[8:12] != b"WAVE":
            return b""
        position = 12
        while position + 8 <= len(header):
            name, length = struct.unpack_from("<4sI", header, position)
            position += 8
            if name == b"data":
                if length and self._chunk_or_end_at(position + length + length % 2):
                    return b""
                size = min(self.size, 0xFFFF_FFFF)
                whole, data = struct.pack("<I", size - 8), struct.pack("<I", size - position)
                return header[:4] + whole + header[8 : position - 4] + data
            position += length + length % 2
        return b""

    def _chunk_or_end_at(self, position: int) -> bool:
        """A stale length points into the middle of the samples; a true one at the end or at tags."""
        self._file.seek(position)
        following = self._file.read(8)
        if len(following) < 8 or following[:3] in (b"ID3", b"TAG"):
            return position <= self.size + 1
        name, length = struct.unpack("<4sI", following)
        return all(32 <= byte < 127 for byte in name) and position + length <= self.size

    def readinto(self, buffer: Any) -> int:
        position = self._file.tell()
        data = self._file.read(len(buffer))
        mended = self._header[position : position + len(data)]
        buffer[: len(data)] = mended + data[len(mended) :]
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        # libsndfile probes damaged files with wild offsets, and cannot take an exception.
        try:
            return self._file.seek(offset, whence)
        except (OSError, OverflowError):
            return self._file.tell()

    def tell(self) -> int:
        return self._file.tell()

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()
