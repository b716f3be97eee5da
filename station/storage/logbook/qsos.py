"""Finds the two-way exchanges among logged messages."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from station.modes.callsign import is_callsign
from station.modes.contact import Sender, parse, sender_in_text
from station.storage.logbook.contacts import is_real
from station.storage.logbook.entry import LogEntry

MAX_PAUSE_S = 15 * 60
"""Longer than any silence within a pass, shorter than the wait for the next one."""
REMEMBERED_S = 60 * 60
"""Longer than a pass. On a transponder that is never silent, an exchange ends after this long a rest."""


@dataclass(frozen=True)
class Qso:
    callsign: str
    """The other station's."""
    first_sent: LogEntry
    first_received: LogEntry
    span_s: tuple[float, float]
    """The starts of its first and last message."""
    grid: str
    report_sent: str
    report_received: str


@dataclass
class _Calls:
    """The messages in which one station addressed another."""

    first: LogEntry
    last_s: float = 0.0
    report: str = ""


@dataclass
class _Station:
    last_s: float = 0.0
    is_ours: bool = False
    grid: str = ""
    last_caller: str = ""


@dataclass
class _Session:
    """The talk on one transponder since its last long silence."""

    last_s: float = 0.0
    senders: dict[str, _Station] = field(default_factory=dict)
    addressed: dict[str, _Station] = field(default_factory=dict)
    calls: dict[tuple[str, str], _Calls] = field(default_factory=dict)
    misread: dict[str, str] = field(default_factory=dict)
    """The callsigns that the operator has corrected, by what was decoded."""

    def hear(self, entry: LogEntry) -> None:
        self.last_s = entry.time_s
        sender = self.senders.setdefault(entry.callsign, _Station())
        sender.last_s, is_sent = entry.time_s, entry.direction == "sent"
        if sender.is_ours and not is_sent:
            return
        sender.is_ours = is_sent
        said = parse(entry.text, entry.confidences, self.senders, sender=Sender(entry.callsign, is_sure=True))
        is_corrected = entry.decoded_text is not None
        decoded_call = sender_in_text(entry.decoded_text, ()).callsign if entry.decoded_text else ""
        if decoded_call not in ("", entry.callsign):
            self.misread[decoded_call] = entry.callsign
        named, called = said.named, self.addressed.get(entry.callsign) or self.addressed.get(decoded_call)
        if not named and called and entry.state != "cut" and said.is_for(called.last_caller, entry.callsign):
            named = (called.last_caller,)
        # A grid square is mostly given in the CQ, which is addressed to nobody.
        sender.grid = _kept(sender.grid, said.grid, is_corrected)
        for callsign in named:
            calls = self.calls.get((entry.callsign, callsign))
            # An echo that was taken for another station may come just before our own message.
            if calls is None or calls.first.direction != entry.direction:
                calls = self.calls[entry.callsign, callsign] = _Calls(entry)
            calls.last_s = entry.time_s
            if said.addressee in ("", callsign):
                calls.report = _kept(calls.report, said.report, is_corrected)
            self.addressed[callsign] = _Station(entry.time_s, last_caller=entry.callsign)

    def end_before(self, time_s: float) -> Iterator[Qso]:
        """Yields the contacts that have rested since then, and forgets all else that has."""
        self._readdress()
        resting = {
            pair: calls
            for pair, calls in self.calls.items()
            if max(calls.last_s, self.calls.get((pair[1], pair[0]), calls).last_s) < time_s
        }
        for (us, them), sent in resting.items():
            received = resting.get((them, us))
            if received and sent.first.direction == "sent" and received.first.direction != "sent":
                span_s = min(sent.first.time_s, received.first.time_s), max(sent.last_s, received.last_s)
                grid = self.senders[them].grid
                yield Qso(them, sent.first, received.first, span_s, grid, sent.report, received.report)
        self.calls = {pair: calls for pair, calls in self.calls.items() if pair not in resting}
        talking = {sender for sender, _ in self.calls}
        self.senders = {
            name: each for name, each in self.senders.items() if each.last_s >= time_s or name in talking
        }
        self.addressed = {name: each for name, each in self.addressed.items() if each.last_s >= time_s}
        self.misread = {name: meant for name, meant in self.misread.items() if meant in self.senders}

    def _readdress(self) -> None:
        """What we sent to a callsign that was misread, we sent to the station that it was corrected to."""
        for us, name in list(self.calls):
            meant = self.misread.get(name, "")
            if (meant, us) in self.calls and (name, us) not in self.calls:
                wrong = self.calls.pop((us, name))
                early, late = sorted(
                    (wrong, self.calls.get((us, meant), wrong)), key=lambda each: each.first.time_s
                )
                last_s = max(early.last_s, late.last_s)
                self.calls[us, meant] = _Calls(early.first, last_s, early.report or late.report)


def _kept(first: str, later: str, is_corrected: bool) -> str:
    """The exchange comes before the chat, so the first value stands, unless a later one was corrected."""
    return later if later and (is_corrected or not first) else first


def find_qsos(entries: Iterable[LogEntry]) -> Iterator[Qso]:
    """Yields a contact for each station and pass in which each side addressed the other.

    The entries must come in order of time. Only about an hour of them is held in memory.
    """
    sessions: dict[str, _Session] = {}
    swept_s = -float("inf")
    for entry in filter(_counts, entries):
        now_s, session = entry.time_s, sessions.get(entry.satellite)
        if now_s - swept_s > MAX_PAUSE_S or (session and now_s - session.last_s > MAX_PAUSE_S):
            swept_s = now_s
            yield from _ended(sessions, now_s)
        sessions.setdefault(entry.satellite, _Session()).hear(entry)
    yield from _ended(sessions, float("inf"))


def _ended(sessions: dict[str, _Session], now_s: float) -> list[Qso]:
    contacts: list[Qso] = []
    for satellite, session in list(sessions.items()):
        if now_s - session.last_s > MAX_PAUSE_S:
            contacts += sessions.pop(satellite).end_before(now_s)
        else:
            contacts += session.end_before(now_s - REMEMBERED_S)
    return sorted(contacts, key=lambda each: each.span_s)


def _counts(entry: LogEntry) -> bool:
    """Of a cut message, the words that are whole still count."""
    is_good = entry.state in ("", "sent", "confirmed", "received", "cut")
    # Formats 1 and 2 kept a doubtful callsign too. One that the text lacks came with a check of its own.
    written = sender_in_text(entry.text, entry.confidences)
    is_sure = written.is_sure or written.callsign != entry.callsign
    return is_good and is_real(entry.simulated, entry.satellite) and is_sure and is_callsign(entry.callsign)
