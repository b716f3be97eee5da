"""An `Air` with no signals, for testing automatons by themselves. A text takes as long as its burst."""

import itertools
from dataclasses import replace

from station.errors import StationError
from station.modes.base import PLACEHOLDER
from station.modes.contact import sender_in
from station.operating.automatons.delivery import Acknowledger, Delivery
from station.operating.automatons.sequencer import Sequencer
from station.operating.core.events import Outgoing, Received, SendState
from station.orbit.times import to_datetime
from tests.support.readings import reading
from tests.support.stations import settings_with

_ids = itertools.count(1)


class TextAir:
    """It refuses what the real one would: sending onto a busy channel, over itself, or through a fault."""

    def __init__(self, callsign="N0CALL", grid="OM89", acknowledge=False, **safety):
        operator = {"callsign": callsign, "acknowledge": acknowledge}
        self.settings = settings_with(operator=operator, safety=safety, mode={"name": "burst"})
        self.grid, self.now_s = grid, 0.0
        self.is_busy, self.fault, self.pass_left_s = False, None, 1e9
        self.sent, self.told, self.ends, self.listeners = [], [], [], []
        self.sequencer = Sequencer(self, lambda *_: None, self.ends.append)
        self.delivery = Delivery(self)
        self.automatons = (self.sequencer, self.delivery, Acknowledger(self))
        self._on_air, self._links, self._hearers = None, [], []

    @property
    def is_clear(self):
        return not (self.is_busy or self._on_air)

    @property
    def utc_s(self):
        return self.now_s

    @property
    def outcome(self):
        """The contact, or why there is none."""
        [ending] = self.ends
        return ending.failure or ending.contact

    def check(self, needed_s=0.0):
        if self.fault or needed_s > self.pass_left_s:
            raise StationError(self.fault or "No time.")

    def air_time_s(self, text):
        return 6 + len(f"{self.settings.operator.callsign} {text}") / 2

    def send_automatic(self, text, like=None):
        assert self.is_clear
        self.check()
        self.sent.append(text)
        whole = f"{self.settings.operator.callsign} {text}"
        self._on_air = Outgoing(
            next(_ids), to_datetime(self.now_s), "burst", whole, 1000, self.air_time_s(text)
        )
        self._hearers = [hearer for hearer, passes in self._links if passes(whole)]
        for hearer in self._hearers:
            hearer.hear(PLACEHOLDER, number=self._on_air.id, final=False)
        return self._on_air.id

    def tell(self, notice):
        self.told.append(notice)

    def hear(self, text, doubtful=(), number=None, ago_s=0, **changes):
        """Returns the reading. It is verified unless it has doubt, or the changes say otherwise."""
        changes = {"mode": "burst", "verified": not doubtful and PLACEHOLDER not in text, **changes}
        message = reading(text, doubtful, id=number or next(_ids), **changes)
        received = Received(
            message.id, to_datetime(self.now_s - ago_s), sender_in(message).sure_callsign, message
        )
        for each in self.automatons:
            each.hear(received)
        return received

    def link_to(self, hearer, passes=lambda text: True):
        """The other station notices each text as it begins, and reads it at its end, if it `passes`."""
        self._links.append((hearer, passes))

    def step(self):
        self.now_s += 0.5
        if self._on_air and self.now_s >= self._on_air.utc.timestamp() + self._on_air.duration_s:
            sent, self._on_air = replace(self._on_air, state=SendState.SENT), None
            for each in self.automatons:
                each.follow(sent)
            for hearer in self._hearers:
                hearer.hear(sent.text, number=sent.id)
            for listener in self.listeners:
                listener(sent.text)
        for each in self.automatons:
            each.step(self.now_s)

    def run(self, seconds, *others):
        for _ in range(2 * seconds):
            for each in (self, *others):
                each.step()

    def says_next(self):
        """Runs until one more text has left, and returns it. None if the station stays silent."""
        count = len(self.sent)
        for _ in range(200):
            self.step()
            if len(self.sent) > count and not self._on_air:
                return self.sent[-1]
        return None
