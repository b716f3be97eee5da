"""The contact grammar: what a text says about a contact, and how surely.

The window, the log and the automatons all ask here. docs/contacts.md states the rules for operators.
"""

import hashlib
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from station.modes.base import DOUBTFUL_BELOW, PLACEHOLDER, Message
from station.modes.callsign import is_callsign, sender_of

ACK_REQUEST = "ACK?"

_WORD = re.compile(rf"R[-+][0-9{PLACEHOLDER}]+(?: ?DB)?|[-+]?[0-9]+ DB\b|[-+]?[A-Z0-9/{PLACEHOLDER}]+", re.A)
_AFTER_SPACE = re.compile(r" ( |[A-Z0-9/]+)")
_BEFORE_SENDER = re.compile(r"(?:CQ +)+(?:DE +)?|[A-Z0-9/]+ +DE +")
_SQUARE = r"(?!RR73)[A-R]{2}[0-9]{2}(?:[A-X]{2})?"
_GRID = re.compile(rf"{_SQUARE}(?:/{_SQUARE}){{0,3}}")
_REPORT = re.compile(r"(R(?=[-+]))?([-+]?[0-9]{1,2}) ?DB|(R?)([-+][0-9]{1,2}|[3-5](?:[1-9]{1,2}|NN))")
_ACK = re.compile(r"[A-Z0-9/]+ [A-Z0-9/]+ ACK ([0-9A-F]{6})")
_SOS = re.compile(r"(?<![A-Z0-9/])(?:(?:S[ .]?O[ .]?S)+|MAYDAY)(?![A-Z0-9/])|求救|救命")

_CALLS_ALL = re.compile(r"(?:CQ)+|QRZ")
_ROGERS = frozenset(("R", "RR", "RRR", "RR73", "QSL", "CFM", "ROGER"))
_FAREWELL = re.compile(r"(?:RR|TU)?(?:73)+S?")
_FILLERS = frozenset(("DE", "TU", "TNX", "PSE", "K", "KN", "BK", "HI", "GM", "GA", "GE", "OM", "SAT", "DX"))
_CHINESE_ROGER = re.compile(r"(?<![没未不能否有法])(?:收到|抄收|收悉)(?![吗么没不请了]*[吗么没?请])")
_CHINESE_FAREWELL = re.compile(r"再见|再見|再会")

