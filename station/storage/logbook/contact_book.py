"""The contacts in a log, as the operator and the sequencer list and change them."""

import sqlite3
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from station.errors import StationError
from station.storage.logbook.contact_rows import ContactRow, Exchange, rows_near, save, select
from station.storage.logbook.contact_search import search_again, search_on, with_unsaved
from station.storage.logbook.contacts import Contact, Worked, is_real, with_typed
from station.storage.logbook.database import LogUnavailable
from station.storage.logbook.log import Log
from station.storage.logbook.schema import is_current
from station.storage.logbook.search import holds, words_in

_PAGE_ROWS = 500


class ContactBook:
    def __init__(self, log: Log) -> None:
        self._log = log

    def contacts(self, text: str = "", backward: bool = False) -> Iterator[Contact]:
        """Yields, in order of time, those with every word in their callsign, grid, satellite, mode or date.

        It first looks for contacts among any new messages.
        """
        try:
            self._search()
            contacts = self._stored(backward)
        except LogUnavailable:
            contacts = iter(with_unsaved(self._log)[:: -1 if backward else 1])
        words = words_in(text)
        return (each for each in contacts if not words or holds(each.searched, words))

    def add(self, contact: Contact) -> Contact:
        """Stores a contact, and returns it with its id. It takes the place of an unconfirmed twin."""
        with self._log.writer() as database:
            return _add(database, contact)

    def add_once(self, contact: Contact) -> Contact | None:
        """As `add`, unless the operator has already confirmed it from its first messages.

        Then it only fills in what that one lacks, and returns None.
        """
        with self._log.writer() as database:
            for row in _found_twins(database, contact):
                if row.contact.confirmed:
                    lacking = [name for name, each in vars(row.contact).items() if each in ("", None)]
                    whole = replace(row.contact, **{name: getattr(contact, name) for name in lacking})
                    save(database, replace(row.changed_to(whole), found=False))
                    return None
            return _add(database, contact)

    def add_unfinished(self, attempt: Contact) -> None:
        """Notes that the messages of this attempt are no contact, unless the chat outlasts it."""
        attempt = replace(attempt, confirmed=False)
        with self._log.writer() as database:
            save(database, ContactRow(attempt, Exchange.of(attempt), removed=True))
            search_again(database, attempt.time_s)

    def edit(self, contact_id: int, typed: Mapping[str, str]) -> tuple[Contact, bool]:
        """Changes the typed fields, which confirms it. Returns it, and whether it had been unconfirmed."""
        with self._log.writer() as database:
            row = _row(database, contact_id)
            contact = replace(with_typed(row.contact, typed), confirmed=True)
            return save(database, row.changed_to(contact)), not row.contact.confirmed

    def confirm(self, contact_ids: Collection[int]) -> list[Contact]:
        """Confirms all of them or none. Returns those that had been unconfirmed."""
        with self._log.writer() as database:
            rows = [_row(database, each) for each in dict.fromkeys(contact_ids)]
            waiting = [each for each in rows if not each.contact.confirmed]
            return [
                save(database, each.changed_to(replace(each.contact, confirmed=True))) for each in waiting
            ]

    def remove(self, contact_ids: Collection[int]) -> list[Contact]:
        """Removes all of them or none, and returns them. Their messages stay, but do not bring them back."""
        with self._log.writer() as database:
            rows = [_row(database, each) for each in dict.fromkeys(contact_ids)]
            return [save(database, replace(each, removed=True)) for each in rows]

    def restore(self, contact_ids: Collection[int]) -> None:
        """Takes a removal back."""
        self._set("removed = 0", contact_ids)

    def mark_exported(self, contact_ids: Collection[int]) -> None:
        self._set("exported = 1", contact_ids)

    def worked(self) -> Worked:
        """Returns the stations and squares of the real contacts in the table, confirmed or not."""
        statement = "SELECT call, grid, simulated, satellite FROM contacts WHERE NOT removed"
        rows = [each for each in self._log.rows("contacts", statement) if is_real(each[2], str(each[3]))]
        return Worked().adding({str(each[0]) for each in rows}, {str(each[1]) for each in rows})

    def _search(self) -> None:
        with self._log.reader() as database:
            is_migrated = is_current(database)
        if not is_migrated:
            with self._log.writer():
                pass  # Any write migrates a log that could not be written when it was opened.
        while search_on(self._log):
            pass

    def _stored(self, backward: bool) -> Iterator[Contact]:
        beyond, order = ("<", "DESC") if backward else (">", "ASC")
        after: tuple[float, ...] = ()
        while True:
            condition = f"NOT removed AND {f'(time_s, id) {beyond} (?, ?)' if after else 1}"
            with self._log.reader() as database:
                page = select(
                    database, f"{condition} ORDER BY time_s {order}, id {order} LIMIT {_PAGE_ROWS}", *after
                )
                if not page:
                    return
                before, after = after, (page[-1].contact.time_s, page[-1].contact.id)
                if before == after:
                    raise ValueError("its contacts are out of order")
            yield from (each.contact for each in page)

    def _set(self, change: str, contact_ids: Collection[int]) -> None:
        if contact_ids:
            with self._log.writer() as database:
                database.executemany(f"UPDATE contacts SET {change} WHERE id = ?", zip(contact_ids))


def _add(database: sqlite3.Connection, contact: Contact) -> Contact:
    twin_id = next((each.contact.id for each in _found_twins(database, contact) if each.follows_messages), 0)
    return save(database, ContactRow(replace(contact, id=twin_id), Exchange.of(contact)))


def _found_twins(database: sqlite3.Connection, contact: Contact) -> list[ContactRow]:
    rows = rows_near(database, *contact.span_s)
    return [each for each in rows if each.found and not each.removed and each.stands_for(contact)]


def _row(database: sqlite3.Connection, contact_id: int) -> ContactRow:
    for row in select(database, "id = ? AND NOT removed", contact_id):
        return row
    raise StationError("The log holds no contact {number}.", number=contact_id)
