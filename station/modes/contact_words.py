"""The words of the contact grammar: callsigns, grid squares, reports and codes, by shape and place.

Each rule would rather miss a field than take a wrong one. Texts are in half-width capitals.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from station.modes.base import PLACEHOLDER
from station.modes.callsign import is_callsign

_SQUARE = r"(?!RR73)[A-R]{2}[0-9]{2}(?:[A-X]{2})?"
GRID = re.compile(rf"{_SQUARE}(?:/{_SQUARE}){{0,3}}")

_WORD = re.compile(rf"R[-+][0-9{PLACEHOLDER}]+(?: ?DB)?|[-+]?[0-9]+ DB\b|[-+]?[A-Z0-9/{PLACEHOLDER}]+", re.A)
_REPORT = re.compile(r"(R(?=[-+]))?([-+]?[0-9]{1,2}) ?DB|(R?)([-+][0-9]{1,2}|[3-5](?:[1-9]{1,2}|NN))")
_CQ = re.compile(r"(?:CQ)+|QRZ")
_ROGER = re.compile(r"R{1,3}|RR73|QSL|CFM|ROGER")
_FAREWELL = re.compile(r"(?:RR|TU)?(?:73)+S?")
_FILLER = re.compile(r"DE|TU|TNX|FER|CALL|PSE|KN?|BK|HI|HELLO|G[MAE]|OM|SAT|DX")
_GREETINGS = re.compile(r"(?:\W|(?:你|您|大家|早上|晚上)好|谢谢|呼叫|这里是|我是|给你|给您)*")
_MODEL_NUMBER = re.compile(r"[0-9]{3}")
"""FT991A and IC910H have a callsign's shape."""
_SATELLITE = re.compile(
    r"AO(?:07|27|40|51|73|85|91|92|95)|FO29|FO99|JO97|IO86|EO79|EO88|HO68|LO87|LO90|NO44|NO84"
)
"""OSCAR numbers that have a grid square's shape."""

# These look at the text just before a word.
_IS = r"(?:是|为| IS)?\W*$"
_ANNOUNCES_GRID = re.compile(rf"(?:网格|網格|位置|位于|坐标|我在|这里|GRID|QTH|LOC|LOCATOR|\bIN|\bMY){_IS}")
_ANNOUNCES_REPORT = re.compile(rf"(?:信号|信號|报告|報告|信噪比|\bUR|RST|SNR|RPT|REPORT){_IS}")
_READS_BACK = re.compile(
    r"(?:[你您他她]的?|贵台|抄收|收到|\b(?:UR|YOUR|QSL|CFM)) *"
    r"(?:在|网格|網格|位置|GRID|QTH|LOC|LOCATOR)?(?:是|为| IS)?:? *$"
)
_SPEAKS_OF_A_THING = re.compile(
    r"(?:[是用过到去在上的和与次圈有了叫]|增益|损耗|衰减|功率|温度|\b(?:VIA|ON|TO|IS|RIG|GAIN|LOSS))\W*$"
)
_NEGATES = re.compile(r"\b(?:NO|NOT|PSE) +$|[A-Z]$")
# These look at the text just after it.
_SPEAKS_OF_A_SATELLITE = re.compile(r"\s*(?:见|上|卫星|过境|转发|PASS\b|SAT\b)")
_UNIT = re.compile(r"[.:][0-9]|[度岁米瓦年号%°]")
_ASKS_OR_NAMES_A_CARD = re.compile(r" *(?:[?吗么卡]|(?:U|YOU|VIA|CARD)\b)")
_CONTEXT = 16
"""The most characters that those patterns need."""

_CHINESE_ROGER = re.compile(
    rf"(?:^|[^\w{PLACEHOLDER}])[^\W没未不只无否能]*?(?:收到|抄收|收悉)"
    rf"(?![了到]*[吗么没?请一部{PLACEHOLDER}])"
)
"""Nothing before it in its clause may deny it, or be in doubt."""
_ASKS_AGAIN = re.compile(r"重发|再发|重复|再来|\b(?:AGN|NIL|REPEAT)\b")


class Kind(Enum):
    CALLSIGN = auto()
    DOUBTFUL_CALLSIGN = auto()
    GRID = auto()
    REPORT = auto()
    CODE = auto()


@dataclass(frozen=True)
class Word:
    text: str
    kind: Kind
    is_at_head: bool
    """Only such words and greetings stand before it, so it is no part of a sentence."""
    before: str
    after: str


