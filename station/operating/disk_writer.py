"""All that the station writes to disk. It works in an executor, and keeps what a full disk refuses."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple

from station.errors import Phrase, StationError, words_for
from station.modes.base import Attachment, Message
from station.operating.core.events import Heard
from station.operating.core.executors import SerialExecutor
from station.operating.heard_recorder import HeardRecorder
from station.orbit.times import format_time
from station.storage.logbook.contact_book import ContactBook
from station.storage.logbook.contact_search import search_on
from station.storage.logbook.contacts import Contact, Worked
from station.storage.logbook.corrections import correct
from station.storage.logbook.database import LogError
from station.storage.logbook.log import Log, LogEntry
from station.storage.logbook.loggers import hand_to_logger
from station.storage.settings.sections import LoggerSettings, Settings

_log = logging.getLogger(__name__)

RETRY_S = 5.0
_SETTLE_S = 0.5
"""A slider sends many settings a second; only the last is saved."""
_CLOSE_S = 10.0
_REVISED = ("state", "text", "callsign", "confidences")
"""What may change after an entry is written: a repeat can improve a message."""


class _Change(NamedTuple):
    """A contact or a correction that waits to be written."""

    write: Callable[[Log], object]
    text: str
    """What the operator must note down if it never is."""


class DiskWriter:
    def __init__(
        self,
        executor: SerialExecutor,
        warn: Callable[[Phrase], None],
        open_log: Callable[[], Log] | None,
        save_settings: Callable[[Settings], None] | None,
    ) -> None:
        self.log: Log | None = None
        self.recording: Path | None = None
        self.worked = Worked()
        """The log's real contacts, and the simulated ones of this run."""
        self._executor, self._warn = executor, warn
        self._open_log, self._save_settings = open_log, save_settings
        self._unsaved: Settings | None = None
        self._due_s = 0.0
        self._catching_up: Future[None] | None = None
        self._unwritten: dict[Hashable, tuple[LogEntry, Attachment | None, Message | None]] = {}
        self._unwritten_lock = threading.Lock()
        self._changes: deque[_Change] = deque()
        # What follows belongs to the executor.
        self._simulated: list[Contact] = []
        self._searched_revision: object = None
        self._problems: dict[str, Phrase] = {}
        self._row_ids: dict[Hashable, int] = {}
        self._saved: Settings | None = None
        self._recorder: HeardRecorder | None = None
        self._recorder_path: Path | None = None
        self._attempt("log", self._write_log)

    @property
    def problems(self) -> list[Phrase]:
        return list(self._problems.copy().values())

    @property
    def log_is_failing(self) -> bool:
        return "log" in self._problems

    @property
    def unwritten(self) -> list[LogEntry | _Change]:
        return [*(entry for entry, *_ in self._unwritten.copy().values()), *self._changes.copy()]

    def note(
        self,
        key: Hashable,
        entry: LogEntry,
        attachment: Attachment | None = None,
        reading: Message | None = None,
    ) -> None:
        """Adds an entry; with a key already used, changes that entry's state, text and reading."""
        if self._open_log:
            with self._unwritten_lock:
                self._unwritten[key] = entry, attachment, reading
            self._executor.submit(lambda: self._attempt("log", self._write_log))

    def note_contact(self, contact: Contact, logger: LoggerSettings | None = None) -> None:
        """Adds a contact. Once it is stored, a real one goes to the logger."""

        def write(log: Log) -> None:
            if ContactBook(log).add_once(contact) and logger:
                hand_to_logger(contact, logger)

        self._submit_once(lambda: self._count_as_worked(contact))
        facts = format_time(contact.time_s), contact.call, contact.grid, contact.satellite
        self._change(write, " ".join(filter(None, (*facts, contact.report_sent, contact.report_received))))

    def note_unfinished(self, attempt: Contact) -> None:
        """Keeps the messages of a failed contact, up to its `end_s`, from being offered as a contact."""
        self._change(lambda log: ContactBook(log).add_unfinished(attempt), f"✗ {attempt.call}")

    def key_of(self, entry_id: int) -> Hashable | None:
        """Returns the key with which that entry of the log was noted, if it was in this run."""
        return next((key for key, each in self._row_ids.copy().items() if each == entry_id), None)

    def correct(self, key: Hashable, index: int, character: str | None) -> None:
        """Corrects a character of the entry that was noted with this key. None takes that back."""
        self._change(lambda log: correct(log, self._row_ids.get(key, 0), index, character), f"→ {character}")

    def correct_logged(self, entry_id: int, index: int, character: str | None) -> None:
        """As `correct`, for an entry that was read from the log."""
        self._change(lambda log: correct(log, entry_id, index, character), f"→ {character}")

    def remember(self, settings: Settings, now_s: float) -> None:
        self._unsaved, self._due_s = settings, now_s + _SETTLE_S

    def record(self, path: Path | None) -> None:
        self.recording = path
        self._submit_once(lambda: self._switch_recording(path))

    def hear(self, heard: Heard) -> None:
        if self.recording:
            self._submit_once(lambda: self._write_samples(heard))

    def step(self, now_s: float) -> None:
        if now_s >= self._due_s and (self._catching_up is None or self._catching_up.done()):
            self._due_s = now_s + RETRY_S
            self._executor.submit(self._catch_up)
            self._catching_up = self._executor.submit(self._follow_contacts)

    def close(self) -> None:
        self.record(None)
        self._executor.submit(self._catch_up)
        self._submit_once(self._close_log)
        self._executor.close(_CLOSE_S)
        for entry in self.unwritten:
            self._warn(Phrase("This could not be written to the log: {text}", text=entry.text))

    def _change(self, write: Callable[[Log], object], text: str) -> None:
        if self._open_log:
            self._changes.append(_Change(write, text))
            self._executor.submit(lambda: self._attempt("log", self._write_log))

    def _submit_once(self, work: Callable[[], None]) -> None:
        """For work that is not tried again, and whose result nobody waits for."""

        def run() -> None:
            try:
                work()
            except Exception as error:
                _log.exception("A write to disk failed")
                self._warn(words_for(error))

        self._executor.submit(run)

    def _close_log(self) -> None:
        if self.log:
            self.log.close()

    def _catch_up(self) -> None:
        self._attempt("log", self._write_log)
        self._attempt("settings", self._write_settings)

    def _attempt(self, topic: str, write: Callable[[], None]) -> None:
        try:
            write()
            if self._problems.pop(topic, None):
                _log.info("The %s can be written again", topic)
        except Exception as error:
            if topic not in self._problems:
                _log.exception("The %s cannot be written", topic)
            self._problems[topic] = words_for(error)

    def _write_log(self) -> None:
        if self._open_log is None:
            return
        log = self.log = self.log or self._open_log()
        for key, waiting in self._unwritten.copy().items():
            entry, attachment, reading = waiting
            if key in self._row_ids:
                changes = {name: getattr(entry, name) for name in _REVISED}
                log.update(self._row_ids[key], attachment, reading, **changes)
            else:
                self._row_ids[key] = log.add(entry, attachment, reading)
            with self._unwritten_lock:
                if self._unwritten[key] is waiting:
                    del self._unwritten[key]
        # A correction that was made meanwhile waits for its message.
        while self._changes and not self._unwritten:
            try:
                self._changes[0].write(log)
            except LogError:
                raise
            except StationError as refusal:
                self._warn(refusal.phrase)
            self._changes.popleft()

    def _count_as_worked(self, contact: Contact) -> None:
        self.worked = self.worked.adding([contact.call], [contact.grid])
        self._simulated += [] if contact.is_real else [contact]

    def _follow_contacts(self) -> None:
        """Takes one short step, so that the first search of a long log keeps no message waiting."""
        log = self.log
        if log is None or self.log_is_failing or (revision := log.revision()) == self._searched_revision:
            return
        self._searched_revision = revision
        try:
            search_on(log)
            worked = ContactBook(log).worked()
        except LogError as error:
            # Nothing is lost, and the list of contacts shows the fault.
            _log.warning("Cannot look for contacts: %s", error)
            return
        self.worked = worked.adding(
            (each.call for each in self._simulated), (each.grid for each in self._simulated)
        )

    def _write_settings(self) -> None:
        settings = self._unsaved
        if self._save_settings and settings is not None and settings is not self._saved:
            self._save_settings(settings)
            self._saved = settings

    def _switch_recording(self, path: Path | None) -> None:
        old, self._recorder, self._recorder_path = self._recorder, None, path
        if old:
            old.close()

    def _write_samples(self, heard: Heard) -> None:
        if (path := self._recorder_path) is None:
            return
        try:
            self._recorder = self._recorder or HeardRecorder(path, heard)
            self._recorder.write(heard)
        except Exception:
            if self.recording == path:
                self.recording = None
            self._switch_recording(None)
            raise
