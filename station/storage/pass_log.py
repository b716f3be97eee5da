"""The log's table of the passes that a watch followed or missed."""

import json
from dataclasses import astuple, dataclass, fields, replace
from enum import Enum
from typing import Any

from station.errors import Phrase
from station.storage.logbook.database import LATEST_S, insert, update
from station.storage.logbook.entry import LogEntry
from station.storage.logbook.log import Log
from station.storage.logbook.schema import parts_of


class Cause(Enum):
    ASLEEP = "asleep"
    SOUND = "sound"
    SDR = "sdr"
    RADIO = "radio"
    ROTATOR = "rotator"
    ORBIT = "orbit"
    DECODER = "decoder"
    RECORDING = "recording"
    UNFINISHED = "unfinished"

    @property
    def words(self) -> Phrase:
        return {
            Cause.ASLEEP: Phrase("the computer slept, or its clock jumped"),
            Cause.SOUND: Phrase("the sound card gave no sound"),
            Cause.SDR: Phrase("the SDR gave no samples"),
            Cause.RADIO: Phrase("the radio was not tuned"),
            Cause.ROTATOR: Phrase("the antenna was not turned"),
            Cause.ORBIT: Phrase("the satellite could not be tracked"),
            Cause.DECODER: Phrase("the decoder failed or fell behind"),
            Cause.RECORDING: Phrase("the recording had no room, or could not be written"),
            Cause.UNFINISHED: Phrase("the program ended during the pass, or is still following it"),
        }[self]


@dataclass(frozen=True)
class Gap:
    """A time in which something was missed."""

    cause: Cause
    start_s: float
    end_s: float


@dataclass(frozen=True)
class MadeFile:
    """A file as the watch left it. With another size or time of change, it is no longer the watch's."""

    path: str
    size_bytes: int
    changed_ns: int


@dataclass(frozen=True)
class PassRecord:
    satellite: str
    aos_s: float | None
    """None, like `los_s`, for a satellite that stays up for days."""
    los_s: float | None
    max_elevation_deg: float
    start_s: float
    """From here to `end_s` the watch had chosen it."""
    end_s: float
    simulated: bool = False
    missed: tuple[Gap, ...] = ()
    recording: str = ""
    """The path to open."""
    files: tuple[MadeFile, ...] = ()
    """Those of the recording, once it is closed."""
    low_hz: float | None = None
    """The left edge of its picture: a pitch, or from an SDR a radio frequency."""
    high_hz: float | None = None
    id: int = 0
    """Given by the log."""

    @property
    def awake_s(self) -> float:
        asleep_s = sum(each.end_s - each.start_s for each in self.missed if each.cause is Cause.ASLEEP)
        return self.end_s - self.start_s - asleep_s


_COLUMNS = tuple(each.name for each in fields(PassRecord))


def save_pass(log: Log, record: PassRecord, picture: bytes | None = None) -> PassRecord:
    """Adds a pass, or replaces the one with its id, and returns it with its id. The picture is a PNG."""
    values = {name: getattr(record, name) for name in _COLUMNS}
    values["missed"] = json.dumps([(each.cause.value, each.start_s, each.end_s) for each in record.missed])
    values["files"] = json.dumps([astuple(each) for each in record.files])
    with log.writer() as database:
        return replace(
            record, id=insert(database, "passes", {**values, "id": record.id or None, "picture": picture})
        )


def forget_recording(log: Log, record: PassRecord) -> None:
    with log.writer() as database:
        update(database, "passes", record.id, {"files": "[]"})


def latest_passes(log: Log, limit: int) -> list[PassRecord]:
    """Returns the newest first."""
    return _records(log, "ORDER BY id DESC LIMIT ?", limit)


def recorded_passes(log: Log) -> list[PassRecord]:
    """Returns those whose recordings the watch has closed and not deleted, the oldest first."""
    return _records(log, "WHERE files != '[]' ORDER BY id")


def picture_of(log: Log, record: PassRecord) -> bytes | None:
    rows = log.rows("passes", "SELECT CAST(picture AS BLOB) FROM passes WHERE id = ?", [record.id])
    return rows[0][0] if rows else None


def messages_of(log: Log, record: PassRecord) -> list[LogEntry]:
    """Returns what was received in a pass, the oldest first.

    A wrong clock can give two records one time. The one that was awake for longer then has the messages.
    """
    overlapping = "WHERE satellite = ? AND simulated = ? AND start_s <= ? AND end_s >= ?"
    rivals = _records(log, overlapping, record.satellite, record.simulated, record.end_s, record.start_s)
    better = [each for each in rivals if (each.awake_s, each.id) > (record.awake_s, record.id)]
    return [
        each
        for each in log.between(record.start_s, record.end_s)
        if (each.direction, each.satellite, each.simulated)
        == ("received", record.satellite, record.simulated)
        and each.state != "withdrawn"
        and not any(other.start_s <= each.time_s <= other.end_s for other in better)
    ]


def _records(log: Log, clause: str, *values: object) -> list[PassRecord]:
    statement = f"SELECT {', '.join(_COLUMNS)} FROM passes {clause}"
    with log.reader() as database:
        rows = database.execute(statement, values).fetchall() if "passes" in parts_of(database) else []
        try:
            return [_record(dict(zip(_COLUMNS, row, strict=True))) for row in rows]
        except (TypeError, OverflowError, RecursionError) as error:
            raise ValueError("a pass has a value of the wrong kind") from error


def _record(values: dict[str, Any]) -> PassRecord:
    """SQLite keeps whatever another program puts in a column, so each value is checked."""
    for name in ("max_elevation_deg", "start_s", "end_s"):
        values[name] = _bounded(values[name])
    for name in ("aos_s", "los_s", "low_hz", "high_hz"):
        if values[name] is not None:
            values[name] = (_bounded if name.endswith("_s") else float)(values[name])
    gaps, files = json.loads(values["missed"]), json.loads(values["files"])
    values.update(
        satellite=str(values["satellite"]),
        simulated=bool(values["simulated"]),
        missed=tuple(Gap(Cause(cause), _bounded(start), _bounded(end)) for cause, start, end in gaps),
        recording=str(values["recording"]),
        files=tuple(MadeFile(str(path), int(size), int(changed)) for path, size, changed in files),
    )
    return PassRecord(**values)


def _bounded(value: Any) -> float:
    if not 0 <= float(value) < LATEST_S:
        raise ValueError("a pass has an impossible value")
    return float(value)
