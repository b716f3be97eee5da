"""Hands a contact to a logging program over UDP. Nothing acknowledges it, so the ADIF file stays."""

import contextlib
import logging
import socket
import struct

from station import __version__
from station.devices.rig.hamlib import parse_address
from station.errors import StationError
from station.storage.logbook import adif
from station.storage.logbook.contacts import Contact
from station.storage.settings.sections import LoggerSettings

_log = logging.getLogger(__name__)

_DEFAULT_PORTS = {"wsjtx": 2237, "adif": 2333}
_REFUSAL_S = 0.05
"""A computer nearby says within this time that nothing listens on the port."""

# From WSJT-X's NetworkMessage.hpp.
_MAGIC = 0xADBCCBDA
_SCHEMA = 2
_HEARTBEAT = 0
_STATUS = 1
_LOGGED_ADIF = 12
_NOT_STATED = 0xFFFFFFFF


def hand_to_logger(contact: Contact, settings: LoggerSettings) -> None:
    """Sends a real, confirmed contact, if the operator has set an address. Raises StationError if refused."""
    if not (settings.address and contact.is_real and contact.confirmed):
        return
    address = parse_address(settings.address, _DEFAULT_PORTS[settings.protocol])
    datagrams = _as_wsjtx(contact) if settings.protocol == "wsjtx" else [adif.record(contact).encode()]
    try:
        # `localhost` may give IPv6 first, where these programs do not listen.
        places = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)
        family, kind, _, _, place = min(places, key=lambda each: each[0] != socket.AF_INET)
        with socket.socket(family, kind) as link:
            link.settimeout(_REFUSAL_S)
            link.connect(place)
            for each in datagrams:
                link.send(each)
            _await_refusal(link)
    except OSError as error:
        raise StationError(
            "The contact with {callsign} is in the log, but the logger at {address} did not take it "
            "({cause}). Start the logger or correct its address, and give it this contact in an ADIF file.",
            callsign=contact.call,
            address=address,
            cause=error.strerror or str(error),
        ) from error
    _log.info("A contact was sent to the logger")


def _await_refusal(link: socket.socket) -> None:
    with contextlib.suppress(TimeoutError):
        link.recv(65_536)


def _as_wsjtx(contact: Contact) -> list[bytes]:
    """GridTracker ignores a program until it has stated its status."""
    mode = adif.adif_mode(contact.mode)
    status = (
        struct.pack(">Q", max(0, round(contact.uplink_hz or 0))),
        _texts(mode, contact.call, contact.report_sent, mode),
        # Transmit enabled, transmitting, decoding, and the two audio offsets.
        struct.pack(">???II", False, False, False, 0, 0),
        _texts(contact.our_call, contact.our_grid, contact.grid),
        # Watchdog, submode, fast mode, special operation, frequency tolerance and period.
        struct.pack(">?", False),
        _texts(""),
        struct.pack(">?BII", False, 0, _NOT_STATED, _NOT_STATED),
        # The configuration's name, and the text being sent.
        _texts("Default", ""),
    )
    return [
        _datagram(_HEARTBEAT, struct.pack(">I", _SCHEMA), _texts(__version__, "")),
        _datagram(_STATUS, *status),
        # Type 5, the other form of a logged contact, has no place for the satellite.
        _datagram(_LOGGED_ADIF, _texts(adif.header() + adif.record(contact))),
    ]


def _datagram(kind: int, *fields: bytes) -> bytes:
    return b"".join((struct.pack(">III", _MAGIC, _SCHEMA, kind), _texts(adif.PROGRAM), *fields))


def _texts(*texts: str) -> bytes:
    return b"".join(struct.pack(">I", len(each)) + each for each in map(str.encode, texts))
