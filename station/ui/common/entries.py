"""What the chat holds."""

from dataclasses import dataclass

from station.operating.core.events import Outgoing, Received, Result


@dataclass(frozen=True)
class Remark:
    """A result that stays in the chat, such as a logged contact or the answer to a sum."""

    id: int
    notice: Result


Entry = Outgoing | Received | Remark
EntryKey = tuple[type, int]


def key_of(entry: Entry) -> EntryKey:
    return type(entry), entry.id
