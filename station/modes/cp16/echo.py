"""Telling the echo of our own CP16 message from other people's.

Pitch hardly counts, since an uncalibrated echo may land anywhere. Many stations send the same words at about
the same time, so an echo must bear our callsign.
"""

from station.modes.base import PLACEHOLDER, Character, EchoMatch, Message, SentMessage

_EARLY_S = 2.5
"""A decoder may take one character's worth of noise for the start."""
_LATE_S = 0.5
_ALIKE = 0.6
"""The share of a weak echo's characters that must be right, in the callsign and in all."""
_NEAR_HZ = 300.0
_SAME_PITCH_HZ = 30.0
_LONGEST_STUB = 3
"""So few characters are too few to know by their text."""


def match_echo(sent: SentMessage, heard: Message, lag_s: float) -> EchoMatch:
    if not -_EARLY_S <= lag_s <= sent.duration_s + _LATE_S:
        return EchoMatch.NONE
    placed = _aligned(sent, heard, lag_s)
    right = {index for index, each in placed.items() if each.text == _at(sent.text, index)}
    legible = {index for index, each in placed.items() if each.text not in (PLACEHOLDER, " ")}
    is_alike = len(right & legible) >= _ALIKE * len(legible) and (bool(legible) or not heard.final)
    callsign = range(len(sent.text.partition(" ")[0]))
    is_near = abs(lag_s) <= _EARLY_S and abs(heard.tone_hz - sent.tone_hz) <= _NEAR_HZ
    # A message that was stopped within its callsign ends in half a character, which may read as any.
    may_be_cut = is_near and max(placed, default=0) < len(callsign)
    if is_alike and not _names_another(placed, right, callsign):
        if len(right.intersection(callsign)) >= _ALIKE * len(callsign):
            return EchoMatch.CONFIRMED
        may_yet_bear_it = not heard.final and max(placed, default=0) < len(callsign)
        # After a fade, the rest of an echo comes as a message of its own.
        goes_on = sent.echo_tone_hz is not None and abs(heard.tone_hz - sent.echo_tone_hz) < _SAME_PITCH_HZ
        if may_yet_bear_it or goes_on:
            return EchoMatch.LIKELY
    is_stub = len(placed) <= _LONGEST_STUB or right >= set(list(placed)[:-1])
    return EchoMatch.LIKELY if may_be_cut and is_stub else EchoMatch.NONE


def _aligned(sent: SentMessage, heard: Message, lag_s: float) -> dict[int, Character]:
    """The characters heard, by their place in what we were sending at that moment."""
    first = round(lag_s / sent.duration_s * len(sent.text))

    def hits(start: int) -> int:
        return sum(each.text == _at(sent.text, index) for index, each in enumerate(heard.characters, start))

    # One place either way allows for a receiver whose delay we do not know.
    return dict(enumerate(heard.characters, max((first, first - 1, first + 1), key=hits)))


def _names_another(placed: dict[int, Character], right: set[int], callsign: range) -> bool:
    """A clear letter that is wrong, in the callsign or touching it, makes it someone else's."""
    wrong = (placed[index] for index in range(-1, len(callsign) + 1) if index in placed.keys() - right)
    return any(not each.doubtful and each.text.isascii() and each.text != " " for each in wrong)


def _at(text: str, index: int) -> str:
    return text[index] if 0 <= index < len(text) else ""
