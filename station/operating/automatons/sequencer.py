"""The contact sequencer: it calls or answers, makes one contact, and stops."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from station.errors import Phrase, StationError
from station.modes.contact import Said, parse, said_in
from station.operating.automatons.contact_state import ContactState
from station.operating.automatons.turns import TURN_S, Turns
from station.operating.core.automaton import Air
from station.operating.core.events import (
    Notice,
    Outgoing,
    Phase,
    Progress,
    Received,
    SendState,
    Step,
)
from station.storage.logbook.contacts import Contact

_CHANGEOVER_S = TURN_S + 1.0
_READING_SHARE = 0.2
"""Tuned: the slower a mode is, the longer its decoder takes to be sure that a message has ended."""
_SLOWEST_READING_S = 15.0
"""A message that has just ended may still be in the decoder."""
_OLDEST_CALL_S = 15 * 60
"""Longer than a pass. The grid square and the SNR of an older message must not go into a contact."""
_BEFORE_SENDING = (Phase.DUE, Phase.HELD)


@dataclass(frozen=True)
class Ending:
    """How a run ended."""

    contact: Contact | None
    """With the partner, if there was one. It is complete only if there is no `failure`."""
    failure: Phrase | None
    unsent: str
    """A sentence that the operator put in, and that never left."""


@dataclass
class _Run:
    turns: Turns
    since_utc_s: float
    """A message that ended earlier is no part of it, even if it is revised or corrected now."""
    waits_for_cq: bool = False
    state: ContactState | None = None
    """None until there is a partner."""
    began: datetime | None = None
    ended: datetime | None = None
    """The starts of the contact's first and latest messages."""
    mode: str = ""
    tries: int = 0
    """How often the present step has been sent."""
    step_text: str = ""
    """That step, without the operator's sentence."""
    sentence: str = ""
    sentence_sent: str = ""
    """The part of it that is on the air or has left. It is repeated with its step."""


