"""Who has been heard, who the partner is, and who calls for help."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from station.errors import Phrase
from station.modes.contact import Said, Sender, said_in, sender_in, with_doubts_marked
from station.operating.conversation.heard import HeardList, HeardStation
from station.operating.core.events import Distress, Notice, Received, Severity
from station.storage.settings.sections import Settings

_MOST_ALERTS = 100


@dataclass(frozen=True)
class Partner:
    """The station that we are talking to."""

    callsign: str = ""
    doubt: str = ""
    """The callsign with its doubtful characters marked, if it has any."""
    source_id: int | None = None
    """The message from which it was taken. None if it was typed."""

    @classmethod
    def sender_of(cls, received: Received) -> "Partner":
        sender = sender_in(received.message)
        doubt = "" if sender.is_sure else with_doubts_marked(sender.callsign, received.message.confidence)
        return cls(sender.callsign, doubt, received.id)


class Conversation:
    """Its attributes are replaced and never changed, so any thread may read them."""

    def __init__(self, settings: Callable[[], Settings], tell: Callable[[Notice], None]) -> None:
        self.partner = Partner()
        self._settings, self._tell = settings, tell
        self._heard = HeardList()
        self._alerted: deque[int] = deque(maxlen=_MOST_ALERTS)

    @property
    def stations(self) -> tuple[HeardStation, ...]:
        return self._heard.stations

    def station(self, callsign: str) -> HeardStation | None:
        return next((each for each in self.stations if each.callsign == callsign), None)

    def latest(self, received: Received) -> Received:
        return self._heard.latest(received)

    def hear(self, received: Received) -> None:
        ours = self._settings().operator.callsign
        said = said_in(received.message, {ours, *self._heard.callsigns})
        # Our own callsign is an echo that was not known for one.
        self._heard.note(received, replace(said, sender=Sender()) if received.callsign == ours else said)
        if received.message.final:
            self._notice_caller(received, not received.is_recalled and said.is_call_to(ours))
        if not received.is_recalled:
            self._raise_alert(received, said)

    def _notice_caller(self, received: Received, names_us: bool) -> None:
        """Makes the first station that surely calls us the partner.

        After that only the operator or the sequencer changes it, or a new reading of its message.
        """
        partner = self.partner
        is_first_call = not partner.callsign and names_us
        settles_doubt = bool(partner.doubt) and received.callsign == partner.callsign
        is_sure = bool(received.callsign) and not received.message.damaged
        if received.id == partner.source_id or (is_sure and (is_first_call or settles_doubt)):
            self.partner = Partner.sender_of(received)

    def _raise_alert(self, received: Received, said: Said) -> None:
        """Tells of a call for help as soon as it is read, and again when its message is whole."""
        message, is_known = received.message, received.id in self._alerted
        if message.characters and not received.is_repeat and (message.final if is_known else said.is_sos):
            if not is_known:
                self._alerted.append(received.id)
            text = with_doubts_marked(message.text, () if message.damaged else message.confidence)
            words = Phrase("Call for help at {utc:%H:%M:%S} UTC: {text}", utc=received.utc, text=text)
            self._tell(Distress(words, Severity.ALARM, received_id=received.id))
