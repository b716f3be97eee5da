"""Files in messages, read from disk and saved to it. A name off the air is never trusted as a path."""

import itertools
import unicodedata
from pathlib import Path

from pathvalidate import sanitize_filename

from station.errors import StationError
from station.files import read_bytes
from station.modes.base import Attachment
from station.modes.qpsk.transfer import MAX_FILE_BYTES

_LONGEST_NAME_BYTES = 120
_LONGEST_SUFFIX = 12
_UNNAMED = "received"


def read_attachment(path: Path) -> Attachment:
    # A name in the system's own encoding may hold bytes that are no text.
    return Attachment(path.name.encode(errors="replace").decode(), read_bytes(path, MAX_FILE_BYTES))


def safe_name(name: str) -> str:
    """A plain, visible file name on Windows, macOS and Linux alike."""
    last = unicodedata.normalize("NFKC", name).replace("\\", "/").rpartition("/")[2]
    # Controls that turn the direction of text could disguise a program as a picture.
    shown = "".join(each for each in last if each.isprintable())
    plain = sanitize_filename(shown, "_", platform="universal", max_len=260).strip(" .").lstrip("-~. ")
    stem, dot, suffix = plain.rpartition(".")
    if not dot or len(suffix) > _LONGEST_SUFFIX:
        stem, dot, suffix = plain, "", ""
    stem = stem.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore").strip(" .") or _UNNAMED
    return sanitize_filename(stem + dot + suffix, "_", platform="universal")


def save_attachment(folder: Path, attachment: Attachment) -> Path:
    """Under a new name if that one is taken. It never overwrites a file or follows a link."""
    wanted = Path(safe_name(attachment.name))
    numbered = (f"{wanted.stem} ({number}){wanted.suffix}" for number in itertools.count(2))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        paths = (folder / name for name in itertools.chain([wanted.name], numbered))
        return next(path for path in paths if _create(path, attachment.data))
    except OSError as error:
        raise StationError(
            "Cannot save a received file in {folder}: {cause}. Free some space or choose another folder.",
            folder=folder,
            cause=error.strerror or error,
        ) from error


def _create(path: Path, data: bytes) -> bool:
    if path.is_symlink() or path.exists():
        return False
    try:
        file = path.open("xb")
    except FileExistsError:
        return False
    try:
        with file:
            file.write(data)
    except OSError:
        # Half a file must not pass for the whole.
        path.unlink()
        raise
    return True
