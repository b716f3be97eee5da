"""A message as the log keeps it."""

import itertools
import json
import math
from dataclasses import dataclass, fields
from typing import Any, get_type_hints

from station.modes.base import Character, Message
from station.modes.contact import sender_in, with_doubts_marked
from station.storage.logbook.database import LATEST_S, Row


@dataclass(frozen=True)
class LogEntry:
    time_s: float
    """When the message began."""
    direction: str
    """`sent` or `received`."""
    text: str
    mode: str = "cp16"
    tone_hz: float | None = None
    """The channel: the lowest tone."""
    snr_db: float | None = None
    callsign: str = ""
    """The sender's. Of a received message, only if it was whole and sure."""
    state: str = ""
    """Sent: `on air`, `sent`, `confirmed`, `stopped` or `failed`.

    Received: `received`, `cut`, `damaged` or `withdrawn`.
    """
    confidences: tuple[float, ...] = ()
    """One for each character of a received text."""
    satellite: str = ""
    """The transponder's name."""
    uplink_hz: float | None = None
    downlink_hz: float | None = None
    grid: str = ""
    """Our own grid square."""
    simulated: bool = False
    id: int = 0
    """Given by the log."""
    file_name: str | None = None
    """Of the file that the log keeps with it, as the sender gave it."""
    cut: bool = False
    """As `Message.cut`. A reading that is stored with the entry overrides this and those below."""
    rf_hz: float | None = None
    """With an SDR: the radio frequency of the lowest tone, as the satellite sends it."""
    verified: bool = False
    decoded_text: str | None = None
    """If the operator has corrected it: what the decoder read. The other fields hold the correction."""

    @property
    def marked_text(self) -> str:
        """As one reads it: doubtful characters as `[X?]`, and first a sender that the text does not name."""
        text = self.text if self.state == "damaged" else with_doubts_marked(self.text, self.confidences)
        is_named = self.direction == "sent" or self.text.startswith(self.callsign)
        return text if is_named else f"({self.callsign}) {text}"

    def message(self) -> Message:
        """Returns it as it was read, without pixels or times."""
        confidences = itertools.chain(self.confidences, itertools.repeat(1.0))
        return Message(
            self.id,
            self.mode,
            start_s=0.0,
            end_s=0.0,
            tone_hz=self.tone_hz or 0.0,
            snr_db=self.snr_db or 0.0,
            characters=tuple(map(Character, self.text, confidences)),
            damaged=self.state == "damaged",
            # A callsign that the text lacks came with a check of its own.
            details={} if self.text.startswith(self.callsign) else {"callsign": self.callsign},
            rf_hz=self.rf_hz,
            cut=self.cut,
            verified=self.verified,
        )


FIELDS = tuple(each.name for each in fields(LogEntry))
COLUMNS = FIELDS[: FIELDS.index("id")]
"""Those of the table `messages`."""
_FLAGS = ("simulated", "cut", "verified")
_PLAIN_KINDS = {
    name: kind for name, kind in get_type_hints(LogEntry).items() if name not in ("confidences", *_FLAGS)
}


def received_entry(message: Message, time_s: float) -> LogEntry:
    """Returns the entry for a final reading, without the station's circumstances."""
    return LogEntry(
        time_s,
        "received",
        message.text,
        message.mode,
        message.tone_hz,
        message.snr_db,
        sender_in(message).sure_callsign,
        "damaged" if message.damaged else "cut" if message.cut else "received",
        tuple(message.confidence),
    )


def stored(name: str, value: Any) -> Any:
    """Returns the value as the column of that name holds it."""
    if name == "confidences":
        return json.dumps([round(float(each), 4) if math.isfinite(each) else 0.0 for each in value])
    if isinstance(value, str):
        # Half a surrogate pair, from a wrongly encoded terminal, is no reason to lose the message.
        return value.encode(errors="replace").decode()
    # SQLite would keep a NumPy scalar as a blob.
    return float(value) if value is not None and math.isfinite(value) else None


def entry_from(row: Row) -> LogEntry:
    """Returns the entry for a value of each field. Raises ValueError for an impossible one."""
    values = dict(zip(FIELDS, row, strict=True))
    # SQLite keeps whatever another program, or a failing disk, puts in a column.
    if not all(isinstance(values[name], kind) for name, kind in _PLAIN_KINDS.items()):
        raise ValueError(f"message {values['id']} has a value of the wrong kind")
    confidences = json.loads(str(values["confidences"]))
    is_list = isinstance(confidences, list) and all(isinstance(each, int | float) for each in confidences)
    if not is_list or not abs(values["time_s"]) < LATEST_S:
        raise ValueError(f"message {values['id']} has an impossible value")
    flags = {name: bool(values[name]) for name in _FLAGS}
    return LogEntry(**{**values, **flags, "confidences": tuple(confidences)})
