"""Stores the operator's correction of a character. The table `messages` keeps what was decoded."""

from dataclasses import replace

from station.errors import StationError
from station.modes.base import Message
from station.modes.contact import sender_in
from station.modes.correction import as_decoded, corrected, corrections_in
from station.storage.logbook import glyphs
from station.storage.logbook.contact_search import follow_correction, found_around
from station.storage.logbook.database import insert
from station.storage.logbook.entry import stored
from station.storage.logbook.log import Log


def correct(log: Log, entry_id: int, index: int, character: str | None) -> Message:
    """Corrects a character, and lets the contact follow. None takes that back. Returns the reading."""
    entry = log.entry(entry_id)
    if entry.direction != "received":
        raise StationError("Only a received message can be corrected.")
    message = corrected(log.reading(entry), index, character)
    is_corrected = bool(corrections_in(message))
    changed = replace(
        entry,
        text=message.text,
        callsign=sender_in(message).sure_callsign,
        confidences=tuple(message.confidence),
        decoded_text=as_decoded(message).text if is_corrected else None,
    )
    before, after = (list(found_around(log, entry.time_s, entry.time_s, each)) for each in (entry, changed))
    with log.writer() as database:
        if is_corrected:
            description, pixels = glyphs.packed(message)
            values = {
                name: stored(name, getattr(changed, name)) for name in ("text", "callsign", "confidences")
            }
            values |= {"message_id": entry_id, "description": description, "pixels": pixels}
            insert(database, "corrections", values)
        else:
            database.execute("DELETE FROM corrections WHERE message_id = ?", [entry_id])
        insert(database, "unsearched", {"time_s": entry.time_s})
        follow_correction(database, before, after)
    return message
