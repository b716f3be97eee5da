"""The log's first tab: the contacts, which the operator confirms, edits and exports."""

import itertools
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QKeySequence, QShortcut
from PySide6.QtWidgets import QAbstractItemView, QCheckBox, QHeaderView, QTreeWidgetItem

from station.errors import Phrase, StationError
from station.modes.registry import short_title
from station.orbit.times import to_datetime
from station.storage.logbook.adif import Export, export_adif
from station.storage.logbook.contact_book import ContactBook
from station.storage.logbook.contacts import Contact, new_contact, with_typed
from station.storage.logbook.log import Log
from station.storage.logbook.loggers import hand_to_logger
from station.storage.settings.file import load_settings
from station.storage.settings.sections import Settings
from station.ui.common.file_choice import choose_to_save
from station.ui.common.i18n import say, tr
from station.ui.common.message_text import visible
from station.ui.common.session import Session
from station.ui.common.theme import colours
from station.ui.common.widgets import button, column, in_background, label, row, table
from station.ui.log.contact_form import ContactForm
from station.ui.log.listing import Listing, Search

_MOST_LISTED = 500


class ContactsTab(Listing[Contact]):
    def __init__(self, session: Session, open_log: Callable[[], Log]) -> None:
        headings = tr("Callsign"), tr("Grid"), tr("Report sent"), tr("Report received"), tr("Satellite")
        contacts = table(tr("Contacts"), "UTC", *headings, tr("Mode"), tr("State"))
        super().__init__(open_log, contacts, tr("Callsign, grid, satellite or date"))
        self._session = session
        self._removed: list[Contact] = []
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.header().setMinimumSectionSize(70)
        self.table.itemActivated.connect(self._edit)
        QShortcut(
            QKeySequence.StandardKey.Delete, self.table, self._remove, Qt.ShortcutContext.WidgetShortcut
        )
        self.only_waiting = QCheckBox(tr("Only unconfirmed"))
        self.only_waiting.toggled.connect(self.reload)
        new_tip = tr("Those that were added or changed since the last export.")
        self.export_new = button(tr("Export new…"), partial(self.ask_to_export, only_new=True), tip=new_tip)
        self.export_all = button(tr("Export all…"), self.ask_to_export)
        self.footer = label(role="muted", wrap=True)
        self.undo = button(tr("Undo"), self._restore, "link")
        self.add = button(tr("Add…"), self._add)
        self.edit = button(tr("Edit…"), self._edit)
        self.remove = button(tr("Delete"), self._remove)
        self.confirm = button(tr("Confirm"), self._confirm, "primary")
        foot = row(self.footer, self.undo, self.add, self.edit, self.remove, self.confirm)
        foot.setStretch(0, 1)
        head = row(self.search, self.only_waiting, self.export_new, self.export_all, spacing=10)
        self.setLayout(layout := column(head, self.table, foot, spacing=8))
        layout.setContentsMargins(0, 10, 0, 0)
        self._show_chosen()

    def ask_to_export(self, only_new: bool = False) -> None:
        # New contacts get a new name, so as not to replace a file that has yet to be imported.
        name = time.strftime("cp16-new-%Y%m%d-%H%M.adi", time.gmtime()) if only_new else "cp16.adi"
        choose_to_save(self, tr("Export contacts as ADIF"), name, partial(self._export, only_new))

    def _export(self, only_new: bool, path: Path) -> None:
        def report(done: Export) -> None:
            words = [Phrase("Contacts exported to {path}: {count}", count=done.count, path=path)]
            if done.unconfirmed:
                left = Phrase("Left out until you confirm them: {count}", count=done.unconfirmed)
                words.append(left)
            self.tell(*words, *done.warnings, role="warning" if done.unconfirmed or done.warnings else "good")

        self.work(lambda log: export_adif(log.path, path, only_new, only_confirmed=True), report)

    def _add(self) -> None:
        def show(settings: Settings) -> None:
            status = self._session.status
            satellite = status.satellite if status.source == "live" else None
            blank = replace(new_contact(settings, time.time()), satellite=satellite or "")
            self._ask(blank, lambda typed, log: [ContactBook(log).add(with_typed(blank, typed))])

        in_background(self, self._own_settings, show, self.complain)

    def _edit(self) -> None:
        def store(contact_id: int, typed: dict[str, str], log: Log) -> list[Contact]:
            contact, was_waiting = ContactBook(log).edit(contact_id, typed)
            return [contact] if was_waiting else []

        for contact in self.chosen[:1]:
            self._ask(contact, partial(store, contact.id))

    def _ask(self, contact: Contact, store: Callable[[dict[str, str], Log], list[Contact]]) -> None:
        """The form stays open until its contact is stored, so that a failure loses nothing."""

        def stored(refusals: list[Phrase]) -> None:
            form.accept()
            self.tell(*refusals, role="warning")
            self.reload()

        def save(typed: dict[str, str]) -> None:
            open_log = self._open_log
            in_background(form, lambda: self._handed_on(store(typed, open_log())), stored, form.refuse)

        self.tell()
        form = ContactForm(self, contact)
        form.saved.connect(save)
        form.show()

    def _confirm(self) -> None:
        ids = [each.id for each in self.chosen]
        self.work(
            lambda log: self._handed_on(ContactBook(log).confirm(ids)),
            lambda refusals: self.tell(*refusals, role="warning"),
        )

    def _remove(self) -> None:
        ids = [each.id for each in self.chosen]
        if ids:
            self.work(lambda log: ContactBook(log).remove(ids), self._note_removed)

    def _restore(self) -> None:
        ids = [each.id for each in self._removed]
        self.work(lambda log: ContactBook(log).restore(ids), lambda _: self._note_removed([]))

    def _note_removed(self, contacts: list[Contact]) -> None:
        self._removed = contacts
        if contacts:
            self.tell(
                Phrase("Contacts deleted: {count}. Their messages stay in the log.", count=len(contacts))
            )

    def _handed_on(self, contacts: list[Contact]) -> list[Phrase]:
        """Sends stored contacts to the logger, off the window's thread. Returns why it could not."""
        try:
            for each in contacts:
                hand_to_logger(each, self._own_settings().logger)
        except StationError as error:
            return [error.phrase]
        return []

    def _own_settings(self) -> Settings:
        """The demo has a position of its own, and no logger."""
        return self._session.station.settings if self._session.status.source == "live" else load_settings()

    def _search(self) -> Search[Contact]:
        words, only_waiting = self.search.text(), self.only_waiting.isChecked()

        def search(log: Log, is_wanted: Callable[[], bool]) -> list[Contact]:
            found = itertools.takewhile(
                lambda _: is_wanted(), ContactBook(log).contacts(words, backward=True)
            )
            wanted = (each for each in found if not (only_waiting and each.confirmed))
            return list(itertools.islice(wanted, _MOST_LISTED))

        return search

    def _item(self, record: Contact) -> QTreeWidgetItem:
        palette = colours()
        state, ink = (
            (tr("Simulated"), palette.muted)
            if not record.is_real
            else (tr("Unconfirmed"), palette.warning)
            if not record.confirmed
            else (tr("Exported"), palette.muted)
            if record.exported
            else (tr("New"), palette.good)
        )
        facts = record.call, record.grid, record.report_sent, record.report_received, record.satellite
        when, mode = f"{to_datetime(record.time_s):%Y-%m-%d %H:%M}", say(short_title(record.mode))
        item = QTreeWidgetItem([when, *(visible(each[:60]) for each in (*facts, mode)), state])
        item.setForeground(item.columnCount() - 1, QColor(ink))
        return item

    def _show_chosen(self) -> None:
        chosen = self.chosen
        self.edit.setEnabled(len(chosen) == 1)
        self.remove.setEnabled(bool(chosen))
        self.confirm.setEnabled(any(not each.confirmed for each in chosen))
        self.undo.setVisible(bool(self._removed))
        self.footer.setText(self._summary())

    def _summary(self) -> str:
        if self._revision is None:
            return tr("Reading the log…")
        if waiting := sum(not each.confirmed for each in self._listed):
            return tr("Found in the chat, and waiting for you to confirm them: {count}", count=waiting)
        if len(self._listed) == _MOST_LISTED:
            return tr("The latest {count} are listed. Search to find older ones.", count=_MOST_LISTED)
        return tr("Contacts: {count}", count=len(self._listed))
