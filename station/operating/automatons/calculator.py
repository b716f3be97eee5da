"""The remote calculator over `fsk`: asking, answering and the link test.

It has no clock, thread or device. Every frame goes through the station's own `send`, and so its keying rules.
"""

import math
import random
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from station.errors import Phrase, StationError
from station.modes.fsk.sums import NO_VALUE, answer_to, checked_sum, random_sum
from station.modes.registry import traits_of
from station.operating.core.events import Notice, Outgoing, Received, Result, SendState, Severity
from station.storage.settings.sections import ModeSettings

MAX_RESENDS = 3
MAX_TEST_SUMS = 1000

_RESEND = ""
# A frame is read before its end marker is over, and its sender needs time to turn to receive.
_TURN_S = 0.5
_REPLY_WAIT_S = 5.0
_SYMBOL_S = 0.08
_MORSE_CALLSIGN_S = 15.0
_FORGET_S = 60.0


@dataclass(frozen=True, kw_only=True)
class Outcome(Result):
    """How one question ended."""

    question: str
    answer: str | None
    right: bool
    """The answer is the one that we work out ourselves."""
    resends: int


@dataclass(frozen=True, kw_only=True)
class LinkReport(Result):
    sent: int
    right: int
    resends: int


@dataclass
class _Question:
    text: str
    resends: int = 0
    outgoing_id: int | None = None
    """Of our frame, until it has left."""
    left_s: float = math.inf
    next_text: str | None = None
    next_s: float = 0.0


@dataclass
class _Test:
    count: int
    outcomes: list[Outcome] = field(default_factory=list)


class Calculator:
    def __init__(
        self,
        send: Callable[[str, bool], int],
        publish: Callable[[Notice], None],
        settings: Callable[[], ModeSettings],
        lock: AbstractContextManager[object],
    ) -> None:
        """`send(text, reply)` queues a frame and returns its id, or raises StationError.

        Commands take the station's re-entrant `lock`; `follow`, `hear` and `step` run under it.
        """
        self._send, self._publish, self._settings, self._lock = send, publish, settings, lock
        self._answerer = _Answerer()
        self._question: _Question | None = None
        self._test: _Test | None = None
        self._rng = random.Random()
        self._now_s = 0.0

    @property
    def asking(self) -> bool:
        with self._lock:
            return self._question is not None

    def ask(self, typed: str) -> None:
        """Raises StationError at once if the sum, or the station, is not fit to go."""
        with self._lock:
            if not traits_of(self._settings().name).carries_sums:
                raise StationError("The calculator works in the mode fsk. Choose that first.")
            if self._question:
                raise StationError("The last sum has not been answered yet. Wait, or stop it.")
            text = checked_sum(typed)
            self._question = _Question(text, outgoing_id=self._send(text, False))

    def start_link_test(self, count: int) -> None:
        if not 1 <= count <= MAX_TEST_SUMS:
            raise StationError(
                "A link test takes 1 to {limit} sums, not {count}. Choose such a number.",
                limit=MAX_TEST_SUMS,
                count=count,
            )
        with self._lock:
            self.ask(random_sum(self._rng))
            self._test = _Test(count)

    def cancel(self, fault: Phrase | None = None) -> None:
        """Nothing more is sent until another question is typed or heard."""
        with self._lock:
            self._question = None
            self._answerer.replies.clear()
            self._end_test()

    def follow(self, outgoing: Outgoing) -> None:
        if outgoing.state in (SendState.STOPPED, SendState.FAILED) and traits_of(outgoing.mode).carries_sums:
            # No resend may start by itself once a fault has cleared.
            self.cancel()
        elif self._question and (outgoing.id, outgoing.state) == (self._question.outgoing_id, SendState.SENT):
            self._question.outgoing_id, self._question.left_s = None, self._now_s

    def hear(self, received: Received) -> None:
        message = received.message
        if not (message.final and message.characters and traits_of(message.mode).carries_sums):
            return
        usable = not message.damaged and not any(each.doubtful for each in message.characters)
        text = message.text if usable else None
        if not message.details["reply"]:
            if self._settings().answer:
                self._answerer.hear(text, self._now_s)
        elif self._question and self._question.next_text is None:
            if text:
                self._conclude(self._question, text)
            elif self._question.outgoing_id is None:
                self._try_again(self._question, _RESEND if text is None else self._question.text)

    def step(self, now_s: float) -> None:
        self._now_s, settings = now_s, self._settings()
        if not traits_of(settings.name).carries_sums:
            self.cancel()
        if not settings.answer:
            self._answerer.replies.clear()
        try:
            replies = self._answerer.replies
            while replies and replies[0][0] <= now_s:
                self._send(replies.popleft()[1], True)
            if self._question:
                self._pursue(self._question, settings)
        except StationError as error:
            self._publish(Notice(error.phrase))
            self.cancel()

    def _pursue(self, question: _Question, settings: ModeSettings) -> None:
        if question.next_text is not None and question.next_s <= self._now_s:
            text, question.next_text = question.next_text, None
            question.outgoing_id = self._send(text, False)
        elif self._now_s - question.left_s > _REPLY_WAIT_S:
            reply_s = _SYMBOL_S * len(answer_to(question.text)) + _MORSE_CALLSIGN_S * settings.radio_profile
            if self._now_s - question.left_s > _REPLY_WAIT_S + reply_s:
                self._try_again(question, question.text)

    def _try_again(self, question: _Question, text: str) -> None:
        if question.resends == MAX_RESENDS:
            self._conclude(question, None)
            return
        question.resends += 1
        question.left_s, question.next_text, question.next_s = math.inf, text, self._now_s + _TURN_S

    def _conclude(self, question: _Question, answer: str | None) -> None:
        outcome = _outcome(question, answer)
        self._question = None
        self._publish(outcome)
        if self._test:
            self._test.outcomes.append(outcome)
            if len(self._test.outcomes) == self._test.count:
                self._end_test()
            else:
                text = random_sum(self._rng)
                self._question = _Question(text, next_text=text, next_s=self._now_s + _TURN_S)

    def _end_test(self) -> None:
        test, self._test = self._test, None
        if test and test.outcomes:
            sent, right = len(test.outcomes), sum(each.right for each in test.outcomes)
            resends = sum(each.resends for each in test.outcomes)
            words = Phrase(
                "Link test: {right} of {sent} sums came back right ({share:.0%}). Resends: {resends}.",
                right=right,
                sent=sent,
                share=right / sent,
                resends=resends,
            )
            self._publish(LinkReport(words, Severity.INFO, sent=sent, right=right, resends=resends))


