"""Adds the messages of a recording to the log, leaving out those that it already holds."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher

from station.modes.base import DOUBTFUL_BELOW, Message
from station.modes.correction import as_decoded
from station.storage.logbook.corrections import store_corrections
from station.storage.logbook.database import insert
from station.storage.logbook.entry import LogEntry
from station.storage.logbook.log import Log, add_message

_LEAST_LIKENESS = 0.6
"""Two readings of one message share this much of their text, unless one is nearly all noise."""
_COMPARED_CHARACTERS = 200
_CLOCK_ERROR_S = 10.0
"""A file's date, less its length, gives its start about this closely."""
_REPEATS_S = 15 * 60
"""We log a message once, however often it is repeated, and a recording holds an echo of each copy."""
_SAME_PLACE_S = 2.5
"""Two readings of the same samples may differ by a character at the start."""
_SAME_PLACE_HZ = 40.0


def move_recorded(log: Log, fingerprint: str, began_s: float) -> None:
    """Gives the messages that came from that recording the times that follow from another start."""
    with log.writer() as database:
        database.execute(
            "UPDATE messages "
            "SET time_s = time_s + ? - (SELECT began_s FROM recordings WHERE message_id = id) "
            "WHERE id IN (SELECT message_id FROM recordings WHERE fingerprint = ? AND began_s != ?)",
            [began_s, fingerprint, began_s],
        )
        database.execute("UPDATE recordings SET began_s = ? WHERE fingerprint = ?", [began_s, fingerprint])


def add_recorded(
    log: Log, fingerprint: str, began_s: float, heard: Sequence[tuple[LogEntry, Message]]
) -> int:
    """Adds all the new messages or none, and returns their number. Each entry is of the decoded reading.

    The fingerprint stands for the recording, wherever it is copied. The start that the log has for it wins.
    """
    if not heard:
        return 0
    with log.writer() as database:
        statement = "SELECT message_id, began_s FROM recordings WHERE fingerprint = ?"
        earlier = dict(database.execute(statement, [fingerprint]).fetchall())
        shift_s = next(iter(earlier.values()), began_s) - began_s
        entries = [replace(entry, time_s=entry.time_s + shift_s) for entry, _ in heard]
        held = _already_held(log, entries, set(earlier))
        for index, (entry, (_, message)) in enumerate(zip(entries, heard, strict=True)):
            if index not in held:
                entry_id = add_message(database, entry, message.attachment, as_decoded(message))
                store_corrections(database, entry_id, message)
                source = {"message_id": entry_id, "fingerprint": fingerprint, "began_s": began_s + shift_s}
                insert(database, "recordings", source)
    return len(heard) - len(held)


def _already_held(log: Log, entries: list[LogEntry], same_recording: set[int]) -> set[int]:
    """Returns their indexes. They came from this recording before, or were logged while it was made."""
    times_s = [each.time_s for each in entries]
    logged = log.between(min(times_s) - _REPEATS_S, max(times_s) + _CLOCK_ERROR_S)
    pairs = [
        (likeness, index, old)
        for old in logged
        for index, new in enumerate(entries)
        if (likeness := _likeness(old, new, old.id in same_recording)) >= _LEAST_LIKENESS
    ]
    held: set[int] = set()
    used: set[int] = set()
    # On a busy transponder many messages look alike, so each logged one accounts for its best match alone.
    for _, index, old in sorted(
        pairs, key=lambda each: (-each[0], abs(entries[each[1]].time_s - each[2].time_s))
    ):
        if index not in held and (old.id not in used or old.direction == "sent"):
            held.add(index)
            used.add(old.id)
    return held


def _likeness(old: LogEntry, new: LogEntry, is_same_recording: bool) -> float:
    lag_s = new.time_s - old.time_s
    if not -_CLOCK_ERROR_S <= lag_s <= (_REPEATS_S if old.direction == "sent" else _CLOCK_ERROR_S):
        return 0.0
    texts = (old.decoded_text or old.text)[:_COMPARED_CHARACTERS], new.text[:_COMPARED_CHARACTERS]
    matcher = SequenceMatcher(None, *texts, autojunk=False)
    likeness = matcher.ratio()
    apart_hz = abs((old.tone_hz or 0.0) - (new.tone_hz or 0.0))
    if is_same_recording and abs(lag_s) <= _SAME_PLACE_S and apart_hz <= _SAME_PLACE_HZ:
        return 1.0 + likeness
    is_other_sender = old.decoded_text is None and len({old.callsign, new.callsign} - {""}) > 1
    is_gone = old.state in ("withdrawn", "failed") or old.simulated != new.simulated
    # Leaving a message out loses it, so a difference must be one that a doubt explains.
    is_explained = all(
        kind == "equal" or _has_doubt(old, old_from, old_to) or _has_doubt(new, new_from, new_to)
        for kind, old_from, old_to, new_from, new_to in matcher.get_opcodes()
    )
    return likeness if is_explained and not (is_other_sender or is_gone) else 0.0


def _has_doubt(entry: LogEntry, start: int, end: int) -> bool:
    is_doubtful = any(each < DOUBTFUL_BELOW for each in entry.confidences[start:end])
    return is_doubtful or entry.decoded_text is not None
