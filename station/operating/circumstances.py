"""The satellite and the dials at one moment, which the log keeps with each message."""

from dataclasses import dataclass, replace

from station.operating.core.link import Link
from station.orbit.doppler import Dials
from station.storage.logbook.entry import LogEntry


@dataclass(frozen=True)
class Circumstances:
    link: Link | None
    dials: Dials[float] | None
    dial_hz: float
    """Where our own audio's 0 Hz lies in what is received."""
    sdr_centre_hz: float | None
    callsign: str
    is_simulated: bool
    utc_offset_s: float
    """UTC less the steady clock."""

    def added_to(self, entry: LogEntry) -> LogEntry:
        link, dials, is_sent = self.link, self.dials, entry.direction == "sent"
        sdr_dial_hz = self.sdr_centre_hz and self.sdr_centre_hz + self.dial_hz
        return replace(
            entry,
            # The log counts a pitch from the dial that it states.
            tone_hz=(entry.tone_hz or 0.0) - (0.0 if is_sent else self.dial_hz),
            rf_hz=sdr_dial_hz + (entry.tone_hz or 0.0) if sdr_dial_hz and is_sent else None,
            callsign=self.callsign if is_sent else entry.callsign,
            satellite=link.transponder.name if link else "",
            uplink_hz=dials.uplink_hz if dials else None,
            downlink_hz=dials.downlink_hz if dials else sdr_dial_hz,
            grid=link.path.location.grid if link and link.path else "",
            simulated=self.is_simulated,
        )