class _Answerer:
    """Never acts on a reply, and counts its resends, so that two stations cannot keep each other keyed."""

    def __init__(self) -> None:
        self.replies: deque[tuple[float, str]] = deque()
        """When each is due, and its text."""
        self._last = _RESEND
        self._resends = 0
        self._heard_s = -math.inf

    def hear(self, text: str | None, now_s: float) -> None:
        """None is a frame that could not be read."""
        if text or now_s - self._heard_s > _FORGET_S:
            self._last, self._resends = _RESEND, 0
        self._heard_s = now_s
        if text:
            self._last = answer_to(text)
        elif self._resends == MAX_RESENDS:
            return
        else:
            self._resends += 1
            # The unread frame may have been a new question, to which the last answer would be wrong.
            self._last = _RESEND if text is None else self._last
        self.replies.append((now_s + _TURN_S, self._last))


def _outcome(question: _Question, answer: str | None) -> Outcome:
    ours = answer_to(question.text)
    # Another program may write the same value differently, as 14/4 for 7/2.
    right = answer is not None and ours != NO_VALUE and answer_to(answer) == ours
    if answer is None:
        words = Phrase(
            "No answer to {sum} came after {resends} resends. Check that the other station is set to answer, "
            "and the sound levels.",
            sum=question.text,
            resends=question.resends,
        )
    elif right:
        words = Phrase("{sum} = {answer}", sum=question.text, answer=answer)
    elif answer == NO_VALUE:
        words = Phrase("The other station found no value for {sum} that fits a frame.", sum=question.text)
    else:
        words = Phrase("{sum} came back as {answer}, which is wrong.", sum=question.text, answer=answer)
    severity = Severity.INFO if right else Severity.WARNING
    return Outcome(
        words, severity, question=question.text, answer=answer, right=right, resends=question.resends
    )
