"""The table `contacts`. Each row also says which exchange of messages it stands for."""

import sqlite3
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, get_type_hints

from station.storage.logbook.contacts import Contact
from station.storage.logbook.database import LATEST_S, Row, insert, update
from station.storage.logbook.entry import stored
from station.storage.logbook.schema import parts_of

_NEAR_S = 10 * 60
"""Shorter than the silence that parts two contacts, and longer than a time noted by hand is wrong."""
_LONGEST_S = 24 * 3600
"""No contact lasts longer, which lets a search use the index of starts."""

_KINDS = get_type_hints(Contact)
_FIELDS = tuple(each.name for each in fields(Contact))
_FLAGS = tuple(name for name in _FIELDS if _KINDS[name] is bool)


class Exchange(NamedTuple):
    """With whom, where and when."""

    call: str
    satellite: str
    from_s: float
    to_s: float

    @classmethod
    def of(cls, contact: Contact) -> "Exchange":
        return cls(contact.call, contact.satellite, *contact.span_s)

    def is_same(self, other: "Exchange") -> bool:
        gap_s = max(self.from_s, other.from_s) - min(self.to_s, other.to_s)
        # Two satellites may follow one another closely, with the same station on both.
        is_elsewhere = len({self.satellite.casefold(), other.satellite.casefold()} - {""}) > 1
        return self.call == other.call and gap_s <= (0 if is_elsewhere else _NEAR_S)

    def overlaps(self, from_s: float, to_s: float) -> bool:
        return self.from_s <= to_s and from_s <= self.to_s


_HEARD = tuple(f"heard_{name}" for name in Exchange._fields)


@dataclass(frozen=True)
class ContactRow:
    contact: Contact
    heard: Exchange
    """As the messages have it. An edit leaves this alone, so that they do not give the contact again."""
    found: bool = False
    """It came from the messages, and not from the sequencer or the operator."""
    removed: bool = False
    """It stays in the table, for the same reason."""

    @property
    def follows_messages(self) -> bool:
        return self.found and not (self.contact.confirmed or self.removed)

    @property
    def is_unfinished(self) -> bool:
        """The sequencer gave it up. It stands for its own messages, but not for a chat before or after."""
        return self.removed and not (self.found or self.contact.confirmed)

    def stands_for(self, contact: Contact) -> bool:
        from_s, to_s = contact.span_s
        # The log keeps a time more finely than an event does.
        if self.is_unfinished and not self.heard.from_s - 1 <= from_s <= to_s <= self.heard.to_s:
            return False
        own = self.heard, Exchange.of(self.contact)
        return self.contact.simulated == contact.simulated and any(map(Exchange.of(contact).is_same, own))

    def changed_to(self, contact: Contact) -> "ContactRow":
        """Returns the row with those facts. If they differ, the contact is new again for an export."""
        old = self.contact
        is_same = replace(contact, id=old.id, confirmed=old.confirmed, exported=old.exported) == old
        return replace(self, contact=replace(contact, id=old.id, exported=old.exported and is_same))


def select(database: sqlite3.Connection, condition: str, *values: object) -> list[ContactRow]:
    """Raises ValueError if a row has an impossible value."""
    if "contacts" not in parts_of(database):
        return []
    statement = f"SELECT {', '.join((*_FIELDS, *_HEARD))}, found, removed FROM contacts WHERE {condition}"
    return [_row_from(each) for each in database.execute(statement, values).fetchall()]


def rows_near(database: sqlite3.Connection, from_s: float, to_s: float) -> list[ContactRow]:
    """Returns at least the rows that could stand for a contact of that time, removed ones too."""
    from_s, to_s = from_s - _NEAR_S, to_s + _NEAR_S
    condition = (
        "heard_to_s >= ? AND heard_from_s <= ? OR time_s BETWEEN ? AND ? AND coalesce(end_s, time_s) >= ?"
    )
    return select(database, condition, from_s, to_s, from_s - _LONGEST_S, to_s, from_s)


def save(database: sqlite3.Connection, row: ContactRow) -> Contact:
    """Stores the row, as a new one if its contact has no id. Returns the contact with its id."""
    values = {name: stored(name, getattr(row.contact, name)) for name in _FIELDS if name != "id"}
    values |= {name: stored(name, each) for name, each in zip(_HEARD, row.heard, strict=True)}
    values |= {"found": row.found, "removed": row.removed}
    if not row.contact.id:
        return replace(row.contact, id=insert(database, "contacts", values))
    update(database, "contacts", row.contact.id, values)
    return row.contact


def _row_from(values: Row) -> ContactRow:
    named: dict[str, Any] = {
        name: bool(each) if name in _FLAGS else each for name, each in zip(_FIELDS, values, strict=False)
    }
    heard, (found, removed) = Exchange(*values[len(_FIELDS) : -2]), values[-2:]
    contact = Contact(**named)
    # SQLite keeps whatever another program, or a failing disk, puts in a column.
    is_typed = all(isinstance(each, _KINDS[name]) for name, each in named.items())
    if not (is_typed and all(map(isinstance, heard, (str, str, float, float)))):
        raise ValueError(f"contact {contact.id} has a value of the wrong kind")
    if not max(map(abs, contact.span_s)) < LATEST_S:
        raise ValueError(f"contact {contact.id} has an impossible time")
    return ContactRow(contact, heard, bool(found), bool(removed))
