"""Acknowledged messages: one station repeats a checked text until the other names it in an answer."""

import logging
from collections import deque
from dataclasses import dataclass

from station.errors import Phrase, StationError
from station.modes.callsign import checked_callsign
from station.modes.contact import ACK_REQUEST, acknowledgement_of, code_of, said_in
from station.modes.registry import MODE_NAMES, traits_of
from station.operating.automatons.turns import Turns
from station.operating.core.automaton import Air
from station.operating.core.events import (
    Notice,
    Outgoing,
    Phase,
    Progress,
    Received,
    Result,
    SendState,
    Severity,
    Step,
)

_log = logging.getLogger(__name__)

MAX_TRIES = 20
RATE_SPAN_S = 600.0
MOST_TO_ONE_STATION = 6
"""Acknowledgements within `RATE_SPAN_S`."""
MOST_TO_ALL = 12
_MOST_WAITING = 3


def addressed(text: str, callsign: str) -> str:
    """Returns the text with the callsign before it, unless it stands there already."""
    first, _, rest = text.strip().partition(" ")
    return f"{callsign} {rest if first.upper() == callsign else text.strip()}".strip()


@dataclass(frozen=True, kw_only=True)
class DeliveryResult(Result):
    to: str
    text: str
    is_delivered: bool
    tries: int


@dataclass
class _Attempt:
    text: str
    turns: Turns
    most_tries: int
    tries: int = 0
    code: str = ""
    """Of the text as it went out."""


class Delivery:
    def __init__(self, air: Air) -> None:
        self._air = air
        self._attempt: _Attempt | None = None

    @property
    def progress(self) -> Progress | None:
        if (attempt := self._attempt) is None:
            return None
        return Progress(
            Step.DELIVERY, attempt.turns.phase, attempt.turns.partner, attempt.tries, attempt.most_tries
        )

    def start(self, text: str, to: str, tries: int | None = None) -> None:
        """Raises StationError at once if the text, or the station, is not fit to go."""
        settings, to = self._air.settings, checked_callsign(to)
        tries = settings.safety.max_unanswered if tries is None else tries
        if not 1 <= tries <= MAX_TRIES:
            raise StationError(
                "A message can be tried 1 to {limit} times, not {tries}.", limit=MAX_TRIES, tries=tries
            )
        if not traits_of(settings.mode.name).is_checked:
            names = ", ".join(each for each in MODE_NAMES if traits_of(each).is_checked)
            raise StationError(
                "Delivery needs a mode that checks its text. Choose one of: {names}.", names=names
            )
        if to == settings.operator.callsign:
            raise StationError("That is your own callsign. Give the other station's.")
        if (text := addressed(text, to)) == to:
            raise StationError("The message is empty. Type something to send.")
        answer = acknowledgement_of("", to)
        turns = Turns(self._air, answer)
        self._air.check(self._air.air_time_s(f"{text} {ACK_REQUEST}"))
        turns.partner = to
        self._attempt = _Attempt(text, turns, tries)
        self._try(self._attempt)

    def follow(self, outgoing: Outgoing) -> None:
        if (attempt := self._attempt) and (end := attempt.turns.follow(outgoing)):
            attempt.code = code_of(outgoing.text)
            if end is not SendState.SENT:
                self.cancel(outgoing.reason)

    def hear(self, received: Received) -> None:
        if (attempt := self._attempt) is None:
            return
        attempt.turns.hear(received)
        said = said_in(received.message)
        theirs = attempt.turns.partner, self._air.settings.operator.callsign, attempt.code
        if attempt.code and (said.sender.sure_callsign, said.addressee, said.ack_code) == theirs:
            self._end(attempt, None)

    def step(self, now_s: float) -> None:
        if (attempt := self._attempt) is None:
            return
        try:
            self._air.check()
            if not attempt.turns.step(now_s):
                return
            if attempt.tries >= attempt.most_tries:
                raise StationError("No acknowledgement came. Tries: {count}.", count=attempt.tries)
            self._try(attempt)
        except StationError as error:
            self.cancel(error.phrase)

    def cancel(self, fault: Phrase | None = None) -> None:
        if self._attempt:
            self._end(self._attempt, fault or Phrase("You stopped it."))

    def _try(self, attempt: _Attempt) -> None:
        def text() -> str:
            attempt.tries += 1
            return f"{attempt.text} {ACK_REQUEST}"

        attempt.turns.take(text)

    def _end(self, attempt: _Attempt, why_not: Phrase | None) -> None:
        self._attempt, to = None, attempt.turns.partner
        text = attempt.text.removeprefix(f"{to} ")
        _log.info("A delivery has ended: %s", why_not or "it was acknowledged.")
        words, severity = Phrase("✓ Delivered to {call}: {text}", call=to, text=text), Severity.INFO
        if why_not:
            words = Phrase("Not delivered to {call}. {why}", call=to, why=why_not)
            severity = Severity.WARNING
        self._air.tell(
            DeliveryResult(words, severity, to=to, text=text, is_delivered=not why_not, tries=attempt.tries)
        )


