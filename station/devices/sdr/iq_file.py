"""IQ recordings as SDR programs write them, and IQ on a pipe, read block by block."""

import contextlib
import io
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Self

import numpy as np
import soundfile

from station.devices import riff
from station.devices.sdr.formats import CF32, USUAL_FORMATS, SampleFormat
from station.devices.sdr.metadata import MAX_CENTRE_HZ, RATE_RANGE_HZ, Metadata, Segment, cut_short
from station.devices.sdr.names import from_name
from station.devices.sdr.runs import Run, runs_of
from station.devices.sdr.sdriq_header import SUFFIX, from_sdriq, is_sdriq
from station.devices.sdr.sigmf_reader import from_sigmf, sigmf_path
from station.devices.sdr.wav_header import from_wave, not_two_channels
from station.dsp.iq_resampler import resampled
from station.dsp.mixer import IqMixer
from station.dsp.types import Iq
from station.errors import Phrase, StationError
from station.files import unreadable

STDIN = Path("-")
SOUND_FILES = (b"fLaC", b"riff", b"FORM", b"caff", b".snd")
"""How FLAC, Wave64, AIFF, CAF and AU begin. They keep IQ whole, and libsndfile reads them."""
_MAX_BLOCK_SAMPLES = 1 << 20
_PIPE_HEAD_BYTES = 4096
_ENDLESS = 1 << 62
# Ogg, MP3, gzip, xz, Zstandard, zip and SatDump's ZIQ: read as bare samples, they would pass for noise.
_PACKED = (b"OggS", b"ID3\3", b"ID3\4", b"\x1f\x8b\x08", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PK\3\4", b"ZIQ")


class IqFile:
    """A recording, or stdin if the path is `-`. What is given here overrides its header and its name.

    Raises StationError, naming the option, if the rate or the format is unknown. Use as a context manager.
    """

    def __init__(
        self,
        path: Path,
        centre_hz: float | None = None,
        rate_hz: float | None = None,
        sample_format: str | None = None,
        swap: bool = False,
        start_s: float | None = None,
    ) -> None:
        self.path = Path("stdin") if path == STDIN else path
        self._swap = swap
        self._closing = contextlib.ExitStack()
        self._sound: soundfile.SoundFile | None = None
        self._head = b""
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            try:
                found = self._open(path)
            except OSError as error:
                raise unreadable(Path(error.filename or path), error) from error
            self.sample_format, self.rate_hz = self._layout(found, sample_format, rate_hz)
            if centre_hz is not None and not 0 <= centre_hz <= MAX_CENTRE_HZ:
                raise StationError("The centre must be a frequency in hertz, such as 435640000.")
            on_failure.pop_all()
        self.runs = runs_of(found.segments, self.sample_format.sample_bytes, self.rate_hz)
        if self._sound is not None:
            self.runs[0].duration_s = self._sound.frames / self.rate_hz
        self.is_cut_short = found.is_cut_short and self._seekable
        """Whether its end is missing. That may be known only once it has been read."""
        self.start_may_be_local = found.start_may_be_local and start_s is None
        self.centre_hz = found.centre_hz if centre_hz is None else centre_hz
        self.start_s = found.start_s if start_s is None else start_s
        """Unix time of the first sample."""
        self.local_start = found.local_start
        """What the name gives as the start, when it does not say in which time zone."""
        self.extra = found.extra
        """The global keys of a SigMF recording."""
        self.warnings = [
            each for each in found.warnings if centre_hz is None or "--centre" not in each.template
        ]
        self.duration_s = self.runs[-1].start_s + self.runs[-1].duration_s if self._seekable else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closing.close()

    def require_centre_hz(self) -> float:
        if self.centre_hz is None:
            raise StationError(
                "{path} does not state its centre frequency. Give --centre HZ.", path=self.path
            )
        return self.centre_hz

    def require_start_s(self) -> float:
        if self.start_s is not None:
            return self.start_s
        if self.local_start is None:
            raise StationError("{path} does not state when it began. Give --start, in UTC.", path=self.path)
        raise StationError(
            "{path} began at {time} local time, but does not state the time zone. Give --start, in UTC.",
            path=self.path,
            time=self.local_start.isoformat(" ", "seconds"),
        )

    def blocks(self, block_s: float = 0.25, run: Run | None = None) -> Iterator[Iq]:
        """Yields the samples of one of its `runs`, or of all end to end. A short gap becomes silence."""
        segments = [each for one in ([run] if run else self.runs) for each in one.segments]
        count = min(max(1, round(block_s * self.rate_hz)), _MAX_BLOCK_SAMPLES)
        done = 0
        try:
            for samples in self._decoded(segments, count) if self._sound is None else self._unpacked(count):
                done += len(samples)
                yield samples
        except OSError as error:
            raise unreadable(self.path, error) from error
        if not done:
            raise StationError("{path} is empty: it holds no samples. Record it again.", path=self.path)

    def _open(self, path: Path) -> Metadata:
        if path != STDIN and (meta_path := sigmf_path(path)):
            found = from_sigmf(meta_path)
            self._file: IO[bytes] = self._closing.enter_context((found.data_path or path).open("rb"))
            self._seekable = True
            return found
        self._file = sys.stdin.buffer if path == STDIN else self._closing.enter_context(path.open("rb"))
        self._seekable = path != STDIN and self._file.seekable()
        head = b"" if self._file.isatty() else self._file.read(_PIPE_HEAD_BYTES)
        found, header = from_name(path), self._file if self._seekable else io.BytesIO(head)
        if wave := riff.read_wave(header):
            found = from_wave(header, wave, self.path, found)
        elif is_sdriq(head) or path.suffix.lower() == SUFFIX:
            found = from_sdriq(head, header.seek(0, io.SEEK_END), self.path)
        elif head.startswith(SOUND_FILES) and self._seekable:
            self._open_sound(found)
        elif riff.is_wave(head) or head.startswith((*_PACKED, *SOUND_FILES)) or head[4:8] == b"ftyp":
            raise StationError(
                "{path} is compressed or damaged. Give IQ as WAV, FLAC, SigMF or bare samples.",
                path=self.path,
            )
        else:
            found.segments = [Segment(0, header.seek(0, io.SEEK_END))]
        if not self._seekable:
            self._head, found.segments = head[found.segments[0].start :], [Segment(0, _ENDLESS)]
            # Only the head of a pipe has been seen, so its length says nothing.
            found.warnings = [each for each in found.warnings if each.template != cut_short(path).template]
        return found

    def _open_sound(self, found: Metadata) -> None:
        self._file.seek(0)
        try:
            self._sound = sound = self._closing.enter_context(soundfile.SoundFile(self._file))
        except soundfile.SoundFileError as error:
            raise StationError(
                "{path} is compressed or damaged. Give IQ as WAV, FLAC, SigMF or bare samples.",
                path=self.path,
            ) from error
        if sound.channels != 2:
            raise not_two_channels(self.path, sound.channels)
        found.sample_format, found.rate_hz = CF32, sound.samplerate

    def _layout(self, found: Metadata, name: str | None, rate_hz: float | None) -> tuple[SampleFormat, float]:
        sample_format = found.sample_format if name is None else SampleFormat.named(name)
        rate_hz = found.rate_hz if rate_hz is None else rate_hz
        if sample_format is None or rate_hz is None:
            needed = {"--rate HZ": rate_hz, f"--format {'|'.join(USUAL_FORMATS)}": sample_format}
            raise StationError(
                "{path} does not state how its samples are stored. Give {options}.",
                path=self.path,
                options=" ".join(option for option, value in needed.items() if value is None),
            )
        if not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
            raise StationError(
                "{path}: a sample rate of {rate_hz:g} Hz is not between 4 kHz and 100 MHz. Give --rate HZ.",
                path=self.path,
                rate_hz=rate_hz,
            )
        return sample_format, float(rate_hz)

    def _decoded(self, segments: list[Segment], count: int) -> Iterator[Iq]:
        """Short segments, such as a KiwiSDR's, are joined into blocks of a useful size."""
        parts: list[Iq] = []
        waiting = 0
        for samples in self._pieces(segments, count):
            parts.append(samples)
            if (waiting := waiting + len(samples)) >= count:
                yield parts[0] if len(parts) == 1 else np.concatenate(parts)
                parts, waiting = [], 0
        if waiting:
            yield np.concatenate(parts)

    def _pieces(self, segments: list[Segment], count: int) -> Iterator[Iq]:
        mixer, shift_hz = IqMixer(0, self.rate_hz), 0.0
        for segment in segments:
            for done in range(0, segment.missing_before, count):
                yield np.zeros(min(count, segment.missing_before - done), np.complex64)
            if segment.shift_hz != shift_hz:
                mixer = IqMixer(shift_hz := segment.shift_hz, self.rate_hz)
            stored = self._stored(segment, math.ceil(count * segment.rate_share))
            yield from map(mixer.mix, resampled(stored, segment.rate_share, 1))

    def _stored(self, segment: Segment, count: int) -> Iterator[Iq]:
        width = self.sample_format.sample_bytes
        for done in range(0, segment.size, count * width):
            if not (data := self._read(segment.start + done, min(count * width, segment.size - done))):
                return
            self.is_cut_short |= len(data) % width > 0
            yield self._finite(self.sample_format.decode(data, self._swap))

    def _read(self, position: int, size: int) -> bytes:
        if self._seekable:
            self._file.seek(position)
        head, self._head = self._head[:size], self._head[size:]
        return head + self._file.read(size - len(head))

    def _unpacked(self, count: int) -> Iterator[Iq]:
        assert self._sound is not None
        try:
            self._sound.seek(0)
            while len(frames := self._sound.read(count, "float32")):
                yield CF32.decode(frames.astype("<f4").tobytes(), self._swap)
        except soundfile.SoundFileError:
            self.is_cut_short = True
            self._warn(Phrase("{path} is damaged. Only the part before the damage was read.", path=self.path))

    def _finite(self, samples: Iq) -> Iq:
        if self.sample_format.kind != "f":
            return samples
        values = samples.view(np.float32)
        # Some programs write floats on the scale of 32-bit integers; nothing real lies beyond that.
        with np.errstate(invalid="ignore"):
            good = np.abs(values) < 1e10
        if good.all():
            return samples
        if good.mean() < 0.9:
            raise StationError(
                "{path} does not hold {name} samples: many are not numbers. Give the right --format.",
                path=self.path,
                name=self.sample_format.sigmf_name,
            )
        self._warn(
            Phrase("Some samples in {path} are not numbers. They were read as silence.", path=self.path)
        )
        values[~good] = 0
        return samples

    def _warn(self, words: Phrase) -> None:
        if all(each.template != words.template for each in self.warnings):
            self.warnings.append(words)
