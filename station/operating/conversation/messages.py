"""The record of our own messages and of those heard. It publishes each change, and keeps the log."""

from collections.abc import Callable
from dataclasses import replace

from station.modes.base import Message
from station.modes.contact import said_in, sender_in
from station.modes.correction import corrected
from station.modes.registry import MODE_NAMES
from station.operating.core.backend import Calendar
from station.operating.core.events import Outgoing, Received, SendState
from station.operating.disk_writer import DiskWriter
from station.orbit.times import to_datetime
from station.storage.logbook.entry import LogEntry, received_entry

REPEAT_WITHIN_S = 15 * 60
"""A text that asks for an acknowledgement, and that came less than this long ago, is a repeat."""
_MOST_OURS = 128
_REVISABLE = 2000
"""So many of the latest messages can still be withdrawn, which is far more than a decoder remembers."""


class Messages:
    def __init__(
        self,
        calendar: Calendar,
        disk: DiskWriter,
        publish: Callable[[Outgoing | Received], None],
        with_circumstances: Callable[[LogEntry], LogEntry],
    ) -> None:
        self._calendar, self._disk, self._publish = calendar, disk, publish
        self._with_circumstances = with_circumstances
        self._ours: dict[int, Outgoing] = {}
        self._logged: dict[int, LogEntry] = {}
        self._corrected: set[int] = set()
        self._asking: dict[str, tuple[int, float]] = {}
        """For each text that asks for an acknowledgement: its first copy's id, and its last copy's time."""

    def went_on_air(self, outgoing_id: int, start_s: float) -> None:
        if (known := self._ours[outgoing_id]).state is SendState.QUEUED:
            self._ours[outgoing_id] = replace(known, utc=to_datetime(start_s + self._calendar.offset_s))

    def changed(self, outgoing: Outgoing) -> None:
        """Takes the transmitter's word, which knows nothing of echoes."""
        known = self._ours.get(outgoing.id, outgoing)
        self._tell(replace(outgoing, utc=known.utc, echo=known.echo, echo_offset_hz=known.echo_offset_hz))
        if len(self._ours) > _MOST_OURS:
            del self._ours[next(key for key, each in self._ours.items() if each.state.ended)]

    def echoed(self, outgoing_id: int, echo: Message | None, offset_hz: float | None) -> None:
        if outgoing := self._ours.get(outgoing_id):
            self._tell(replace(outgoing, echo=echo, echo_offset_hz=offset_hz))

    def hear(self, message: Message, start_s: float) -> None:
        """Takes a reading of another station's message. The operator's correction yields only to a check."""
        if message.id in self._corrected and message.characters and not message.verified:
            return
        utc_s, key = start_s + self._calendar.offset_s, ("received", message.id)
        callsign, is_repeat = sender_in(message).sure_callsign, self._is_repeat(message, start_s)
        if message.final and message.characters and not is_repeat:
            entry = self._logged[message.id] = self._with_circumstances(received_entry(message, utc_s))
            self._disk.note(key, entry, message.attachment, message)
            if len(self._logged) > _REVISABLE:
                del self._logged[next(iter(self._logged))]
        elif not message.characters and (logged := self._logged.pop(message.id, None)):
            self._disk.note(key, replace(logged, state="withdrawn", callsign=""))
        self._publish(Received(message.id, to_datetime(utc_s), callsign, message, is_repeat))

    def correct(self, received: Received, index: int, character: str | None) -> None:
        """Puts the operator's character in place of the decoder's. None takes a correction back."""
        message = corrected(received.message, index, character)
        if received.is_recalled:
            self._disk.correct_logged(-received.id, index, character)
        else:
            self._corrected.add(received.id)
            self._disk.correct(("received", received.id), index, character)
        self._publish(replace(received, callsign=sender_in(message).sure_callsign, message=message))

    def recalled(self, count: int, simulated: bool) -> list[Outgoing | Received]:
        """Returns the log's latest messages, oldest first. Each has the negative of its row's id."""
        found = self._disk.log.latest(count, simulated) if self._disk.log else []
        return [_recalled(entry, message) for entry, message in found if entry.mode in MODE_NAMES]

    def _is_repeat(self, message: Message, start_s: float) -> bool:
        if not (message.final and message.verified and said_in(message).wants_ack):
            return False
        self._asking = {
            text: each for text, each in self._asking.items() if start_s - each[1] < REPEAT_WITHIN_S
        }
        first_id, last_s = self._asking.get(message.text, (message.id, start_s))
        self._asking[message.text] = first_id, max(last_s, start_s)
        return first_id != message.id

    def _tell(self, outgoing: Outgoing) -> None:
        before, self._ours[outgoing.id] = self._ours.get(outgoing.id), outgoing
        state = _log_state(outgoing)
        if outgoing.state is not SendState.QUEUED and (before is None or _log_state(before) != state):
            entry = LogEntry(outgoing.utc.timestamp(), "sent", outgoing.text, outgoing.mode, outgoing.tone_hz)
            entry = self._with_circumstances(replace(entry, state=state))
            self._disk.note(("sent", outgoing.id), entry, outgoing.attachment)
        self._publish(outgoing)


def _log_state(outgoing: Outgoing) -> str:
    """One whole copy counts as sent, whatever becomes of its repeats."""
    if outgoing.state is SendState.SENT or outgoing.repeat > 1:
        return "confirmed" if outgoing.echo else SendState.SENT.value
    return outgoing.state.value


def _recalled(entry: LogEntry, message: Message) -> Outgoing | Received:
    utc = to_datetime(entry.time_s)
    if entry.direction != "sent":
        return Received(-entry.id, utc, sender_in(message).sure_callsign, replace(message, id=-entry.id))
    # One that the log left on the air was cut off with the program.
    states = {"failed": SendState.FAILED, "stopped": SendState.STOPPED, "on air": SendState.STOPPED}
    return Outgoing(
        -entry.id,
        utc,
        entry.mode,
        entry.text,
        message.tone_hz,
        0.0,
        state=states.get(entry.state, SendState.SENT),
        attachment=message.attachment,
    )
