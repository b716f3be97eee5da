"""Telling the echo of our own CP16 message from other people's."""

from station.modes.base import PLACEHOLDER, EchoMatch, Message, SentMessage
from station.modes.callsign import sender_of

_EARLY_S = 2.5
"""A decoder may take one character's worth of noise for the start."""
_LATE_S = 0.5
_ALIKE = 0.6
_NEAR_HZ = 300.0
_CONVINCING_CHARACTERS = 3


def match_echo(sent: SentMessage, heard: Message, lag_s: float) -> EchoMatch:
    """Time and text decide. Pitch hardly does, since an uncalibrated echo may land on any channel."""
    if not -_EARLY_S <= lag_s <= sent.duration_s + _LATE_S:
        return EchoMatch.NONE
    is_alike = _likeness(sent, heard, lag_s) >= _ALIKE
    if not _is_stub(sent, heard, lag_s) and (_names_another(sent, heard) or not is_alike):
        return EchoMatch.NONE
    legible = heard.text.replace(PLACEHOLDER, "").strip()
    return EchoMatch.CONFIRMED if is_alike and len(legible) >= _CONVINCING_CHARACTERS else EchoMatch.LIKELY


def _is_stub(sent: SentMessage, heard: Message, lag_s: float) -> bool:
    """What is left of a message stopped early is too short to know by its text."""
    return (
        len(heard.characters) <= _CONVINCING_CHARACTERS
        and abs(lag_s) <= _EARLY_S
        and abs(heard.tone_hz - sent.tone_hz) <= _NEAR_HZ
    )


def _names_another(sent: SentMessage, heard: Message) -> bool:
    sender = sender_of(heard.text)
    is_clear = not any(each.doubtful for each in heard.characters[: len(sender)])
    # An echo whose first letters were lost may still look like a callsign.
    return bool(sender) and is_clear and sender not in sent.text.partition(" ")[0]


def _likeness(sent: SentMessage, heard: Message, lag_s: float) -> float:
    """The share of legible characters that are what we were sending at that moment."""
    read = [(index, each) for index, each in enumerate(heard.text) if each not in (PLACEHOLDER, " ")]
    if not read:
        return 0.0 if heard.final else 1.0
    first = round(lag_s / sent.duration_s * len(sent.text))
    at = dict(enumerate(sent.text))
    # One place either way allows for a receiver whose delay we do not know.
    hits = (sum(at.get(first + slip + index) == each for index, each in read) for slip in (-1, 0, 1))
    return max(hits) / len(read)