# These look at the words just before a field, or just after it.
_ANNOUNCES_GRID = re.compile(
    r"(?:网格|網格|位置|位于|坐标|我在|这里|GRID|QTH|LOC|LOCATOR|\bIN)(?:是|为| IS)?\W*$"
)
_ANNOUNCES_REPORT = re.compile(r"(?:信号|信號|报告|報告|信噪比|\bUR|RST|SNR|RPT|REPORT)(?:是|为| IS)?\W*$")
_SPEAKS_OF_A_THING = re.compile(
    r"(?:[是用过到去在上的和与次圈有了]|增益|损耗|衰减|功率|温度|\b(?:VIA|ON|TO|IS|RIG|GAIN|LOSS))\W*$"
)
_NEGATES = re.compile(r"\b(?:NO|NOT|PSE) +$|[A-Z]$")
_SPEAKS_OF_A_SATELLITE = re.compile(r"\s*(?:见|上|卫星|过境|转发|PASS\b|SAT\b)")
_SATELLITE = re.compile(
    r"AO(?:07|27|40|51|73|85|91|92|95)|FO29|FO99|JO97|IO86|EO79|EO88|HO68|LO87|LO90|NO44|NO84"
)
"""OSCAR numbers that have a grid square's shape."""
_CONTEXT = 16
"""The most characters that those patterns need."""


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

    def is_for(self, callsign: str, partner: str = "") -> bool:
        """Whether it names that station, or comes from the station's partner and names nobody.

        At two seconds a character, a partner often leaves the name out.
        """
        if callsign in self.named:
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
    return replace(said, grid=stated) if not said.grid and _GRID.fullmatch(stated) else said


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
    best, sure = _plain(text, confidences, sure_from)
    if ack := _ACK.fullmatch(sure):
        addressee = sure.split()[1]
        return Said(sender, addressee, (addressee,), ack_code=ack[1])
    words = list(_words(best, sure, {*known, sender.callsign}))
    others = [each for each in words if each.kind == "callsign" and each.text != sender.callsign]
    addressee = next((each.text for each in others if each.is_at_head), "")
    grids = [each.text for each in words if each.kind == "grid" and _is_senders_grid(each)]
    reports = [found for each in words if each.kind == "report" and (found := _report_in(each))]
    spoken = {each.text for each in words if each.kind == "code" and not _is_negated(each)}
    return Said(
        sender,
        addressee,
        tuple(dict.fromkeys(each.text for each in others)),
        tuple(each.text for each in words if each.kind == "doubt" and each.text != sender.callsign),
        grid=min(grids, key=lambda each: bool(_SATELLITE.fullmatch(each)), default=""),
        report=reports[0][1] if reports else "",
        is_cq=not addressee and (any(map(_CALLS_ALL.fullmatch, spoken)) or "普遍呼叫" in sure),
        is_roger=bool(spoken & _ROGERS or any(r for r, _ in reports) or _CHINESE_ROGER.search(sure)),
        is_73=bool(any(map(_FAREWELL.fullmatch, spoken)) or _CHINESE_FAREWELL.search(sure)),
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
    opening = _BEFORE_SENDER.match(text)
    start = opening.end() if opening and sender_of(text[opening.end() :]) else 0
    callsign = sender_of(text[start:])
    # A letter that was lost reads as a space, so that counts if a longer callsign would fit there.
    rest = _AFTER_SPACE.match(text, start + len(callsign))
    end = start + len(callsign) + bool(rest and is_callsign(f"{callsign}X{rest[1].strip()}"))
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


@dataclass(frozen=True)
class _Word:
    text: str
    kind: str
    """`callsign`, `grid`, `report` or `code` by its shape; or `doubt`, if it may be a callsign."""
    is_at_head: bool
    """Nothing but such words stands before it, so it is no part of a sentence."""
    before: str
    after: str


def _words(best: str, sure: str, known: Collection[str]) -> Iterator[_Word]:
    is_at_head, last_end = True, 0
    for found in _WORD.finditer(sure):
        start, end = found.span()
        is_at_head &= not any(each.isalnum() for each in sure[last_end:start])
        text, last_end = best[start:end], end
        if PLACEHOLDER in found[0]:
            kind = "doubt" if _may_be_callsign(text, known) else ""
        elif _REPORT.fullmatch(text):
            kind = "report"
        else:
            text = text.lstrip("-+")
            kind = _kind_of(text, known)
            is_at_head &= bool(kind)
        if kind:
            yield _Word(text, kind, is_at_head, best[max(0, start - _CONTEXT) : start], best[end:][:_CONTEXT])


def _kind_of(word: str, known: Collection[str]) -> str:
    if _GRID.fullmatch(word) and word not in known:
        return "grid"
    if is_callsign(word):
        return "callsign"
    is_code = word in _ROGERS | _FILLERS or _CALLS_ALL.fullmatch(word) or _FAREWELL.fullmatch(word)
    return "code" if is_code else ""


def _may_be_callsign(word: str, known: Collection[str]) -> bool:
    is_torn = PLACEHOLDER in word and len(word) >= 4 and not _REPORT.fullmatch(word.replace(PLACEHOLDER, "1"))
    return is_torn or _kind_of(word, known) == "callsign"


def _is_senders_grid(word: _Word) -> bool:
    if _SPEAKS_OF_A_SATELLITE.match(word.after):
        return False
    if _ANNOUNCES_GRID.search(word.before):
        return True
    if word.is_at_head:
        # Those of field AO are nearly all sea, so they need a report beside them to count as squares.
        is_at_sea = word.text.startswith("AO") and _SATELLITE.fullmatch(word.text)
        return not is_at_sea or bool(_REPORT.match(word.after.lstrip()))
    return not (_SATELLITE.fullmatch(word.text) or _SPEAKS_OF_A_THING.search(word.before))


def _report_in(word: _Word) -> tuple[str, str] | None:
    """Returns the R, if any, and the report. A number in a sentence needs a sign and dB, or announcing."""
    found = _REPORT.fullmatch(word.text)
    assert found
    roger, number = found[1] or found[3] or "", found[2] or found[4]
    # The sign may be a hyphen, as in AO-73, and the number may have a unit or decimals.
    if re.search(r"[A-Z0-9]\.?$", word.before) or re.match(r"[.:][0-9]|[度岁米瓦年号%°]", word.after):
        return None
    is_plain = number[0] in "-+" and bool(found[2] or roger) and not _SPEAKS_OF_A_THING.search(word.before)
    return (roger, number) if word.is_at_head or is_plain or _ANNOUNCES_REPORT.search(word.before) else None


def _is_negated(word: _Word) -> bool:
    """`QSL?` asks, `NO QSL` denies, and AO-73 is a satellite."""
    is_question = word.after.startswith("?") and word.text != "QRZ"
    return is_question or bool(_NEGATES.search(word.before))


def _plain(text: str, confidences: Sequence[float], sure_from: float) -> tuple[str, str]:
    """Returns the text in half-width capitals, and the same with a placeholder for each doubt."""
    pieces = [
        (unicodedata.normalize("NFKC", each).upper().replace("−", "-"), is_doubtful and not each.isspace())
        for each, is_doubtful in _with_doubt(text, confidences, sure_from)
    ]
    best = "".join(each for each, _ in pieces)
    return best, "".join(PLACEHOLDER * len(each) if is_doubtful else each for each, is_doubtful in pieces)


def _with_doubt(text: str, confidences: Sequence[float], sure_from: float) -> list[tuple[str, bool]]:
    doubtful = {index for index, each in enumerate(confidences) if each < sure_from}
    return [(each, index in doubtful) for index, each in enumerate(text)]
