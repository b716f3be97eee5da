"""One program at a time may key, and one may turn the dials."""

import contextlib
import sqlite3
from collections.abc import Iterator

from station.errors import StationError
from station.paths import home


@contextlib.contextmanager
def exclusive(role: str) -> Iterator[None]:
    """SQLite's file lock works on every system, and ends with the process however that dies."""
    path = home() / f"{role}.lock"
    with contextlib.ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = sqlite3.connect(path, timeout=0.2, isolation_level=None, check_same_thread=False)
            stack.callback(lock.close)
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            # A full or read-only disk is no reason to miss a pass.
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise StationError(
                    "Another CP16 station is already running and has the radio. Close it first; "
                    "for a second radio, set CP16_HOME to a folder of its own."
                ) from error
        yield
