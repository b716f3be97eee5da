"""Stores the operator's correction of a character. The table `messages` keeps what was decoded."""

import sqlite3
from dataclasses import replace
from typing import Any

from station.errors import StationError
from station.modes.base import Message
from station.modes.contact import sender_in
from station.modes.correction import as_decoded, corrected, corrections_in
from station.storage.logbook import glyphs
from station.storage.logbook.contact_search import follow_correction, found_around, search_again
from station.storage.logbook.database import insert
from station.storage.logbook.entry import stored
from station.storage.logbook.log import Log


def correct(log: Log, entry_id: int, index: int, character: str | None) -> Message:
    """Corrects a character, and lets the contact follow. None takes that back. Returns the reading."""
    entry = log.entry(entry_id)
    if entry.direction != "received":
        raise StationError("Only a received message can be corrected.")
    message = corrected(log.reading(entry), index, character)
    changed = replace(
        entry, **_columns(message), decoded_text=as_decoded(message).text if corrections_in(message) else None
    )
    before, after = (list(found_around(log, entry.time_s, entry.time_s, each)) for each in (entry, changed))
    with log.writer() as database:
        store_corrections(database, entry_id, message)
        search_again(database, entry.time_s)
        follow_correction(database, before, after)
    return message


def store_corrections(database: sqlite3.Connection, entry_id: int, message: Message) -> None:
    """Keeps the whole reading with its corrections, since a repeat may later change the decoded one."""
    database.execute("DELETE FROM corrections WHERE message_id = ?", [entry_id])
    if corrections_in(message):
        values = {name: stored(name, each) for name, each in _columns(message).items()}
        values["description"], values["pixels"] = glyphs.packed(message)
        insert(database, "corrections", {"message_id": entry_id, **values})


def _columns(message: Message) -> dict[str, Any]:
    callsign = sender_in(message).sure_callsign
    return {"text": message.text, "callsign": callsign, "confidences": tuple(message.confidence)}
