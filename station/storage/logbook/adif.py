"""Contacts as an ADIF file, with the satellite fields that Logbook of the World needs."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from station import __version__
from station.errors import Phrase, StationError
from station.files import replacing
from station.modes.registry import MODE_NAMES, traits_of
from station.orbit.times import to_datetime
from station.orbit.transponder import Transponder
from station.storage.logbook.contact_book import ContactBook
from station.storage.logbook.contacts import Contact
from station.storage.logbook.database import LogUnavailable
from station.storage.logbook.log import Log
from station.storage.satellite_store import load_catalogue

PROGRAM = "CP16 station"

# ADIF's name, its edges in megahertz, and the band's letter in a satellite mode such as U/V.
_BANDS = (
    ("40m", 7.0, 7.3, ""),
    ("20m", 14.0, 14.35, ""),
    ("15m", 21.0, 21.45, "H"),
    ("10m", 28.0, 29.7, "A"),
    ("6m", 50, 54, ""),
    ("2m", 144, 148, "V"),
    ("70cm", 420, 450, "U"),
    ("23cm", 1240, 1300, "L"),
    ("13cm", 2300, 2450, "S"),
    ("9cm", 3300, 3500, "S2"),
    ("6cm", 5650, 5925, "C"),
    ("3cm", 10_000, 10_500, "X"),
    ("1.25cm", 24_000, 24_250, "K"),
)
_MOST_WARNINGS = 20


@dataclass(frozen=True)
class Export:
    count: int
    unconfirmed: int
    """How many that wait to be confirmed went into the file, or else were left out of it."""
    warnings: tuple[Phrase, ...]


def export_adif(log_file: Path, path: Path, only_new: bool = False, only_confirmed: bool = False) -> Export:
    """Writes the log's real contacts to a file, and notes that they are exported."""
    if path.resolve() == log_file.resolve():
        raise StationError("{path} is the log itself. Choose another file, such as contacts.adi.", path=path)
    with Log(log_file) as log:
        return _export(ContactBook(log), path, only_new, only_confirmed)


def _export(book: ContactBook, path: Path, only_new: bool, only_confirmed: bool) -> Export:
    transponder_of = lru_cache(load_catalogue().find)
    count = unconfirmed = incomplete = 0
    new_ids, warnings = array("q"), []
    with replacing(path) as draft, draft.open("w", encoding="ascii", newline="\r\n") as file:
        file.write(header())
        for contact in book.contacts():
            if not contact.is_real or (only_new and contact.exported):
                continue
            unconfirmed += not contact.confirmed
            if only_confirmed and not contact.confirmed:
                continue
            transponder = transponder_of(contact.satellite)
            fields = _fields(contact, transponder)
            file.write(f"{_tagged(fields)}<EOR>\n")
            count += 1
            new_ids.extend([] if contact.exported else [contact.id])
            if not (fields["BAND"] and transponder and transponder.lotw_name):
                incomplete += 1
                if incomplete <= _MOST_WARNINGS:
                    warnings.append(_incomplete(fields))
    if more := incomplete - len(warnings):
        warnings.append(Phrase("More contacts that LoTW would refuse for that reason: {count}.", count=more))
    try:
        book.mark_exported(new_ids)
    except LogUnavailable as error:
        warnings.append(
            Phrase("The file is whole, but its contacts still count as new. {cause}", cause=error.phrase)
        )
    return Export(count, unconfirmed, tuple(warnings))


def header() -> str:
    fields = {"ADIF_VER": "3.1.4", "PROGRAMID": PROGRAM, "PROGRAMVERSION": __version__}
    return f"Contacts from the CP16 station\n{_tagged(fields)}<EOH>\n"


def record(contact: Contact) -> str:
    return f"{_tagged(_fields(contact, load_catalogue().find(contact.satellite)))}<EOR>"


def adif_mode(name: str) -> str:
    return traits_of(name).adif_mode if name in MODE_NAMES else "MFSK"


def _incomplete(fields: Mapping[str, str]) -> Phrase:
    return Phrase(
        "The contact with {callsign} on {date} has no band, or no satellite name that LoTW "
        "knows. Complete it before signing the file.",
        callsign=fields["CALL"],
        date=fields["QSO_DATE"],
    )


def _fields(contact: Contact, transponder: Transponder | None) -> dict[str, str]:
    start, end = map(to_datetime, contact.span_s)
    uplink_hz, downlink_hz = contact.uplink_hz, contact.downlink_hz
    # Doppler can carry a dial past the edge of its band; the transponder itself stays inside.
    band, up_letter = _band(transponder.uplink_centre_hz if transponder else uplink_hz)
    band_rx, down_letter = _band(transponder.downlink_centre_hz if transponder else downlink_hz)
    return {
        "CALL": contact.call,
        "QSO_DATE": f"{start:%Y%m%d}",
        "TIME_ON": f"{start:%H%M%S}",
        "QSO_DATE_OFF": f"{end:%Y%m%d}",
        "TIME_OFF": f"{end:%H%M%S}",
        "MODE": adif_mode(contact.mode),
        "COMMENT": contact.mode.upper(),
        "BAND": band,
        "BAND_RX": band_rx,
        "FREQ": _megahertz(uplink_hz, band),
        "FREQ_RX": _megahertz(downlink_hz, band_rx),
        "PROP_MODE": "SAT" if contact.satellite else "",
        "SAT_NAME": (transponder and transponder.lotw_name) or contact.satellite,
        "SAT_MODE": f"{up_letter}/{down_letter}" if contact.satellite and up_letter and down_letter else "",
        "STATION_CALLSIGN": contact.our_call,
        **_grid_fields("MY_", contact.our_grid),
        **_grid_fields("", contact.grid),
        "RST_SENT": contact.report_sent,
        "RST_RCVD": contact.report_received,
    }


def _grid_fields(prefix: str, grid: str) -> dict[str, str]:
    """ADIF has a field of its own for a station on the border between squares."""
    return {f"{prefix}VUCC_GRIDS": grid.replace("/", ",")} if "/" in grid else {f"{prefix}GRIDSQUARE": grid}


def _band(frequency_hz: float | None) -> tuple[str, str]:
    megahertz = (frequency_hz or 0) / 1e6
    return next(((name, letter) for name, low, high, letter in _BANDS if low <= megahertz <= high), ("", ""))


def _megahertz(frequency_hz: float | None, band: str) -> str:
    """LoTW refuses a frequency outside the band stated beside it."""
    return f"{frequency_hz / 1e6:.6f}" if frequency_hz and _band(frequency_hz)[0] == band else ""


def _tagged(fields: Mapping[str, str]) -> str:
    # ADI is printable ASCII, and many readers take any "<" for a tag whatever the length says.
    plain = {
        key: "".join(each if " " <= each <= "~" and each not in "<>" else "?" for each in value)
        for key, value in fields.items()
    }
    return "".join(f"<{key}:{len(value)}>{value} " for key, value in plain.items() if value)
