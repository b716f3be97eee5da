"""Keeps the table of contacts in step with the messages.

A contact that nobody has confirmed follows the messages wholly. Any other follows only a correction.
"""

import math
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import replace

from station.modes.base import GridMode
from station.modes.contact import said_in
from station.modes.registry import MODE_NAMES, mode_class
from station.storage.logbook.contact_rows import ContactRow, Exchange, rows_near, save, select
from station.storage.logbook.contacts import Contact
from station.storage.logbook.database import insert
from station.storage.logbook.entry import LogEntry
from station.storage.logbook.log import Log
from station.storage.logbook.qsos import REMEMBERED_S, find_qsos
from station.storage.logbook.schema import parts_of

_STEP_MESSAGES = 3000
"""About a quarter of a second of work."""
_CORRECTABLE = ("call", "grid", "report_received")

_NEXT_STEP = """
WITH first AS (SELECT min(time_s) AS from_s FROM unsearched)
SELECT from_s, max(time_s), (SELECT max(id) FROM unsearched) FROM first, unsearched
WHERE time_s <= coalesce(
    (SELECT time_s FROM messages, first WHERE time_s >= from_s ORDER BY time_s LIMIT 1 OFFSET ?), 9e999
)"""


def search_on(log: Log) -> bool:
    """Looks for contacts among some of the messages that have changed. Returns whether there were any."""
    with log.reader() as database:
        step = _next_step(database)
    if step is None:
        return False
    first_s, last_s, last_id = step
    found = list(found_around(log, first_s, last_s))
    with log.writer() as database:
        marks = database.execute("DELETE FROM unsearched WHERE id <= ? AND time_s <= ?", [last_id, last_s])
        # If they are gone, another thread or program has done this meanwhile, with later messages.
        if marks.rowcount:
            _reconcile(database, found, first_s - REMEMBERED_S, last_s + REMEMBERED_S)
        if _next_step(database) == step:
            raise ValueError("the search for contacts cannot advance")
    return True


def _next_step(database: sqlite3.Connection) -> tuple[float, float, int] | None:
    """Returns the first and the last time of the marks to take next, and the id of the newest mark."""
    if "unsearched" not in parts_of(database):
        return None
    [(first_s, last_s, last_id)] = database.execute(_NEXT_STEP, [_STEP_MESSAGES]).fetchall()
    return None if last_s is None else (float(first_s or 0), float(last_s), last_id)


def search_again(database: sqlite3.Connection, time_s: float) -> None:
    """Has the messages around that time searched again, though they have not changed."""
    insert(database, "unsearched", {"time_s": time_s})


def found_around(
    log: Log, first_s: float, last_s: float, instead: LogEntry | None = None
) -> Iterator[Contact]:
    """Yields the contacts that the messages of that time bear on. `instead` replaces its own entry."""
    from_s, to_s = first_s - REMEMBERED_S, last_s + REMEMBERED_S
    with log.reader() as database:
        spans = [
            each.heard for each in rows_near(database, from_s, to_s) if each.heard.overlaps(from_s, to_s)
        ]
    read_s = (
        min([from_s, *(each.from_s for each in spans)]) - REMEMBERED_S,
        max([to_s, *(each.to_s for each in spans)]),
    )
    # Most of the time a station only listens.
    sent = (
        "SELECT 1 FROM messages WHERE time_s BETWEEN ? AND ? AND direction = 'sent' AND NOT simulated LIMIT 1"
    )
    if log.rows("messages", sent, read_s):
        entries = (instead if instead and each.id == instead.id else each for each in log.between(*read_s))
        yield from (each for each in _found_in(log, entries) if Exchange.of(each).overlaps(from_s, to_s))


def with_unsaved(log: Log) -> list[Contact]:
    """Returns the contacts of a log that cannot be written, and so cannot be kept in step."""
    with log.reader() as database:
        rows = select(database, "1")
    found = found_around(log, -math.inf, math.inf)
    new = [each for each in found if not any(row.stands_for(each) for row in rows)]
    return sorted([*(each.contact for each in rows if not each.removed), *new], key=lambda each: each.time_s)


