"""Finding and opening the board's serial port."""

import errno
from dataclasses import dataclass
from typing import Protocol

import serial
from serial.tools.list_ports import comports

from station.bench.protocol import BAUD
from station.errors import StationError

_READ_WAIT_S = 0.02
_WRITE_WAIT_S = 1.0

# Arduino (twice), and the CH340 and FTDI bridges of Nanos and clones.
_ARDUINO_VENDORS = {0x2341, 0x2A03, 0x1A86, 0x0403}


class Port(Protocol):
    """The part of pyserial's `Serial` that the driver uses. A lost port raises OSError."""

    @property
    def in_waiting(self) -> int: ...

    def read(self, size: int, /) -> bytes:
        """Waits briefly for `size` bytes, and returns what came."""

    def write(self, data: bytes, /) -> int | None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class PortInfo:
    name: str
    description: str
    likely: bool
    """Its USB maker is one that Arduinos use."""


def list_ports() -> list[PortInfo]:
    """Likely boards first. No port is opened: that would raise RTS, which keys some radios."""
    found = [
        PortInfo(port.device, port.description.removesuffix("n/a"), port.vid in _ARDUINO_VENDORS)
        for port in comports()
    ]
    return sorted(found, key=lambda port: (not port.likely, port.name))


def open_port(name: str) -> Port:
    port = serial.Serial(baudrate=BAUD, timeout=_READ_WAIT_S, write_timeout=_WRITE_WAIT_S, exclusive=True)
    port.port = name
    # The board does not use RTS, and if this is a radio's port by mistake, RTS may be its PTT.
    port.rts = False
    try:
        port.open()
    except (OSError, ValueError) as error:
        raise _cannot_open(name, error) from error
    return port


def _cannot_open(name: str, error: Exception) -> StationError:
    code = getattr(error, "errno", None)
    # On Windows pyserial gives no code, and a port in use is "access denied".
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return StationError(
            "{port} is in use. Close the other program, such as a serial monitor or a second station.",
            port=name,
        )
    if code == errno.EACCES:
        return StationError(
            "No permission to open {port}. Join the group that owns it (dialout on Debian) and log in again.",
            port=name,
        )
    return StationError(
        "There is no serial port {port}. Plug the board in, and find its name with `cp16 bench ports`.",
        port=name,
    )
