"""Any clip that FFmpeg reads, as ticks: upright pictures of one size, and mono sound in step with them."""

import contextlib
import itertools
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from station.devices.media import open_media
from station.errors import Phrase, StationError
from station.files import unreadable
from station.tv.media import Tick
from station.tv.tracks import PictureTrack, SoundTrack, TimedFrame, blank_picture, length_s, silence

_LONGEST_GAP_S = 600.0
"""A longer jump in the timestamps is taken for a fault in them."""


class Clip:
    """Raises StationError at once for a file with no sound or picture. A missing one of the two is blank."""

    def __init__(self, path: Path, pixels: int) -> None:
        self.warnings: list[Phrase] = []
        self._path, self._pixels = path, pixels
        with self._opened() as container:
            self.duration_s = container.duration / av.time_base if container.duration else None
        with contextlib.closing(self.ticks()) as ticks:
            if next(ticks, None) is None:
                raise self._not_a_clip()

    def ticks(self) -> Generator[Tick, None, None]:
        """Sound and picture are each read on their own, so memory stays flat."""
        picture = blank_picture()
        sounds = self._track("audio", SoundTrack(self._note_damage))
        for sound, new_picture in itertools.zip_longest(
            sounds, self._track("video", PictureTrack(self._pixels))
        ):
            picture = new_picture or picture
            yield Tick(silence() if sound is None else sound, picture)

    def _track(self, kind: str, track: PictureTrack | SoundTrack) -> Iterator[Any]:
        for timed in self._frames(kind):
            yield from track.feed(*timed)
        yield from track.flush()

    def _not_a_clip(self) -> StationError:
        return StationError(
            "{path} holds no video or sound that can be read. Give a clip such as MP4, MKV or WebM.",
            path=self._path,
        )

    def _opened(self) -> InputContainer:
        try:
            self._path.open("rb").close()
            # A playlist may name addresses on the network, which are not to be fetched.
            return open_media(f"file:{self._path.resolve()}", {"protocol_whitelist": "file"})
        except av.FFmpegError as error:
            raise self._not_a_clip() from error
        except OSError as error:
            raise unreadable(self._path, error) from error

    def _frames(self, kind: str) -> Iterator[TimedFrame]:
        """What is damaged is passed over."""
        with self._opened() as container:
            stream = container.streams.best(kind)  # type: ignore[arg-type]
            if stream is None or stream.codec_context is None:
                return
            origin_s, due_s = (container.start_time or 0) / av.time_base, 0.0
            for frame in self._decoded(container, stream):
                if frame.time is not None and not -1 < frame.time - origin_s - due_s < _LONGEST_GAP_S:
                    origin_s = frame.time - due_s
                time_s = due_s if frame.time is None else frame.time - origin_s
                yield time_s, frame, stream
                due_s = time_s + length_s(frame, stream)

    def _decoded(self, container: InputContainer, stream: Any) -> Iterator[Any]:
        try:
            for packet in container.demux(stream):
                try:
                    yield from packet.decode()
                except av.FFmpegError:
                    self._note_damage()
        except (av.FFmpegError, IndexError):  # The second is av's answer to a stream that begins midway.
            self._note_damage()

    def _note_damage(self) -> None:
        self.warnings[:] = [Phrase("A part of {path} is damaged, and was left out.", path=self._path)]
