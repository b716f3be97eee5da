"""The contact grammar: what a text says about a contact, and how surely.

The window, the log and the automatons all ask here. docs/contacts.md states the rules for operators.
"""

import hashlib
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from station.modes import contact_words
from station.modes.base import DOUBTFUL_BELOW, PLACEHOLDER, Message
from station.modes.callsign import is_callsign, sender_of
from station.modes.contact_words import GRID, Kind

ACK_REQUEST = "ACK?"

_AFTER_SPACE = re.compile(r" ( |[A-Z0-9/]+)")
_BEFORE_SENDER = re.compile(r"(?:CQ +)+(?:(?:SAT|DX|TEST) +)?(?:DE +)?|[A-Z0-9/]+ +DE +")
_ACK = re.compile(r"[A-Z0-9/]+ [A-Z0-9/]+ ACK ([0-9A-F]{6})")
_SOS = re.compile(r"(?<![A-Z0-9/])(?:(?:S[ .]?O[ .]?S)+|MAYDAY)(?![A-Z0-9/])|求救|救命")
_MINUS = re.compile(r"(?:(?<= )|(?<= R))[ 一—-](?=[0-9]{1,2}DB)")
"""A minus has so little ink that its glyph is often in doubt, or reads as a space or 一. A plus does not."""
_LONGEST_OPENING = 80
_AS_MEANT = str.maketrans("−Ø", "-0")


@dataclass(frozen=True)
class Sender:
    """Who a message seems to be from. With no callsign, it does not say."""

    callsign: str = ""
    is_sure: bool = False

    @property
    def sure_callsign(self) -> str:
        return self.callsign if self.is_sure else ""


@dataclass(frozen=True)
class Said:
    """What one message says. A word with any doubt in it counts for nothing, except in a call for help."""

    sender: Sender = Sender()
    addressee: str = ""
    """The other station's callsign, if it stands at the head of the message."""
    named: tuple[str, ...] = ()
    """Every callsign but the sender's, wherever it stands."""
    doubtful_names: tuple[str, ...] = ()
    """The best readings of doubtful words that may be callsigns. They may hold placeholders."""
    grid: str = ""
    """The sender's. On a line or a corner it is several squares, such as JO40/JO41."""
    report: str = ""
    """As written, without R or dB: -12, +3 or 599."""
    is_cq: bool = False
    is_roger: bool = False
    is_73: bool = False
    is_sos: bool = False
    wants_ack: bool = False
    ack_code: str = ""
    """If it is an acknowledgement: the `code_of` the text that it acknowledges."""

    def is_call_to(self, callsign: str) -> bool:
        """Whether it names that station, and not only in a message to another."""
        return callsign in self.named and self.addressee in ("", callsign)

    def is_for(self, callsign: str, partner: str = "") -> bool:
        """Whether it addresses that station, or comes from the station's partner and names nobody.

        At two seconds a character, a partner often leaves the name out.
        """
        if self.is_call_to(callsign):
            return True
        is_from_partner = bool(partner) and self.sender.sure_callsign == partner
        return is_from_partner and not (self.named or self.is_cq) and set(self.doubtful_names) <= {callsign}


def said_in(message: Message, known: Collection[str] = (), sure_from: float = DOUBTFUL_BELOW) -> Said:
    """Returns what a received message says. Of a damaged one, only a checked sender and an SOS count."""
    sender = sender_in(message)
    said = parse(message.text, message.confidence, known, sender=sender, sure_from=sure_from)
    if message.damaged:
        said = Said(sender, is_sos=said.is_sos)
    elif not message.verified:
        said = replace(said, wants_ack=False, ack_code="")
    stated = str(message.details.get("grid", "")).upper()
    return replace(said, grid=stated) if not said.grid and GRID.fullmatch(stated) else said


