"""Finds the two-way exchanges among logged messages."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from station.modes.base import DOUBTFUL_BELOW
from station.modes.callsign import is_callsign
from station.storage.logbook.log import LogEntry

MAX_PAUSE_S = 15 * 60
"""Longer than any silence within a pass, shorter than the wait for the next one."""

_GRID = re.compile(r"(?!RR73$)[A-R]{2}\d\d(?:[A-X]{2})?")
_REPORT = re.compile(r"[-+]?\d\d?DB")


@dataclass(frozen=True)
class Qso:
    callsign: str
    """The other station's."""
    sent: tuple[LogEntry, ...]
    received: tuple[LogEntry, ...]
    grid: str
    report_sent: str
    report_received: str

    @property
    def span_s(self) -> tuple[float, float]:
        times_s = [each.time_s for each in self.sent + self.received]
        return min(times_s), max(times_s)


def find_qsos(entries: Iterable[LogEntry]) -> list[Qso]:
    """One for each station and pass in which each side addressed the other, oldest first."""
    contacts = [contact for session in _sessions(filter(_counts, entries)) for contact in _exchanges(session)]
    return sorted(contacts, key=lambda each: each.span_s)


def _counts(entry: LogEntry) -> bool:
    is_whole = entry.state in ("", "sent", "confirmed", "received")
    is_real = not entry.simulated and entry.satellite.lower() != "bench"
    is_sure = all(each >= DOUBTFUL_BELOW for each in entry.confidences[: len(entry.callsign)])
    return is_whole and is_real and is_sure and is_callsign(entry.callsign)


def _sessions(entries: Iterable[LogEntry]) -> Iterator[list[LogEntry]]:
    session: list[LogEntry] = []
    for entry in sorted(entries, key=lambda each: (each.satellite, each.time_s)):
        if session and (
            entry.satellite != session[-1].satellite or entry.time_s - session[-1].time_s > MAX_PAUSE_S
        ):
            yield session
            session = []
        session.append(entry)
    yield session


def _exchanges(session: Sequence[LogEntry]) -> Iterator[Qso]:
    ours = {each.callsign for each in session if each.direction == "sent"}
    senders = {each.callsign for each in session}
    addressed: dict[tuple[str, str], list[LogEntry]] = defaultdict(list)
    last_caller: dict[str, str] = {}
    for entry in session:
        if entry.direction != "sent" and entry.callsign in ours:
            continue
        words = _words(entry)
        # A six-character grid square has a callsign's shape.
        named = {
            each for each in words if each in senders or (is_callsign(each) and not _GRID.fullmatch(each))
        }
        named.discard(entry.callsign)
        # At two seconds a character, a reply often leaves out the name of the station that just called.
        if not named and "CQ" not in words and entry.callsign in last_caller:
            named = {last_caller[entry.callsign]}
        for callsign in named:
            addressed[entry.callsign, callsign].append(entry)
            last_caller[callsign] = entry.callsign
    for (us, them), sent in addressed.items():
        if us in ours and them not in ours and (received := addressed.get((them, us))):
            # A grid square is mostly given in the CQ, which is addressed to nobody.
            heard = [each for each in session if each.callsign == them]
            grid = _last_word(heard, _GRID, leaving=senders)
            reports = (_last_word(each, _REPORT, set()).removesuffix("DB") for each in (sent, received))
            yield Qso(them, tuple(sent), tuple(received), grid, *reports)


def _words(entry: LogEntry) -> list[str]:
    """The Latin words, in capitals, of which no character is doubtful."""
    confidences = entry.confidences or (1.0,) * len(entry.text)
    marked = "".join(
        character if confidence >= DOUBTFUL_BELOW or character.isspace() else "\ufffd"
        for character, confidence in zip(entry.text, confidences, strict=False)
    )
    words = re.findall(r"[-+]?[A-Z0-9/\ufffd]+", unicodedata.normalize("NFKC", marked).upper())
    return [each if _REPORT.fullmatch(each) else each.lstrip("-+") for each in words if "\ufffd" not in each]


def _last_word(entries: Iterable[LogEntry], shape: re.Pattern[str], leaving: set[str]) -> str:
    found = [
        word for each in entries for word in _words(each) if shape.fullmatch(word) and word not in leaving
    ]
    return found[-1] if found else ""