class Sequencer:
    def __init__(
        self, air: Air, turn_to: Callable[[Received, bool], None], on_end: Callable[[Ending], None]
    ) -> None:
        """`turn_to` is told of a new partner, and whether it is we who answer."""
        self._air, self._turn_to, self._on_end = air, turn_to, on_end
        self._run: _Run | None = None

    @property
    def progress(self) -> Progress | None:
        if (run := self._run) is None:
            return None
        if run.state is None:
            step = Step.WAITING_FOR_CQ if run.waits_for_cq else Step.CQ
        else:
            step = Step.FAREWELL if run.state.is_complete else Step.REPORT
        most = self._air.settings.safety.max_unanswered
        return Progress(step, run.turns.phase, run.turns.partner, run.tries, most, run.sentence)

    def call(self) -> None:
        """Calls CQ, and works the first station that answers. Raises StationError if it cannot begin."""
        self._require_time(from_step=0)
        run = self._run = self._new_run()
        run.turns.take(lambda: self._next_text(run))

    def answer(self, received: Received) -> None:
        """Works the sender of this message. Raises StationError if it cannot begin."""
        sender = said_in(received.message).sender
        if not sender.is_sure:
            raise StationError("That callsign is doubtful. Correct it, or wait until it is sent again.")
        if sender.callsign == self._ours:
            raise StationError("That message bears your own callsign. Choose another station.")
        if self._air.utc_s - received.end_utc_s > _OLDEST_CALL_S:
            raise StationError("That station was heard too long ago. Wait for it, or call it by hand.")
        self._air.check()
        self._turn_to(received, True)
        self._require_time(from_step=1, partner=sender.callsign)
        self._run = self._new_run()
        self._take_partner(self._run, received, sender.callsign)

    def await_cq(self) -> None:
        """Answers the first CQ that can be answered."""
        self._run = self._new_run(waits_for_cq=True)

    def put_in(self, sentence: str) -> bool:
        """Adds a sentence to our next message. Returns False if the sequencer is not running."""
        if (run := self._run) is None:
            return False
        if run.state and run.state.is_complete and run.turns.phase not in _BEFORE_SENDING:
            raise StationError("The contact is ending. Send this when it has ended.")
        joined = f"{run.sentence} {sentence.strip()}".strip()
        self._air.air_time_s(f"{self._step_text(run)} {joined}")
        run.sentence, run.tries = joined, 0
        return True

    def follow(self, outgoing: Outgoing) -> None:
        if (run := self._run) is None or (end := run.turns.follow(outgoing)) is None:
            return
        if end is not SendState.SENT:
            self.cancel(outgoing.reason)
            return
        run.ended, run.mode = outgoing.utc, outgoing.mode
        run.sentence = run.sentence.removeprefix(run.sentence_sent).strip()
        if run.state and run.step_text.startswith(f"{run.state.partner} "):
            run.began = run.began or outgoing.utc
            run.state.sent(parse(f"{self._ours} {run.step_text}", known=(run.state.partner,)))
        if run.state and run.state.is_over:
            self._end(run)
        elif self._step_text(run) != run.step_text:
            # The partner's answer came while we were sending.
            run.turns.take(lambda: self._next_text(run))

    def hear(self, received: Received) -> None:
        if (run := self._run) is None:
            return
        run.turns.hear(received)
        is_known = run.state is not None and received.id in run.state
        if not received.message.final or not (is_known or received.end_utc_s >= run.since_utc_s):
            return
        if run.state:
            self._hear_in_contact(run, run.state, received)
            return
        said = said_in(received.message, (self._ours,))
        sender = said.sender.sure_callsign
        if not sender or sender == self._ours:
            return
        if run.waits_for_cq:
            if said.is_cq:
                self._try_to_answer(received)
        elif said.is_for(self._ours) and not (said.wants_ack or said.ack_code or _is_last_word(said)):
            self._turn_to(received, False)
            self._take_partner(run, received, sender)

    def step(self, now_s: float) -> None:
        if (run := self._run) is None or run.waits_for_cq:
            return
        try:
            self._air.check()
            if run.turns.step(now_s):
                self._repeat(run, is_asked=False)
        except StationError as error:
            self.cancel(error.phrase)

    def cancel(self, fault: Phrase | None = None) -> None:
        if self._run:
            self._end(self._run, fault or Phrase("You stopped it."))

    @property
    def _ours(self) -> str:
        return self._air.settings.operator.callsign

    def _new_run(self, waits_for_cq: bool = False) -> _Run:
        turns = Turns(self._air, f"{self._ours} OM89 R-10dB")
        return _Run(turns, self._air.utc_s - _SLOWEST_READING_S, waits_for_cq)

    def _require_time(self, from_step: int, partner: str = "") -> None:
        """Raises StationError unless the pass will last until both stations have the other's roger."""
        them = partner or self._ours
        steps = ("CQ OM89", f"{them} OM89 -10dB", f"{them} OM89 R-10dB", f"{them} RR73")[from_step:]
        self._air.check(
            sum(self._air.air_time_s(each) * (1 + _READING_SHARE) + _CHANGEOVER_S for each in steps)
        )

    def _try_to_answer(self, received: Received) -> None:
        try:
            self.answer(received)
        except StationError as error:
            self._air.tell(Notice(error.phrase))

    def _take_partner(self, run: _Run, received: Received, partner: str) -> None:
        run.state = ContactState(self._ours, self._air.grid[:4], partner, received.message.snr_db)
        run.state.note(received.id, received.message)
        run.turns.partner = partner
        run.turns.hear(received)
        run.began = received.utc if run.state.is_called else None
        if run.turns.phase is not Phase.SENDING:
            run.turns.take(lambda: self._next_text(run))

    def _hear_in_contact(self, run: _Run, state: ContactState, received: Received) -> None:
        said, is_new = state.read(received.message), received.id not in state
        is_partner = said.sender.sure_callsign == state.partner
        if is_partner and (said.is_cq or not is_new or state.is_for_us(said)):
            state.note(received.id, received.message)
        elif not is_new:
            state.forget(received.id)
            if state.is_empty:
                self._end(run, Phrase("The callsign {call} was misread.", call=state.partner))
            return
        else:
            if is_partner and said.addressee:
                self._end(run, Phrase("{call} is calling {other}.", call=state.partner, other=said.addressee))
            return
        run.began, run.ended = run.began or received.utc, received.utc if is_new else run.ended
        if state.is_over or (said.is_cq and state.is_complete):
            self._end(run)
        elif run.turns.phase in (Phase.LISTENING, Phase.OVERDUE):
            if self._step_text(run) != run.step_text:
                run.turns.take(lambda: self._next_text(run))
            elif is_new:
                self._repeat(run, is_asked=True)

    def _repeat(self, run: _Run, is_asked: bool) -> None:
        """Sends the step again: unasked after silence, or because the partner has plainly missed it."""
        if run.state and run.state.is_complete and not is_asked:
            self._end(run)
        elif run.tries >= self._air.settings.safety.max_unanswered:
            words = Phrase("Nobody answered {count} calls.", count=run.tries)
            if run.state:
                words = Phrase(
                    "{call} did not confirm after {count} tries.", call=run.state.partner, count=run.tries
                )
            self._end(run, words)
        else:
            if run.state is None:
                self._require_time(from_step=0)
            run.turns.take(lambda: self._next_text(run))

    def _step_text(self, run: _Run) -> str:
        return run.state.next_text() if run.state else f"CQ {self._air.grid[:4]}".strip()

    def _next_text(self, run: _Run) -> str:
        step_text = self._step_text(run)
        is_repeat = step_text == run.step_text
        run.step_text, run.tries = step_text, run.tries + 1 if is_repeat else 1
        run.sentence_sent = run.sentence or (run.sentence_sent if is_repeat else "")
        return f"{step_text} {run.sentence_sent}".strip()

    def _end(self, run: _Run, why: Phrase | None = None) -> None:
        """A contact that is complete counts, whatever has ended the run."""
        self._run, state, contact = None, run.state, None
        if state and run.began and run.ended:
            contact = Contact(
                run.began.timestamp(),
                state.partner,
                max(run.began, run.ended).timestamp(),
                state.their_grid,
                report_sent=state.report,
                report_received=state.their_report,
                mode=run.mode,
            )
        is_complete = contact and state and state.is_complete
        failure = None if is_complete else why or Phrase("The last messages were misread.")
        self._on_end(Ending(contact, failure, run.sentence))


def _is_last_word(said: Said) -> bool:
    """Whether it is only the last word of an earlier contact."""
    return said.is_73 and not (said.report or said.grid)
