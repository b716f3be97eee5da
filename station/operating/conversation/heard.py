"""The stations that have been heard, each with what its messages say of it."""

from dataclasses import dataclass
from datetime import datetime

from station.modes.contact import Said
from station.operating.core.events import Received

CALLING_S = 180.0
"""A call that began longer ago than this is no longer waiting for an answer."""
MOST_STATIONS = 300
_MOST_EACH = 10


@dataclass(frozen=True)
class HeardStation:
    callsign: str
    grid: str
    """The last that it gave, or an empty string."""
    last: Received
    said: Said
    """In its last message."""

    def age_s(self, utc: datetime) -> float:
        """Returns the time since the end of its last message."""
        return max(0.0, utc.timestamp() - self.last.end_utc_s)

    def calls_cq(self, utc: datetime) -> bool:
        return self.said.is_cq and self.age_s(utc) < CALLING_S

    def calls(self, callsign: str, utc: datetime) -> bool:
        return self.said.is_call_to(callsign) and not self.said.is_73 and self.age_s(utc) < CALLING_S


class HeardList:
    """Only a sure callsign is listed. A message that is revised or withdrawn takes its facts with it."""

    def __init__(self) -> None:
        self.stations: tuple[HeardStation, ...] = ()
        """The one heard last comes last."""
        self._messages: dict[str, dict[int, tuple[Received, Said]]] = {}
        self._stations: dict[str, HeardStation] = {}

    @property
    def callsigns(self) -> set[str]:
        return set(self._stations)

    def latest(self, received: Received) -> Received:
        """Returns the newest reading of this message, which may be the one given."""
        return next(
            (each[received.id][0] for each in self._messages.values() if received.id in each), received
        )

    def note(self, received: Received, said: Said) -> None:
        sender = said.sender.sure_callsign
        changed = {name for name, each in self._messages.items() if each.pop(received.id, None)}
        if sender:
            self._messages.setdefault(sender, {})[received.id] = received, said
            changed.add(sender)
        for callsign in changed:
            self._renew(callsign)
        if len(self._stations) > MOST_STATIONS:
            oldest = next(iter(self._stations))
            del self._stations[oldest], self._messages[oldest]
        if changed:
            self.stations = tuple(self._stations.values())

    def _renew(self, callsign: str) -> None:
        self._stations.pop(callsign, None)
        messages = sorted(self._messages.pop(callsign).values(), key=lambda each: each[0].utc)
        if not messages:
            return
        # The message that gave the grid square is kept, however old it grows.
        giver = next((each for each in reversed(messages) if each[1].grid), messages[-1])
        self._messages[callsign] = {each[0].id: each for each in (giver, *messages[-_MOST_EACH:])}
        self._stations[callsign] = HeardStation(callsign, giver[1].grid, *messages[-1])
