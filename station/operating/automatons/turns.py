"""Taking turns on the air: wait for a clear channel, send, and listen for the answer."""

import random
from collections.abc import Callable

from station.errors import StationError
from station.modes.base import Message
from station.modes.contact import said_in
from station.operating.core.automaton import Air
from station.operating.core.events import Outgoing, Phase, Received, SendState

TURN_S = 1.0
"""The channel must be clear for so long first, so that the other station has turned to receive."""
LONGEST_BUSY_S = 240.0
"""More than the usual limit on one key-down."""
_LEAST_WAIT_S = 20.0
"""A person needs time to type, and after that the decoder must notice the signal."""
_LONGEST_WAIT_S = 40.0
"""An answer that takes longer than this is noticed while it is still arriving."""
_LATE_S = 6.0
_JITTER_S = 4.0
"""Two stations whose calls have collided must not repeat them together."""


class Turns:
    """One transmission at a time, each followed by a wait for its answer."""

    def __init__(self, air: Air, usual_answer: str = "") -> None:
        """The wait is long enough for `usual_answer` to arrive."""
        self.phase = Phase.LISTENING
        self.partner = ""
        """Nothing is sent while this station is sending."""
        self._air = air
        answer_s = air.air_time_s(usual_answer) + _LATE_S if usual_answer else 0.0
        self._wait_s = min(max(answer_s, _LEAST_WAIT_S), _LONGEST_WAIT_S)
        self._rng = random.Random(air.settings.operator.callsign)
        self._text: Callable[[], str] = str
        self._like: Message | None = None
        self._outgoing_id: int | None = None
        self._since_s: float | None = None
        self._clear_s: float | None = None
        self._jitter_s = 0.0
        self._arriving: dict[int, bool] = {}
        """For each open message: whether it may be an answer that we are waiting for."""
        self._from_partner: set[int] = set()

    def take(self, text: Callable[[], str], like: Message | None = None) -> None:
        """Sends next what `text` gives when the channel is clear."""
        self._text, self._like, self._clear_s = text, like, None
        self._enter(Phase.DUE)

    def follow(self, outgoing: Outgoing) -> SendState | None:
        """Returns how our transmission has ended, if this is its end."""
        if outgoing.id != self._outgoing_id or not outgoing.state.ended:
            return None
        self._outgoing_id, self._jitter_s = None, self._rng.uniform(0, _JITTER_S)
        self._enter(Phase.LISTENING)
        return outgoing.state

    def hear(self, received: Received) -> None:
        self._from_partner.discard(received.id)
        if received.message.final:
            self._arriving.pop(received.id, None)
            return
        ours = self._air.settings.operator.callsign
        said = said_in(received.message, (ours, self.partner))
        sender = said.sender.sure_callsign
        if sender and sender == self.partner:
            self._from_partner.add(received.id)
        # One that begins after the wait cannot hold it up, or a busy band would do so for ever.
        is_in_time = self._arriving.get(received.id, self.phase is Phase.LISTENING)
        # The last word of an open message may not be whole.
        is_for_another = said.is_cq or bool(said.sender.callsign and not ours.startswith(said.addressee))
        self._arriving[received.id] = is_in_time and not (is_for_another or (sender and self.partner))

    def step(self, now_s: float) -> bool:
        """Returns whether the wait for an answer has run out. Raises StationError if it cannot go on."""
        self._since_s = now_s if self._since_s is None else self._since_s
        waited_s = now_s - self._since_s
        if self.phase is Phase.LISTENING and waited_s >= self._wait_s + self._jitter_s:
            self._enter(Phase.OVERDUE)
        elif self.phase is Phase.OVERDUE:
            return waited_s > LONGEST_BUSY_S or not (self._from_partner or any(self._arriving.values()))
        elif self.phase in (Phase.DUE, Phase.HELD):
            self._send_when_clear(now_s, waited_s)
        return False

    def _send_when_clear(self, now_s: float, waited_s: float) -> None:
        if self._from_partner or not self._air.is_clear:
            self.phase, self._clear_s = Phase.HELD, None
            if waited_s > LONGEST_BUSY_S:
                raise StationError("The channel stayed busy. Choose another one, and try again.")
            return
        self.phase, self._clear_s = Phase.DUE, now_s if self._clear_s is None else self._clear_s
        if now_s - self._clear_s >= TURN_S:
            self._outgoing_id = self._air.send_automatic(self._text(), self._like)
            self._enter(Phase.SENDING)

    def _enter(self, phase: Phase) -> None:
        self.phase, self._since_s = phase, None