class Acknowledger:
    """Answers the checked messages that ask us to.

    An acknowledgement asks for nothing and is sent once for each copy heard, so two stations cannot loop.
    """

    def __init__(self, air: Air) -> None:
        self._air = air
        self._waiting: deque[Received] = deque()
        self._turns: Turns | None = None
        """For the first of those waiting."""
        self._answered: deque[tuple[float, str, int]] = deque(maxlen=MOST_TO_ALL)
        """When, whom, and the message's id."""
        self._by_hand: deque[int] = deque(maxlen=MOST_TO_ALL)
        self._now_s = 0.0

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting)

    def acknowledge(self, received: Received) -> None:
        """Answers this message once, whatever the settings say of answering unasked."""
        if not self._asks_us(received):
            raise StationError("That message does not ask you for an acknowledgement.")
        self._by_hand.append(received.id)
        if not self._is_waiting(received):
            self._waiting.append(received)

    def follow(self, outgoing: Outgoing) -> None:
        if self._turns and self._turns.follow(outgoing):
            self._waiting.popleft()
            self._turns = None

    def hear(self, received: Received) -> None:
        if self._turns:
            self._turns.hear(received)
        if not (self._air.settings.operator.acknowledge and self._asks_us(received)):
            return
        if self._is_waiting(received) or any(received.id == each for *_, each in self._answered):
            return
        recent = [call for at_s, call, _ in self._answered if self._now_s - at_s < RATE_SPAN_S]
        is_too_often = len(recent) >= MOST_TO_ALL or recent.count(received.callsign) >= MOST_TO_ONE_STATION
        if is_too_often or len(self._waiting) >= _MOST_WAITING:
            self._give_up(received, Phrase("Too many were asked for in ten minutes."))
        else:
            self._waiting.append(received)
            self._answered.append((self._now_s, received.callsign, received.id))

    def step(self, now_s: float) -> None:
        self._now_s = now_s
        if not self._waiting:
            return
        first = self._waiting[0]
        is_unsent = self._turns is None or self._turns.phase is not Phase.SENDING
        if is_unsent and first.id not in self._by_hand and not self._air.settings.operator.acknowledge:
            self._waiting.popleft()
            self._turns = None
            return
        if self._turns is None:
            self._turns = Turns(self._air)
            self._turns.take(lambda: acknowledgement_of(first.message.text, first.callsign), first.message)
        try:
            if is_unsent:
                self._turns.step(now_s)
        except StationError as error:
            self.cancel(error.phrase)

    def cancel(self, fault: Phrase | None = None) -> None:
        self._turns = None
        while self._waiting:
            self._give_up(self._waiting.popleft(), fault or Phrase("You stopped it."))

    def _is_waiting(self, received: Received) -> bool:
        return any(each.message.text == received.message.text for each in self._waiting)

    def _asks_us(self, received: Received) -> bool:
        ours = self._air.settings.operator.callsign
        said = said_in(received.message, (ours,))
        is_from_another = said.sender.sure_callsign not in ("", ours)
        return received.message.final and said.wants_ack and said.addressee == ours and is_from_another

    def _give_up(self, received: Received, why: Phrase) -> None:
        self._air.tell(Notice(Phrase("{call} was not acknowledged. {why}", call=received.callsign, why=why)))
