"""The line protocol of rigctld and rotctld. The guard imports this, so it stays light."""

import math
import re
import select
import socket
import time
from typing import NamedTuple

from station.errors import StationError

MAX_REPLY_BYTES = 16_384
# A silent radio holds a command for up to 13 s; far past that, the connection itself is dead.
_ABANDON_S = 40.0
REPLY_END = re.compile(rb"(?:^|\n)RPRT (-?\d{1,4})\r?\n")
_NOTHING = re.compile(rb"(?!)")
# Hamlib's codes for a bad argument and for a feature that is not written or not fitted.
_UNSUPPORTED = (-1, -4, -11)
_REJECTED = (-9, -12, -16, -17, -19)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str, default_port: int) -> Address:
    pattern = r"(?:\[([0-9A-Fa-f:]{2,39})\]|((?:[\w-]{1,63}\.){0,9}[\w-]{1,63}))(?::([0-9]{1,5}))?"
    match = re.fullmatch(pattern, text.strip().replace("：", ":"), re.ASCII)
    # A bare number is a port to the operator, but some remote station's IP address to the system.
    if not match or (match[2] or "").isdigit() or not 0 < int(match[3] or default_port) < 65_536:
        raise StationError(
            "'{text}' is not an address. Write HOST:PORT, such as 127.0.0.1:{port}.",
            text=text[:80],
            port=default_port,
        )
    return Address(match[1] or match[2], int(match[3] or default_port))


class Refused(StationError):
    """The device is there, and did not carry the command out."""


class Unsupported(Refused):
    """Hamlib has no such command or value for this device."""


class HamlibConnection:
    """One connection, for one thread at a time.

    A command that times out still runs when the daemon gets to it, so from a new connection an unkey could
    overtake the key that it was meant to undo. Nor can its reply be awaited: with the USB cable out, rigctld
    sends none. So we hang up our half, and connect again only when the daemon has hung up its own.
    """

    def __init__(self, address: Address, daemon: str, timeout_s: float) -> None:
        self.address = address
        self._daemon = daemon
        self._timeout_s = timeout_s
        self._socket: socket.socket | None = None
        self._hung_up_s: float | None = None

    def is_open(self) -> bool:
        """Also notices, without waiting, that the daemon has gone."""
        try:
            readable = self._socket and select.select([self._socket], [], [], 0)[0]
            if readable and self._socket and not self._socket.recv(1, socket.MSG_PEEK):
                self.close()
        except OSError:
            self.close()
        return self._socket is not None

    def connect(self) -> bool:
        """Call it again after any failure. True if the connection is a new one."""
        self._await_hang_up()
        if self.is_open():
            return False
        try:
            self._socket = socket.create_connection(self.address, self._timeout_s)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError as error:
            raise StationError(
                "Cannot reach {daemon} at {address}: {cause}. Start it, or correct the address.",
                daemon=self._daemon,
                address=self.address,
                cause=error.strerror or error,
            ) from error
        return True

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = self._hung_up_s = None

    def ask(self, command: str) -> list[str]:
        """The reply's lines, without the echo of the command and the result code."""
        *lines, result = self._exchange(f"+{command}", REPLY_END).splitlines()
        code = int(result.split()[1])
        self._check(command, code)
        return lines[1:]

    def _check(self, command: str, code: int) -> None:
        if code == 0:
            return
        values = {"address": self.address, "command": command, "code": code}
        if code in _UNSUPPORTED:
            raise Unsupported(
                "Hamlib at {address} cannot do '{command}' with this device (error {code}). "
                "Check its model number.",
                **values,
            )
        if code in _REJECTED:
            raise Refused(
                "The device at {address} refused '{command}' (error {code}). "
                "Check its model number, and that it is not locked or in memory mode.",
                **values,
            )
        raise self._silence()

    def ask_value(self, command: str) -> str:
        lines = self.ask(command)
        if not lines:
            raise self.nonsense()
        return lines[0].rpartition(":")[2].strip()

    def ask_number(self, command: str) -> float:
        return self.number(self.ask_value(command))

    def number(self, text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            raise self.nonsense() from None
        if not math.isfinite(value):
            raise self.nonsense()
        return value

    def nonsense(self) -> StationError:
        self.close()
        return StationError(
            "What answers at {address} does not speak like {daemon}. Check the address and the port.",
            address=self.address,
            daemon=self._daemon,
        )

    def _silence(self) -> StationError:
        return StationError(
            "The device behind {daemon} at {address} does not answer. "
            "Check its power, cable, baud rate and model number.",
            daemon=self._daemon,
            address=self.address,
        )

    def _await_hang_up(self) -> None:
        if self._socket is None or self._hung_up_s is None:
            return
        try:
            self._read(self._socket, _NOTHING)
        except TimeoutError:
            if time.monotonic() - self._hung_up_s < _ABANDON_S:
                raise self._silence() from None
        except OSError:
            pass
        self.close()

    def _exchange(self, line: str, end: re.Pattern[bytes]) -> str:
        if self._hung_up_s is not None:
            raise self._silence()
        try:
            if self._socket is None:
                raise ConnectionError
            try:
                self._socket.sendall(f"{line}\n".encode("ascii"))
                return self._read(self._socket, end)
            except TimeoutError:
                self._socket.shutdown(socket.SHUT_WR)
                self._hung_up_s = time.monotonic()
                raise self._silence() from None
        except OSError as error:
            self.close()
            raise StationError(
                "Lost the connection to {daemon} at {address}. Start it again, and check the cable.",
                daemon=self._daemon,
                address=self.address,
            ) from error

    def _read(self, connection: socket.socket, end: re.Pattern[bytes]) -> str:
        deadline_s, received = time.monotonic() + self._timeout_s, b""
        while not (match := end.search(received)):
            if len(received) > MAX_REPLY_BYTES:
                raise self.nonsense()
            if time.monotonic() > deadline_s:
                raise TimeoutError
            connection.settimeout(max(deadline_s - time.monotonic(), 0.001))
            if not (data := connection.recv(4096)):
                raise ConnectionError
            received += data
        return received[: match.end()].decode("ascii", errors="replace")
