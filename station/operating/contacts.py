"""The operator's commands for making contacts. Each returns at once, or raises StationError."""

import logging
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

from station.errors import Phrase, StationError
from station.operating import watch_mode
from station.operating.automatons.delivery import Acknowledger, Delivery
from station.operating.automatons.sequencer import Ending, Sequencer
from station.operating.conversation.conversation import Partner
from station.operating.core.automaton import Automaton
from station.operating.core.events import Progress, Received, Result, Severity
from station.operating.engine import Engine
from station.operating.outbox import Outbox
from station.storage.logbook.contacts import Contact, Worked
from station.storage.logbook.entry import LogEntry

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class ContactResult(Result):
    """How a run of the sequencer ended."""

    contact: Contact | None
    unsent: str
    """A sentence that the operator put in, and that never left."""


class Contacts:
    def __init__(
        self,
        engine: Engine,
        outbox: Outbox,
        commanding: Callable[[], AbstractContextManager[None]],
        answer_in_kind: Callable[[Received], None],
    ) -> None:
        """`commanding` holds the station's lock, and renews the status afterwards."""
        self._engine, self._outbox = engine, outbox
        self._commanding, self._answer_in_kind = commanding, answer_in_kind
        self._sequencer = Sequencer(outbox, self._turn_to, self._end)
        self._delivery, self._acknowledger = Delivery(outbox), Acknowledger(outbox)
        self.automatons: list[Automaton] = [self._sequencer, self._delivery]
        if engine.backend.source != "recording":
            self.automatons.append(self._acknowledger)

    @property
    def progress(self) -> Progress | None:
        return self._sequencer.progress or self._delivery.progress

    @property
    def may_key(self) -> bool:
        return self.progress is not None or self._acknowledger.is_busy

    @property
    def worked(self) -> Worked:
        return self._engine.disk.worked

    def call_cq(self) -> None:
        """Calls CQ, and makes one contact."""
        with self._commanding():
            self._begin()
            self._sequencer.call()
            self._engine.conversation.partner = Partner()

    def answer(self, received: Received) -> None:
        """Makes one contact with the sender of this message, in its mode."""
        with self._commanding():
            self._begin()
            self._sequencer.answer(self._engine.conversation.latest(received))

    def await_cq(self) -> None:
        """Makes one contact with the next station that calls CQ."""
        with self._commanding():
            self._begin()
            self._sequencer.await_cq()

    def put_in(self, sentence: str) -> bool:
        """Adds a sentence to the sequencer's next message. Returns False if it is not running."""
        with self._commanding():
            return self._sequencer.put_in(sentence)

    def deliver(self, text: str, to: str, tries: int | None = None) -> None:
        """Repeats the text until that station acknowledges it."""
        with self._commanding():
            self._begin()
            self._delivery.start(text, to, tries)

    def acknowledge(self, received: Received) -> None:
        with self._commanding():
            self._take_command()
            self._acknowledger.acknowledge(received)

    def reply_to(self, received: Received) -> None:
        """Makes its sender the partner, and gets ready to answer it by hand."""
        with self._commanding():
            self._require_idle()
            self._turn_to(received, True)

    def set_partner(self, partner: Partner) -> None:
        with self._commanding():
            self._engine.conversation.partner = partner

    def correct(self, received: Received, index: int, character: str | None) -> None:
        """Puts the operator's character in place of the decoder's. None takes a correction back."""
        with self._commanding():
            self._engine.messages.correct(received, index, character)

    def id_of_logged(self, entry_id: int) -> int:
        """Returns the id that the events of this received entry of the log have."""
        key = self._engine.disk.key_of(entry_id)
        return key[1] if isinstance(key, tuple) else -entry_id

    def recall(self, count: int, within_s: float = math.inf) -> None:
        """Brings the log's latest messages back as events. It reads the disk, so call it before `start`."""
        engine = self._engine
        for event in engine.messages.recalled(count, simulated=engine.backend.source != "live"):
            if engine.calendar.now_s() - event.utc.timestamp() < within_s:
                engine.events.append(event)
                if isinstance(event, Received):
                    engine.conversation.hear(event)

    def _require_idle(self) -> None:
        if self.progress:
            raise StationError("A contact or a delivery is running. Wait for its end, or press Stop.")

    def _begin(self) -> None:
        self._require_idle()
        self._take_command()

    def _take_command(self) -> None:
        if self._engine.watch:
            raise watch_mode.REFUSAL.as_error()
        self._outbox.budget.renew()

    def _turn_to(self, received: Received, we_answer: bool) -> None:
        self._engine.conversation.partner = Partner.sender_of(received)
        if we_answer:
            self._answer_in_kind(received)

    def _end(self, ending: Ending) -> None:
        contact, disk = ending.contact and self._with_circumstances(ending.contact), self._engine.disk
        if ending.failure or contact is None:
            _log.info("The sequencer has stopped: %s", ending.failure)
            if contact:
                disk.note_unfinished(replace(contact, end_s=self._engine.calendar.now_s()))
            words = Phrase("No contact was made. {why}", why=ending.failure)
            self._outbox.tell(ContactResult(words, contact=None, unsent=ending.unsent))
            return
        _log.info("The sequencer has made a contact.")
        disk.note_contact(contact, self._engine.settings.logger)
        who = f"{contact.call} {contact.grid}".strip()
        if disk.log is None or disk.log_is_failing:
            words = Phrase("✓ The contact with {who} is complete. It is not in the log.", who=who)
        elif contact.simulated:
            words = Phrase("✓ The contact with {who} is in the log, marked as simulated.", who=who)
        else:
            words = Phrase("✓ The contact with {who} is in the log.", who=who)
        self._outbox.tell(ContactResult(words, Severity.INFO, contact=contact, unsent=ending.unsent))

    def _with_circumstances(self, contact: Contact) -> Contact:
        now = self._engine.with_circumstances(LogEntry(contact.time_s, "sent", ""))
        return replace(
            contact,
            satellite=now.satellite,
            uplink_hz=now.uplink_hz,
            downlink_hz=now.downlink_hz,
            our_call=now.callsign,
            our_grid=self._engine.grid,
            simulated=now.simulated,
        )
