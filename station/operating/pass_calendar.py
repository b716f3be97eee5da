"""Passes as an iCalendar file (RFC 5545)."""

import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from station import __version__
from station.errors import Phrase, StationError
from station.files import write_atomically
from station.operating.arranging import Friend, invitation
from station.operating.planner import REMINDERS_S, ListedPass
from station.orbit.times import to_datetime
from station.storage.settings.sections import Settings

_LINE_BYTES = 75
_SAME_PASS_S = 1800
"""Less than the time between two passes, and far more than newer elements move one."""
_UID_SPACE = uuid.UUID("0d6f5c0e-5a3c-4b53-9a41-6c1f3e1d7c16")


def save_calendar(
    path: Path,
    passes: Sequence[ListedPass],
    friend: Friend | None,
    settings: Settings,
    now_s: float,
    say: Callable[[Phrase], str] = str,
) -> int:
    """Writes an event for each pass that begins and ends, and returns their number.

    Only a file of one pass has an alarm, since a whole day's would ring all night.
    """
    timed = [
        (each, each.start_s, each.end_s)
        for each in passes
        if each.start_s is not None and each.end_s is not None
    ]
    if not timed:
        raise StationError("No calendar was written, because no listed pass has a start and an end.")
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", f"PRODID:-//CP16//CP16 station {__version__}//EN"]
    for each, start_s, end_s in timed:
        title, description = (_escaped(say(words)) for words in _words(each, friend, settings))
        lines += [
            "BEGIN:VEVENT",
            f"UID:{_uid(each, friend)}",
            f"DTSTAMP:{_stamp(now_s)}",
            f"DTSTART:{_stamp(start_s)}",
            f"DTEND:{_stamp(max(end_s, round(start_s) + 1))}",
            f"SUMMARY:{title}",
            f"DESCRIPTION:{description}",
            f"LOCATION:{each.path.location.grid[:4]}",
            "TRANSP:TRANSPARENT",
            *(_alarm(title) if len(timed) == 1 else ()),
            "END:VEVENT",
        ]
    lines.append("END:VCALENDAR")
    write_atomically(path, b"".join(part for line in lines for part in _folded(line)))
    return len(timed)


def _words(each: ListedPass, friend: Friend | None, settings: Settings) -> tuple[Phrase, Phrase]:
    """Returns the event's title and its description."""
    if friend:
        title = Phrase("{name} with {friend}", name=each.name, friend=friend.name)
        return title, invitation(each, friend, settings)
    title = Phrase("{name}, up to {elevation:.0f}°", name=each.name, elevation=each.max_elevation_deg)
    best = f"{to_datetime(round(each.best_s)):%H:%M:%S}"
    return title, Phrase("Azimuth {azimuths}. Highest at {time} UTC.", azimuths=each.azimuths(), time=best)


def _uid(each: ListedPass, friend: Friend | None) -> uuid.UUID:
    """The same pass keeps its identifier, so that a calendar can update it and not add a copy."""
    squares = [place.grid[:4] for place in (each.path.location, *([friend.location] if friend else []))]
    return uuid.uuid5(_UID_SPACE, f"{each.path.elements.number} {each.best_s // _SAME_PASS_S:.0f} {squares}")


def _alarm(title: str) -> list[str]:
    trigger = f"TRIGGER:-PT{REMINDERS_S[0] / 60:.0f}M"
    return ["BEGIN:VALARM", "ACTION:DISPLAY", f"DESCRIPTION:{title}", trigger, "END:VALARM"]


def _stamp(time_s: float) -> str:
    return f"{to_datetime(round(time_s)):%Y%m%dT%H%M%SZ}"


def _escaped(text: str) -> str:
    """A name is the user's text, and must not end its value or its line."""
    return re.sub(r"[\\;,]", r"\\\g<0>", "".join(each if each.isprintable() else " " for each in text))


def _folded(line: str) -> Iterator[bytes]:
    """Yields the line in pieces of at most 75 bytes, and never parts the bytes of one character."""
    piece = b""
    for character in map(str.encode, line):
        if len(piece) + len(character) > _LINE_BYTES:
            yield piece + b"\r\n"
            piece = b" "
        piece += character
    yield piece + b"\r\n"
