"""Recording a pass within a limit on disk space. Only the watch's own, unchanged files are ever deleted."""

import contextlib
import itertools
import logging
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from station.devices.sdr.sigmf_reader import DATA, META
from station.errors import StationError
from station.files import unwritable
from station.operating.core.events import Heard
from station.operating.heard_recorder import HeardRecorder
from station.storage.pass_log import MadeFile, PassRecord

_log = logging.getLogger(__name__)

_KEPT_FREE_BYTES = 200_000_000
"""Left on the disk for the log and for other programs."""
_HEADER_BYTES = 10_000
"""More than a WAV's header or SigMF's metadata take."""
_AUDIO_SAMPLE_BYTES = 2
_IQ_SAMPLE_BYTES = 8


def require_writable(folder: Path) -> None:
    """Makes the folder if need be, and raises StationError unless a file can be written there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise unwritable(folder, error) from error


def make_room(
    folder: Path,
    wanted_bytes: int,
    limit_bytes: int,
    recorded: Iterable[PassRecord],
    on_deleted: Callable[[PassRecord], None],
) -> int:
    """Deletes the watch's oldest recordings in a folder as far as needed, and returns the bytes to spend."""
    held = [(each, _unchanged_files(each, folder)) for each in recorded]
    used_bytes = sum(file.size_bytes for _, files in held for file in files)
    for record, files in held:
        if files and used_bytes + wanted_bytes > limit_bytes:
            try:
                for file in files:
                    Path(file.path).unlink()
                    used_bytes -= file.size_bytes
            except OSError as error:
                # On Windows, a program that plays a file holds it.
                _log.warning("An old recording cannot be deleted: %s", error)
            else:
                on_deleted(record)
    return min(limit_bytes - used_bytes, shutil.disk_usage(folder).free - _KEPT_FREE_BYTES)


def _unchanged_files(record: PassRecord, folder: Path) -> tuple[MadeFile, ...]:
    """Returns all of a recording's files or none, since one of a pair is useless without the other."""
    paths = [Path(each.path) for each in record.files]
    is_ours = all(each.parent == folder for each in paths) and _as_they_are(paths) == record.files
    return record.files if is_ours else ()


def _as_they_are(paths: Iterable[Path]) -> tuple[MadeFile, ...]:
    found = []
    for path in paths:
        with contextlib.suppress(OSError):
            status = path.lstat()
            found.append(MadeFile(str(path), status.st_size, status.st_mtime_ns))
    return tuple(found)


class PassRecorder:
    """WAV, or SigMF from an SDR. Any call may raise StationError; what was written then stays."""

    def __init__(
        self, folder: Path, satellite: str, first: Heard, room_for: Callable[[Path, int, int], int]
    ) -> None:
        """`room_for` takes the folder, the bytes wanted and those written, and returns those to spend."""
        self._room_for = room_for
        self._sample_bytes = _IQ_SAMPLE_BYTES if first.passband else _AUDIO_SAMPLE_BYTES
        self._written_bytes, self._room_bytes = _HEADER_BYTES, 0
        require_writable(folder)
        name = re.sub(r"[^\w-]+", "-", satellite) + f"-{first.utc:%Y%m%d-%H%M%S}"
        self._paths = _new_paths(folder.resolve(), name, (DATA, META) if first.passband else (".wav",))
        self.path = self._paths[0]
        self._require_room(len(first.samples) * self._sample_bytes)
        self._writer = HeardRecorder(self.path, first)

    def write(self, heard: Heard) -> None:
        self._require_room(size_bytes := len(heard.samples) * self._sample_bytes)
        self._room_bytes -= size_bytes
        self._written_bytes += size_bytes
        self._writer.write(heard)

    def close(self) -> tuple[MadeFile, ...]:
        self._writer.close()
        return _as_they_are(self._paths)

    def _require_room(self, size_bytes: int) -> None:
        """Nothing is deleted before its room is needed, since the watch may end at any moment."""
        if size_bytes > self._room_bytes:
            self._room_bytes = self._room_for(self.path.parent, size_bytes, self._written_bytes)
        if size_bytes > self._room_bytes:
            raise StationError(
                "There is no room for the rest of this pass in {folder}. Raise the watch's limit, "
                "or free some disk space. The watch goes on listening.",
                folder=self.path.parent,
            )


def _new_paths(folder: Path, name: str, suffixes: tuple[str, ...]) -> list[Path]:
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    choices = ([folder / f"{each}{suffix}" for suffix in suffixes] for each in names)
    return next(paths for paths in choices if not _as_they_are(paths))
