"""Every message sent and received, with its file and its pixels."""

import itertools
import math
import sqlite3
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from station.errors import StationError
from station.modes.base import Attachment, Message
from station.storage.logbook import glyphs
from station.storage.logbook.database import Database, insert, log_path, update
from station.storage.logbook.entry import COLUMNS, LogEntry, stored
from station.storage.logbook.schema import VERSION, parts_of
from station.storage.logbook.search import matches

__all__ = ["VERSION", "Log", "LogEntry", "add_message", "log_path"]

_LATEST_SEARCHED = 20_000
"""`latest` looks no further back, so that a long log with no simulated message opens the demo quickly."""


class Log(Database):
    def add(
        self, entry: LogEntry, attachment: Attachment | None = None, reading: Message | None = None
    ) -> int:
        """Stores a message with its file and its reading, all or nothing, and returns its id."""
        with self.writer() as database:
            return add_message(database, entry, attachment, reading)

    def update(
        self,
        entry_id: int,
        attachment: Attachment | None = None,
        reading: Message | None = None,
        **changes: Any,
    ) -> None:
        """Changes some columns of a message, and replaces its file or reading if given, all or nothing."""
        if not changes or set(changes) - set(COLUMNS):
            raise TypeError(f"expected some of {COLUMNS}, not {tuple(changes)}")
        with self.writer() as database:
            update(
                database, "messages", entry_id, {name: stored(name, each) for name, each in changes.items()}
            )
            _store_beside(database, entry_id, attachment, reading)

    def entry(self, entry_id: int) -> LogEntry:
        for (time_s,) in self.rows("messages", "SELECT time_s FROM messages WHERE id = ?", [entry_id]):
            for entry in itertools.islice(matches(self, "", False, after=(time_s, entry_id - 1)), 1):
                return entry
        raise StationError("The log holds no message {number}.", number=entry_id)

    def attachment(self, entry_id: int) -> Attachment:
        statement = "SELECT CAST(name AS TEXT), CAST(data AS BLOB) FROM files WHERE message_id = ?"
        if not (rows := self.rows("files", statement, [entry_id])):
            raise StationError("The log holds no file with message {number}.", number=entry_id)
        return Attachment(*rows[0])

    def reading(self, entry: LogEntry) -> Message:
        """Returns a received message with its corrections, pixels and other readings, if it has any."""
        with self.reader() as database:
            for table in filter(parts_of(database).__contains__, ("corrections", "glyphs")):
                statement = f"SELECT description, pixels FROM {table} WHERE message_id = ?"
                if rows := database.execute(statement, [entry.id]).fetchall():
                    return glyphs.unpacked(entry.message(), *rows[0])
        return entry.message()

    def latest(self, count: int, simulated: bool = False) -> list[tuple[LogEntry, Message]]:
        """Returns the latest real, or else simulated, messages with their readings, oldest first."""
        entries = itertools.islice(matches(self, "", backward=True), _LATEST_SEARCHED)
        wanted = (each for each in entries if each.simulated == simulated and each.state != "withdrawn")
        return [(each, self.reading(each)) for each in itertools.islice(wanted, count)][::-1]

    def search(
        self, text: str = "", limit: int | None = None, is_wanted: Callable[[], bool] = lambda: True
    ) -> list[LogEntry]:
        """Returns the latest `limit` entries that hold every word, oldest first.

        A word may be in the text, callsign, satellite, mode or UTC date. Case and full width are ignored.
        The search gives up once it is no longer wanted.
        """
        return list(itertools.islice(matches(self, text, backward=True, is_wanted=is_wanted), limit))[::-1]

    def entries(self, text: str = "", limit: int | None = None) -> Iterator[LogEntry]:
        """Yields what `search` returns, holding no more than a page in memory."""
        if limit is None:
            yield from matches(self, text, backward=False)
            return
        for first in deque(itertools.islice(matches(self, text, backward=True), limit), maxlen=1):
            after = first.time_s, first.id - 1
            yield from itertools.islice(matches(self, text, backward=False, after=after), limit)

    def between(self, from_s: float, to_s: float) -> Iterator[LogEntry]:
        """Yields the entries that began in that time, in order."""
        entries = matches(self, "", backward=False, after=(from_s, -math.inf))
        return itertools.takewhile(lambda each: each.time_s <= to_s, entries)


def add_message(
    database: sqlite3.Connection, entry: LogEntry, attachment: Attachment | None, reading: Message | None
) -> int:
    """As `Log.add`, within the caller's transaction."""
    entry_id = insert(database, "messages", {name: stored(name, getattr(entry, name)) for name in COLUMNS})
    # SQLite gives the id of a last message again if another program has deleted that.
    for table in ("files", "readings", "glyphs"):
        database.execute(f"DELETE FROM {table} WHERE message_id = ?", [entry_id])
    _store_beside(database, entry_id, attachment, reading or entry.message())
    return entry_id


def _store_beside(
    database: sqlite3.Connection, entry_id: int, attachment: Attachment | None, reading: Message | None
) -> None:
    rows: dict[str, tuple[object, ...]] = {}
    if attachment:
        rows["files"] = stored("name", attachment.name), attachment.data
    if reading:
        rows["readings"] = bool(reading.cut), stored("rf_hz", reading.rf_hz), bool(reading.verified)
        if any(each.pixels is not None for each in reading.characters):
            rows["glyphs"] = glyphs.packed(reading)
        if reading.verified:
            # A repeat has proved the text, which outweighs the operator's guess.
            database.execute("DELETE FROM corrections WHERE message_id = ?", [entry_id])
    for table, values in rows.items():
        database.execute(
            f"INSERT OR REPLACE INTO {table} VALUES (?{', ?' * len(values)})", (entry_id, *values)
        )