def follow_correction(database: sqlite3.Connection, before: list[Contact], after: list[Contact]) -> None:
    """Carries into the table what a correction has changed in the contacts that the messages give.

    A field that the operator has set to something else stays so.
    """
    changed = [each for each in after if each not in before]
    for old in (each for each in before if each not in after):
        exchange = Exchange.of(old)
        near = [each for each in changed if exchange._replace(call=each.call).is_same(Exchange.of(each))]
        # Under another callsign, it is the contact that was not there before.
        renamed = [
            each for each in near if not any(Exchange.of(each).is_same(Exchange.of(one)) for one in before)
        ]
        if new := next(iter([each for each in near if each.call == old.call] or renamed), None):
            for row in rows_near(database, *old.span_s):
                if row.stands_for(old):
                    save(database, _following(row, old, new))


def _following(row: ContactRow, old: Contact, new: Contact) -> ContactRow:
    changes = {
        name: getattr(new, name)
        for name in _CORRECTABLE
        if getattr(new, name) != getattr(old, name) and getattr(row.contact, name) == getattr(old, name)
    }
    row = row.changed_to(replace(row.contact, **changes))
    return replace(row, heard=row.heard._replace(call=new.call)) if row.heard.call == old.call else row


def _reconcile(database: sqlite3.Connection, found: list[Contact], from_s: float, to_s: float) -> None:
    times_s = [from_s, to_s, *(time_s for each in found for time_s in each.span_s)]
    rows_by_call: dict[str, list[ContactRow]] = {}
    stale: set[int] = set()
    for row in rows_near(database, min(times_s), max(times_s)):
        for call in {row.heard.call, row.contact.call}:
            rows_by_call.setdefault(call, []).append(row)
        if row.follows_messages and row.heard.overlaps(from_s, to_s):
            stale.add(row.contact.id)
    for contact in found:
        heard = Exchange.of(contact)
        rows = [each for each in rows_by_call.get(contact.call, ()) if each.stands_for(contact)]
        if settled := [each for each in rows if not each.follows_messages]:
            changes = [(each, _grown(each, heard)) for each in settled]
        elif own := next((each for each in rows if each.contact.id in stale), None):
            stale.remove(own.contact.id)
            changes = [(own, replace(own.changed_to(contact), heard=heard))]
        else:
            save(database, ContactRow(contact, heard, found=True))
            continue
        for old, new in changes:
            if new != old:
                save(database, new)
    database.executemany("DELETE FROM contacts WHERE id = ?", [[each] for each in stale])


def _grown(row: ContactRow, heard: Exchange) -> ContactRow:
    """A chat may go on for hours after its contact was confirmed."""
    if not row.heard.is_same(heard):
        return row
    from_s, to_s = min(row.heard.from_s, heard.from_s), max(row.heard.to_s, heard.to_s)
    return replace(row, heard=row.heard._replace(from_s=from_s, to_s=to_s))


def _found_in(log: Log, entries: Iterable[LogEntry]) -> Iterator[Contact]:
    for qso in find_qsos(entries):
        ours, theirs = qso.first_sent, qso.first_received
        yield Contact(
            qso.span_s[0],
            qso.callsign,
            qso.span_s[1],
            qso.grid or _grid_beside(log, theirs),
            qso.report_sent,
            qso.report_received,
            ours.satellite,
            ours.mode,
            ours.uplink_hz,
            ours.downlink_hz or theirs.downlink_hz,
            ours.callsign,
            ours.grid,
            confirmed=False,
        )


def _grid_beside(log: Log, entry: LogEntry) -> str:
    """Returns the square that a mode sent apart from the text."""
    has_one = entry.mode in MODE_NAMES and issubclass(mode_class(entry.mode), GridMode)
    return said_in(log.reading(entry)).grid if has_one else ""
