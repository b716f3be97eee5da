"""When and where a recording was made, and its messages as entries of the log."""

import contextlib
import hashlib
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from station.devices.sdr.iq_file import STDIN, IqFile
from station.devices.sdr.metadata import clock_time, utc_seconds
from station.devices.sdr.names import from_name
from station.errors import Phrase
from station.files import unreadable
from station.modes.base import Message
from station.modes.correction import as_decoded
from station.operating.recording import Recording
from station.orbit.times import format_time
from station.storage.logbook.contacts import satellite_named
from station.storage.logbook.entry import LogEntry, received_entry
from station.storage.logbook.log import Log
from station.storage.logbook.recordings import add_recorded, move_recorded
from station.storage.satellite_store import load_catalogue

_OUR_NAME = re.compile(r"(.+)-(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d)(\d\d)(?!\d)(.*)")
"""As the station names its recordings: the satellite, and the start in UTC."""
_HASHED_PARTS = 16
_PART_BYTES = 1 << 20


@dataclass(frozen=True)
class Origin:
    path: Path
    began_s: float
    is_time_guessed: bool
    satellite: str
    simulated: bool
    dial_hz: float = 0.0
    """Of IQ: where the dial lay in the passband."""
    centre_hz: float | None = None

    @property
    def doubt(self) -> Phrase | None:
        if not self.is_time_guessed or self.path == STDIN:
            return None
        return Phrase(
            "The recording does not state when it began, so {time} is taken from the file's date.",
            time=format_time(self.began_s),
        )

    def add_to(self, log: Log, heard: Sequence[tuple[float, Message]]) -> int:
        """Adds final readings, each with its seconds into the recording. Returns how many were new."""
        entries = [(self._entry(at_s, message), message) for at_s, message in heard]
        fingerprint = self._fingerprint(heard)
        if not self.is_time_guessed:
            move_recorded(log, fingerprint, self.began_s)
        return add_recorded(log, fingerprint, self.began_s, entries)

    def _entry(self, at_s: float, message: Message) -> LogEntry:
        return replace(
            received_entry(as_decoded(message), self.began_s + at_s),
            # The log counts a pitch from the dial that it states.
            tone_hz=message.tone_hz - self.dial_hz,
            downlink_hz=self.centre_hz and self.centre_hz + self.dial_hz,
            satellite=self.satellite,
            simulated=self.simulated,
        )

    def _fingerprint(self, heard: Sequence[tuple[float, Message]]) -> str:
        """Samples from all along the file stand for it. Of a pipe only the messages are left."""
        path = self.path
        if path.suffix.lower() == ".sigmf-meta" or not path.exists():
            path = path.with_name(f"{path.name.removesuffix(path.suffix)}.sigmf-data")
        if self.path == STDIN or not path.is_file():
            return hashlib.sha256(
                ascii([(round(at_s, 1), each.text) for at_s, each in heard]).encode()
            ).hexdigest()
        digest = hashlib.sha256()
        try:
            with path.open("rb") as file:
                size = path.stat().st_size
                for place in range(0, size, max(_PART_BYTES, size // _HASHED_PARTS)):
                    file.seek(place)
                    digest.update(file.read(_PART_BYTES))
        except OSError as error:
            raise unreadable(path, error) from error
        return digest.hexdigest()


def origin_of(recording: Recording, path: Path, start_s: float | None = None, satellite: str = "") -> Origin:
    """Returns what the operator says, or else what the file and its name say."""
    file, band, ours = recording.file, recording.band, _OUR_NAME.fullmatch(path.stem)
    named = from_name(path)
    our_start = ours and clock_time(*map(int, ours.groups()[1:7]))
    stated = (
        start_s,
        file.start_s if isinstance(file, IqFile) else named.start_s,
        utc_seconds(our_start) if our_start else None,
    )
    began_s = next((each for each in stated if each is not None), None)
    if band and band.orbit:
        satellite = band.orbit[0].transponder.name
    elif ours and not satellite and (transponder := load_catalogue().find(ours[1])):
        satellite = transponder.name
    return Origin(
        path,
        _start_by_date(path, file.duration_s or 0.0) if began_s is None else began_s,
        began_s is None,
        satellite_named(satellite),
        simulated=bool(ours and "-simulated" in ours[8]),
        dial_hz=band.dial_hz if band else 0.0,
        centre_hz=band.passband.centre_hz if band else None,
    )


def _start_by_date(path: Path, duration_s: float) -> float:
    """A recorder last writes its file as the recording ends. A pipe is taken to be live."""
    if path != STDIN:
        with contextlib.suppress(OSError):
            return path.stat().st_mtime - duration_s
    return time.time()
