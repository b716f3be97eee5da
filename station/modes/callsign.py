"""Callsigns: checking the operator's own, and finding one at the head of a message."""

import re
import unicodedata

from station.errors import StationError

_CALLSIGN = re.compile(
    r"(?:[A-Z0-9]{1,4}/)?(?:[A-Z]{1,2}|[0-9][A-Z]{1,2}|[A-Z][0-9])[0-9]{1,4}[A-Z0-9]{0,6}[A-Z](?:/[A-Z0-9]{1,4}){0,2}"
)
# Amateurs slash their zeros, with whichever sign the keyboard offers. Pasting brings invisible marks.
_AS_MEANT = str.maketrans(
    {
        **dict.fromkeys("ØǾ∅⌀⊘ΦФΘѲӨƟ〇", "0"),
        **dict.fromkeys("∕⁄", "/"),
        **dict.fromkeys("\u200b\u200e\u200f\ufe00\ufeff", ""),
    }
)


def is_callsign(word: str) -> bool:
    return _CALLSIGN.fullmatch(word) is not None


def checked_callsign(typed: str) -> str:
    """Upper-case ASCII, however it was typed."""
    callsign = unicodedata.normalize("NFKC", typed).upper().translate(_AS_MEANT).strip()
    callsign = re.sub("[0O][\u0337\u0338]", "0", callsign)
    if not is_callsign(callsign):
        raise StationError(
            "{typed!r} is not a callsign. Write letters and a digit, like N0CALL or N0CALL/P.", typed=typed
        )
    return callsign


def with_prefix(text: str, callsign: str) -> str:
    return f"{checked_callsign(callsign)} {text}" if callsign else text


def sender_of(text: str) -> str:
    """The callsign that a received message begins with, or an empty string."""
    word = text.partition(" ")[0]
    return word if is_callsign(word) else ""
