"""A lock that other programs and threads honour, named by a file in the user's folder."""

import contextlib
import sqlite3
from collections.abc import Iterator

from station.errors import Phrase
from station.paths import home


@contextlib.contextmanager
def file_lock(name: str, wait_s: float, if_held: Phrase) -> Iterator[None]:
    """SQLite's file lock works on every system, and ends with the process however that dies."""
    path = home() / f"{name}.lock"
    with contextlib.ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = sqlite3.connect(path, timeout=wait_s, isolation_level=None, check_same_thread=False)
            stack.callback(lock.close)
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            # A full or read-only disk is no reason to miss a pass, and a write reports it for itself.
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise if_held.as_error() from error
        yield


def changing_files() -> contextlib.AbstractContextManager[None]:
    """Held from reading a stored file to replacing it, so that two changes at once both survive."""
    return file_lock("files", 20, Phrase("Another CP16 program is changing the stored files. Try again."))
