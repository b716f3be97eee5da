"""Reads the log's messages in order of time, a page at a time."""

import sqlite3
import unicodedata
from collections.abc import Callable, Iterator

from station.storage.logbook.database import Database, Row
from station.storage.logbook.entry import FIELDS, LogEntry, entry_from, stored
from station.storage.logbook.schema import parts_of

_MAX_WORDS = 50
_PAGE_ROWS = 500
"""A search holds the file for one page at a time, which takes about a millisecond."""

_FROM_BESIDE = {
    "files": {"file_name": "files.name"},
    "readings": {"cut": "readings.cut", "rf_hz": "readings.rf_hz", "verified": "readings.verified"},
    "corrections": {
        **{
            name: f"coalesce(corrections.{name}, messages.{name})"
            for name in ("text", "callsign", "confidences")
        },
        "decoded_text": "CASE WHEN corrections.text IS NOT NULL THEN messages.text END",
    },
}
"""The fields of an entry that each table beside `messages` gives."""


def matches(
    log: Database, text: str, backward: bool, after: Row = (), is_wanted: Callable[[], bool] = lambda: True
) -> Iterator[LogEntry]:
    """Yields the entries that hold every word, beginning after a time and an id."""
    words = words_in(text)
    while is_wanted():
        with log.reader() as database:
            rows = _page(database, backward, after)
            if not rows:
                return
            before, after = after, (rows[-1][0], rows[-1][FIELDS.index("id")])
            if before == after:
                raise ValueError("its messages are out of order")
            found = [entry_from(row[:-1]) for row in rows if not words or holds(row[-1], words)]
        yield from found


def words_in(text: str) -> list[str]:
    return _folded(stored("text", text)).split()[:_MAX_WORDS]


def holds(searched: str, words: list[str]) -> bool:
    return all(map(_folded(searched).__contains__, words))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text or "").casefold()


def _page(database: sqlite3.Connection, backward: bool, after: Row) -> list[Row]:
    """Returns the rows that follow a time and an id, each with the text to search at its end."""
    parts, (beyond, order) = parts_of(database), ("<", "DESC") if backward else (">", "ASC")
    fields = {
        name: f"messages.{name}" if index <= FIELDS.index("id") else "NULL"
        for index, name in enumerate(FIELDS)
    }
    source = "messages"
    for table in filter(parts.__contains__, _FROM_BESIDE):
        fields |= _FROM_BESIDE[table]
        source += f" LEFT JOIN {table} ON {table}.message_id = id"
    searched = [fields[name] for name in ("text", "callsign", "satellite", "mode")]
    searched += [f"coalesce({fields['decoded_text']}, '')", "date(time_s, 'unixepoch')"]
    selected = ", ".join((*fields.values(), " || ' ' || ".join(searched)))
    database.execute(f"CREATE TEMP TABLE IF NOT EXISTS page ({', '.join(FIELDS)}, searched)")
    database.execute("DELETE FROM page")
    # Copied in one step: fetching row by row would hold the file while this thread waits its turn.
    database.execute(
        f"INSERT INTO page SELECT {selected} FROM {source} "
        f"WHERE {f'(time_s, id) {beyond} (?, ?)' if after else 1} "
        f"ORDER BY time_s {order}, id {order} LIMIT {_PAGE_ROWS}",
        after,
    )
    return database.execute("SELECT * FROM page ORDER BY rowid").fetchall()
