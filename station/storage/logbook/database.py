"""The log's SQLite file: opening it, sharing it between threads and programs, and its failures."""

import contextlib
import sqlite3
import threading
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Self

from station.errors import StationError
from station.paths import home
from station.storage.formats import check_version
from station.storage.logbook.schema import VERSION, is_current, migrate, parts_of, version_of

Row = tuple[Any, ...]

LATEST_S = 3e10
"""A stored time beyond this, in the year 2920, is taken for damage."""

_BUSY_S = 5.0
_PASSING = {
    getattr(sqlite3, f"SQLITE_{name}")
    for name in ("BUSY", "LOCKED", "FULL", "IOERR", "CANTOPEN", "READONLY", "PERM", "NOMEM")
}
"""SQLite's codes for trouble with the disk, and not with what the file holds."""


class LogError(StationError):
    """The file has failed, and not what was asked of it."""


class LogUnavailable(LogError):
    """The disk is full or read-only, or another program holds the file."""


def log_path() -> Path:
    return home() / "log.sqlite"


class Database:
    """Any thread may call it, and two programs may share the file. A write is on disk when it returns."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path or log_path()
        # Reading has a connection of its own, so that a write never queues behind searches.
        self._write_lock, self._read_lock = threading.Lock(), threading.Lock()
        self._writes = 0
        with self._guarded(self._write_lock), contextlib.ExitStack() as on_failure:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._writer = on_failure.enter_context(contextlib.closing(self._connect()))
            self._prepare()
            self._reader = on_failure.enter_context(contextlib.closing(self._connect()))
            self._reader.execute("PRAGMA temp_store = MEMORY")
            on_failure.pop_all()

    @contextlib.contextmanager
    def writer(self) -> Iterator[sqlite3.Connection]:
        """Yields a connection whose writes are all kept, or none."""
        with self._guarded(self._write_lock):
            with self._writer:
                self._begin()
                yield self._writer
            self._writes += 1

    @contextlib.contextmanager
    def reader(self) -> Iterator[sqlite3.Connection]:
        """Yields a connection for reading. On a read-only disk, the newer tables may be absent."""
        with self._guarded(self._read_lock):
            yield self._reader

    def rows(self, table: str, statement: str, values: Sequence[object] = ()) -> list[Row]:
        """Returns what a query of that table gives, or nothing if the log is too old to have the table."""
        with self.reader() as database:
            return database.execute(statement, values).fetchall() if table in parts_of(database) else []

    def revision(self) -> object:
        """Returns a value that changes whenever any program writes to the log. It never waits for a lock."""
        try:
            return self._writes, self.path.stat().st_mtime_ns
        except OSError:
            return self._writes

    def close(self) -> None:
        with self._guarded(self._write_lock), self._read_lock:
            self._reader.close()
            self._writer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connect(self) -> sqlite3.Connection:
        # The default rollback journal, unlike WAL, leaves one file, which still opens on a full disk.
        database = sqlite3.connect(self.path, timeout=_BUSY_S, isolation_level=None, check_same_thread=False)
        # A station that fails to start never closes its log. At exit a search may still be using it.
        weakref.finalize(self, database.close).atexit = False
        return database

    def _prepare(self) -> None:
        if version_of(self._writer) == 0:
            with self._writer:
                self._begin()
        check_version(self.path, version_of(self._writer), VERSION)
        try:
            if not is_current(self._writer):
                with self._writer:
                    self._begin()
        except sqlite3.Error as error:
            # On a full or read-only disk the old format is still read. The first write tries again.
            if not _is_passing(error):
                raise

    def _begin(self) -> None:
        self._writer.execute("BEGIN IMMEDIATE")
        migrate(self._writer)

    @contextlib.contextmanager
    def _guarded(self, lock: contextlib.AbstractContextManager[object]) -> Iterator[None]:
        """A ValueError stands for a stored value that cannot be right."""
        try:
            with lock:
                yield
        except (sqlite3.Error, OSError, ValueError) as error:
            if _is_passing(error) or isinstance(error, OSError | sqlite3.ProgrammingError):
                raise LogUnavailable(
                    "Cannot use the log {path}: {cause}. Free some disk space, and close any other program "
                    "that holds it. What it held is safe.",
                    path=self.path,
                    cause=error,
                ) from error
            raise LogError(
                "The log {path} is damaged: {cause}. Move it away to start a new one; it was left as it is.",
                path=self.path,
                cause=ascii(str(error)[:100]),
            ) from error


def insert(database: sqlite3.Connection, table: str, values: dict[str, object]) -> int:
    """Adds a row, or replaces the one with its key, and returns its id."""
    statement = (
        f"INSERT OR REPLACE INTO {table} ({', '.join(values)}) VALUES ({', '.join('?' * len(values))})"
    )
    return database.execute(statement, list(values.values())).lastrowid or 0


def update(database: sqlite3.Connection, table: str, row_id: int, values: dict[str, object]) -> None:
    statement = f"UPDATE {table} SET {', '.join(f'{name} = ?' for name in values)} WHERE id = ?"
    database.execute(statement, [*values.values(), row_id])


def _is_passing(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _PASSING
