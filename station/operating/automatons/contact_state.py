"""What two stations have told each other in one contact, and what ours must say next.

A  CQ OM89
B  A PM95 -12dB
A  B OM89 R-9dB
B  A RR73
A  B 73
"""

from dataclasses import dataclass

from station.modes.base import Message
from station.modes.contact import Said, said_in

_SURE_GRID = 0.99
"""The callsign is checked by coming twice, but a grid square may come only once."""
_MOST_DB = 50


@dataclass(frozen=True)
class _Heard:
    said: Said
    sure_grid: str
    verified: bool
    follows_report: bool
    """Our report had left when it came, so a roger in it can mean that report."""


class ContactState:
    """All is worked out from the partner's messages, so one that is revised or withdrawn leaves no trace."""

    def __init__(self, ours: str, grid: str, partner: str, snr_db: float) -> None:
        self.partner = partner
        self.report = f"{min(max(round(snr_db), -_MOST_DB), _MOST_DB):+}"
        """It stays the same, so that a receiver can add up our repeats."""
        self.has_sent_report = self.has_sent_roger = self.has_sent_73 = False
        self._ours, self._grid = ours, grid
        self._heard: dict[int, _Heard] = {}

    def __contains__(self, message_id: int) -> bool:
        return message_id in self._heard

    def read(self, message: Message) -> Said:
        return said_in(message, (self._ours, self.partner))

    def is_for_us(self, said: Said) -> bool:
        is_from_partner = said.sender.sure_callsign == self.partner
        return is_from_partner and said.is_for(self._ours, self.partner if self.is_called else "")

    def note(self, message_id: int, message: Message) -> None:
        """Keeps a message from the partner, in place of any earlier reading of it."""
        before, said = self._heard.get(message_id), self.read(message)
        grid = said_in(message, (self._ours, self.partner), _SURE_GRID).grid
        follows_report = before.follows_report if before else self.has_sent_report
        self._heard[message_id] = _Heard(said, grid, message.verified, follows_report)

    def forget(self, message_id: int) -> None:
        del self._heard[message_id]

    @property
    def is_empty(self) -> bool:
        return not self._heard

    @property
    def is_called(self) -> bool:
        """The partner has named us."""
        return any(each.said.is_call_to(self._ours) for each in self._heard.values())

    @property
    def their_grid(self) -> str:
        """The first that was given. Unchecked readings that disagree give none."""
        given = [each for each in self._heard.values() if each.sure_grid]
        checked = next((each.sure_grid for each in given if each.verified), "")
        return checked or (given[0].sure_grid if len({each.sure_grid[:4] for each in given}) == 1 else "")

    @property
    def their_report(self) -> str:
        return next((each.said.report for each in self._for_us() if each.said.report), "")

    @property
    def has_heard_73(self) -> bool:
        return any(each.said.is_73 and each.follows_report for each in self._for_us())

    @property
    def is_complete(self) -> bool:
        """The partner has named us, and has confirmed our report."""
        return self.has_heard_73 or any(each.said.is_roger and each.follows_report for each in self._for_us())

    @property
    def is_over(self) -> bool:
        return self.has_sent_73 and self.has_heard_73

    def next_text(self) -> str:
        if self.is_complete:
            return f"{self.partner} {'73' if self.has_heard_73 and self.has_sent_roger else 'RR73'}"
        # With no R, the partner's answer brings its grid square again.
        reports = [each for each in self._for_us() if each.said.report]
        gives_no_grid = len(reports) > 1 or any(each.verified for each in reports)
        roger = "R" if reports and (self.their_grid or gives_no_grid) else ""
        return " ".join(filter(None, (self.partner, self._grid, f"{roger}{self.report}dB")))

    def sent(self, said: Said) -> None:
        """Takes what we have said, once it has left."""
        self.has_sent_report |= bool(said.report)
        self.has_sent_roger |= said.is_roger
        self.has_sent_73 |= said.is_73

    def _for_us(self) -> list[_Heard]:
        return [each for each in self._heard.values() if self.is_for_us(each.said)]