def parse(
    text: str,
    confidences: Sequence[float] = (),
    known: Collection[str] = (),
    *,
    sender: Sender | None = None,
    sure_from: float = DOUBTFUL_BELOW,
) -> Said:
    """Returns what a text says. A sent text has no confidences.

    A six-character grid square has a callsign's shape, and is read as one only if it is among the `known`.
    """
    sender = sender or sender_in_text(text, confidences)
    best, sure = _plain(text), _plain(text, confidences, sure_from)
    for at in (each.start() for each in _MINUS.finditer(best)):
        if at < len(confidences) and confidences[at] < 1:
            best, sure = (f"{each[:at]}-{each[at + 1 :]}" for each in (best, sure))
    if ack := _ACK.fullmatch(sure):
        addressee = sure.split()[1]
        return Said(sender, addressee, (addressee,), ack_code=ack[1])
    words = list(contact_words.words_of(best, sure, {*known, sender.callsign}))
    others = [each for each in words if each.text != sender.callsign]
    named = [each for each in others if each.kind is Kind.CALLSIGN]
    addressee = next((each.text for each in named if each.is_at_head), "")
    (has_roger, report), confirms = contact_words.report_in(words), not contact_words.asks_again(best)
    return Said(
        sender,
        addressee,
        tuple(dict.fromkeys(each.text for each in named)),
        tuple(each.text for each in others if each.kind is Kind.DOUBTFUL_CALLSIGN),
        contact_words.grid_in(words),
        report,
        is_cq=not addressee and contact_words.calls_all(words, sure),
        is_roger=confirms and (has_roger or contact_words.says_roger(words, sure)),
        is_73=confirms and contact_words.says_farewell(words, sure),
        is_sos=bool(_SOS.search(best) or ("S0S" in best and f"S{PLACEHOLDER}S" in sure)),
        wants_ack=bool(addressee) and sure.endswith(f" {ACK_REQUEST}"),
    )


def code_of(text: str) -> str:
    """Returns the six digits by which an acknowledgement names a whole text, callsigns included."""
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:6].upper()


def acknowledgement_of(text: str, sender: str) -> str:
    """Returns the answer to a text that asks for one. It never asks for one itself."""
    return f"{sender} ACK {code_of(text)}"


def sender_in(message: Message) -> Sender:
    """Returns the sender. A mode that checks the callsign by itself can name that of a damaged message."""
    if checked := sender_of(str(message.details.get("callsign", ""))):
        return Sender(checked, is_sure=True)
    if message.damaged or not (message.final or " " in message.text):
        return Sender()
    return sender_in_text(message.text, message.confidence)


def sender_in_text(text: str, confidences: Sequence[float]) -> Sender:
    """Returns the callsign that begins the text, or follows its opening `CQ` or `N0CALL DE`.

    One that touches a placeholder is not whole, and is none.
    """
    plain = _plain(text[:_LONGEST_OPENING])
    opening = _BEFORE_SENDER.match(plain)
    start = opening.end() if opening and _first_word(plain[opening.end() :]) else 0
    callsign = _first_word(plain[start:])
    # A lost letter may read as the mark after it, or as a space where a longer callsign would fit.
    rest = _AFTER_SPACE.match(plain, end := start + len(callsign))
    end += bool(is_callsign(f"{callsign}X{rest[1].strip()}") if rest else plain[end : end + 1].strip())
    return Sender(callsign, bool(callsign) and all(each >= DOUBTFUL_BELOW for each in confidences[start:end]))


def stated_beside(message: Message) -> str:
    """Returns the callsign and the grid square that came beside the text, less what the text repeats."""
    stated = (str(message.details.get(key, "")) for key in ("callsign", "grid"))
    return " ".join(each for each in stated if each and not message.text.startswith(each))


def names(message: Message, callsign: str) -> bool:
    """Whether the best reading of a message holds this callsign, other than as its sender."""
    callsign = callsign.upper()
    return callsign in parse(message.text, known=(callsign,), sender=sender_in(message)).named


def with_doubts_marked(text: str, confidences: Sequence[float]) -> str:
    """Returns plain text in which each doubtful character reads `[X?]`."""
    return "".join(
        f"[{each}?]" if is_doubtful and each != PLACEHOLDER else each
        for each, is_doubtful in _with_doubt(text, confidences, DOUBTFUL_BELOW)
    )


def _first_word(plain: str) -> str:
    """Returns it if it is a callsign."""
    return sender_of(re.sub("[:,]", " ", plain))


def _plain(text: str, confidences: Sequence[float] = (), sure_from: float = 0.0) -> str:
    """Returns the text in half-width capitals and at the same length, with a placeholder for each doubt."""
    return "".join(
        PLACEHOLDER if is_doubtful and not each.isspace() else _plain_character(each)
        for each, is_doubtful in _with_doubt(text, confidences, sure_from)
    )


@lru_cache(maxsize=4096)
def _plain_character(character: str) -> str:
    plain = unicodedata.normalize("NFKC", character).upper().translate(_AS_MEANT)
    return plain if len(plain) == 1 else character


def _with_doubt(text: str, confidences: Sequence[float], sure_from: float) -> list[tuple[str, bool]]:
    doubtful = {index for index, each in enumerate(confidences) if each < sure_from}
    return [(each, index in doubtful) for index, each in enumerate(text)]
