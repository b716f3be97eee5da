"""What the watch gathers in one stint, and tells at its end."""

from dataclasses import dataclass, replace

from station.errors import Phrase
from station.operating.core.events import Notice, Received, Severity
from station.operating.core.watch_status import Stint
from station.orbit.times import to_datetime
from station.storage.pass_log import Cause, Gap, PassRecord

SHORTEST_GAP_S = 5.0
"""A radio or an SDR may take this long to move to another satellite."""
_MOST_GAPS = 100
_EARLIEST_MESSAGE_S = 60.0
"""Before its start. An older one comes again only because the operator has corrected it."""


@dataclass(frozen=True, kw_only=True)
class PassEnded(Notice):
    record: PassRecord
    message_count: int
    callsigns: tuple[str, ...]


class PassReport:
    def __init__(self, stint: Stint, start_s: float, is_simulated: bool) -> None:
        whole = stint.whole
        self.record = PassRecord(
            stint.satellite,
            whole.aos_s,
            whole.los_s,
            whole.max_elevation_deg,
            start_s,
            stint.end_s,
            is_simulated,
        )
        self.callsigns: dict[int, str] = {}
        """By the id of each message. Empty if it names no sender."""
        self._latest_s = start_s
        self._gaps: dict[Cause, list[Gap]] = {}

    def hear(self, received: Received) -> None:
        start_s = received.utc.timestamp()
        if start_s < self.record.start_s - _EARLIEST_MESSAGE_S:
            return
        if not received.message.characters:
            self.callsigns.pop(received.id, None)
        elif received.message.final and not received.is_repeat:
            self.callsigns[received.id] = received.callsign
            # An event's time is rounded to a microsecond, and the log's is not.
            self.include(start_s - 1e-3)

    def include(self, utc_s: float) -> None:
        """Stretches it to hold this time. The log's messages belong to the pass in which they began."""
        self._latest_s = max(self._latest_s, utc_s)
        if utc_s < self.record.start_s:
            self.record = replace(self.record, start_s=utc_s)

    def miss(self, cause: Cause, start_s: float, end_s: float) -> None:
        """Notes a time in which something was missed. It joins the last of its cause, if they touch."""
        gaps = self._gaps.setdefault(cause, [])
        if gaps and (start_s <= gaps[-1].end_s + 1 or len(gaps) >= _MOST_GAPS):
            last = gaps.pop()
            start_s, end_s = min(start_s, last.start_s), max(end_s, last.end_s)
        elif gaps and gaps[-1].end_s - gaps[-1].start_s < SHORTEST_GAP_S:
            gaps.pop()
        gaps.append(Gap(cause, start_s, end_s))

    def ended(self) -> PassRecord:
        """Returns the record, with the end that it came to have and with what it missed."""
        first_s, last_s = self.record.start_s, min(self._latest_s, self.record.end_s)
        within = (
            Gap(cause, max(each.start_s, first_s), min(each.end_s, last_s))
            for cause, gaps in self._gaps.items()
            for each in gaps
        )
        missed = [each for each in within if each.end_s - each.start_s >= SHORTEST_GAP_S]
        return replace(self.record, end_s=last_s, missed=tuple(sorted(missed, key=lambda each: each.start_s)))


def pass_ended(record: PassRecord, callsigns: list[str]) -> PassEnded:
    """`callsigns` has the sender of each message."""
    words = Phrase(
        "{name}, {start} to {end} UTC. Messages: {count}.",
        name=record.satellite,
        start=f"{to_datetime(record.start_s):%H:%M}",
        end=f"{to_datetime(record.end_s):%H:%M}",
        count=len(callsigns),
    )
    if record.missed:
        words = Phrase("{summary} {missed}", summary=words, missed=words_on(record.missed[0]))
    severity = Severity.WARNING if record.missed else Severity.INFO
    heard = tuple(dict.fromkeys(filter(None, callsigns)))
    return PassEnded(words, severity, record=record, message_count=len(callsigns), callsigns=heard)


def words_on(gap: Gap) -> Phrase:
    return Phrase(
        "From {start} to {end} UTC, {cause}.",
        start=f"{to_datetime(gap.start_s):%H:%M:%S}",
        end=f"{to_datetime(gap.end_s):%H:%M:%S}",
        cause=gap.cause.words,
    )