def words_of(best: str, sure: str, known: Collection[str]) -> Iterator[Word]:
    """Yields the words that have a kind. `sure` is the best reading, with a placeholder for each doubt."""
    is_at_head, last_end = True, 0
    for place, found in enumerate(_WORD.finditer(sure)):
        start, end = found.span()
        is_at_head = is_at_head and bool(_GREETINGS.fullmatch(sure, last_end, start))
        text, last_end = best[start:end], end
        kind: Kind | None
        if PLACEHOLDER in found[0]:
            kind = Kind.DOUBTFUL_CALLSIGN if _may_be_callsign(text, known) else None
        elif _REPORT.fullmatch(text):
            kind = Kind.REPORT
        else:
            text = text.lstrip("-+")
            kind = _kind_of(text, known, is_name_expected=is_at_head and place <= 1)
            is_at_head = is_at_head and kind is not None
        if kind:
            yield Word(
                text, kind, is_at_head, best[max(0, start - _CONTEXT) : start], best[end : end + _CONTEXT]
            )


def grid_in(words: list[Word]) -> str:
    """Returns the sender's own grid square. Of several, a satellite's name comes last."""
    grids = [each.text for each in words if each.kind is Kind.GRID and _is_senders_grid(each)]
    return min(grids, key=lambda each: bool(_SATELLITE.fullmatch(each)), default="")


def report_in(words: list[Word]) -> tuple[bool, str]:
    """Returns whether the first report has an R, and its number."""
    for word in (each for each in words if each.kind is Kind.REPORT):
        found = _REPORT.fullmatch(word.text)
        assert found
        has_roger, number = bool(found[1] or found[3]), found[2] or found[4]
        # The sign may be a hyphen, as in AO-73.
        if re.search(r"[A-Z0-9]\.?$", word.before) or _UNIT.match(word.after):
            continue
        is_plain = (
            number[0] in "-+" and (found[2] or has_roger) and not _SPEAKS_OF_A_THING.search(word.before)
        )
        if word.is_at_head or is_plain or _ANNOUNCES_REPORT.search(word.before):
            return has_roger, number
    return False, ""


def calls_all(words: list[Word], sure: str) -> bool:
    """Whether it is a CQ, and does not only speak of one."""
    return "普遍呼叫" in sure or any(
        each.is_at_head or not (_SPEAKS_OF_A_THING.search(each.before) or each.after[:1].isalpha())
        for each in words
        if _CQ.fullmatch(each.text)
    )


def says_roger(words: list[Word], sure: str) -> bool:
    return _has_code(words, _ROGER) or bool(_CHINESE_ROGER.search(sure))


def says_farewell(words: list[Word], sure: str) -> bool:
    return _has_code(words, _FAREWELL) or bool(re.search("再见|再見|再会", sure))


def asks_again(best: str) -> bool:
    return bool(_ASKS_AGAIN.search(best))


def _has_code(words: list[Word], code: re.Pattern[str]) -> bool:
    """`QSL?` asks, `NO QSL` denies, AO-73 is a satellite, and 73度 is an angle."""
    return any(
        not (
            _ASKS_OR_NAMES_A_CARD.match(each.after) or _UNIT.match(each.after) or _NEGATES.search(each.before)
        )
        for each in words
        if each.kind is Kind.CODE and code.fullmatch(each.text)
    )


def _kind_of(word: str, known: Collection[str], is_name_expected: bool) -> Kind | None:
    if word and word in known:
        return Kind.CALLSIGN
    if GRID.fullmatch(word):
        return Kind.GRID
    if is_callsign(word) and (is_name_expected or not _MODEL_NUMBER.search(word)):
        return Kind.CALLSIGN
    return Kind.CODE if any(each.fullmatch(word) for each in (_CQ, _ROGER, _FAREWELL, _FILLER)) else None


def _may_be_callsign(word: str, known: Collection[str]) -> bool:
    is_torn = PLACEHOLDER in word and len(word) >= 4 and not _REPORT.fullmatch(word.replace(PLACEHOLDER, "1"))
    return is_torn or _kind_of(word, known, is_name_expected=True) is Kind.CALLSIGN


def _is_senders_grid(word: Word) -> bool:
    if _SPEAKS_OF_A_SATELLITE.match(word.after) or _READS_BACK.search(word.before):
        return False
    if _ANNOUNCES_GRID.search(word.before):
        return True
    if word.is_at_head:
        # Those of field AO are nearly all sea, so they need a report beside them to count as squares.
        is_at_sea = word.text.startswith("AO") and _SATELLITE.fullmatch(word.text)
        return not is_at_sea or bool(_REPORT.match(word.after.lstrip()))
    return not (_SATELLITE.fullmatch(word.text) or _SPEAKS_OF_A_THING.search(word.before))
