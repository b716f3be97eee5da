"""Icom's own CI-V commands, passed through rigctld, for the few things that Hamlib gets wrong."""

import re
import time

from station.devices.rig.capabilities import IC_910, IC_7200
from station.devices.rig.hamlib import Refused
from station.devices.rig.radio import Band
from station.devices.rig.rig_connection import RigConnection

_START, _END, _CONTROLLER, _GOOD = b"\xfe\xfe", b"\xfd", 0xE0, b"\xfb"
_FRAMING_BYTES = 5
_IC_910_ADDRESS = 0x60
_READ_MODE, _SET_MODE, _SELECT, _EXTENDED = 0x04, 0x06, 0x07, 0x1A
_MODES = {"LSB": 0x00, "USB": 0x01, "FM": 0x05}
_SSB = {_MODES["LSB"], _MODES["USB"]}
_RECEIVERS = {Band.DOWNLINK: 0xD0, Band.UPLINK: 0xD1}
_REPLY_PASSES_S = 0.15


class CivPort:
    """Each method raises Refused if the radio does not agree."""

    def __init__(self, connection: RigConnection) -> None:
        self._connection = connection
        self._address: int | None = None
        self._echoes = False

    def select(self, band: Band) -> None:
        self._set(_SELECT, _RECEIVERS[band])

    def set_mode(self, name: str, data: bool) -> None:
        """The filter is kept if it is one of that mode. Otherwise the radio takes its own default."""
        mode, *filter_number = self._read_mode()
        kept = filter_number if mode == _MODES[name] or {mode, _MODES[name]} == _SSB else []
        self._set(_SET_MODE, _MODES[name], *kept)
        if data:
            data_mode = 0x04 if self._connection.capabilities.model == IC_7200 else 0x06
            self._set(_EXTENDED, data_mode, 1, *self._read_mode()[1:])

    def _read_mode(self) -> bytes:
        reply = self._ask(bytes([_READ_MODE]), 3)
        if len(reply) != 3 or reply[0] != _READ_MODE:
            raise self._refusal(bytes([_READ_MODE]))
        return reply[1:]

    def _set(self, *command: int) -> None:
        if self._ask(bytes(command), 1) != _GOOD:
            raise self._refusal(bytes(command))

    def _ask(self, command: bytes, reply_bytes: int) -> bytes:
        if self._address is None:
            self._address = self._find_address()
        frame = _frame(self._address, _CONTROLLER, command)
        received = self._pass_on(frame, len(frame) * self._echoes + _FRAMING_BYTES + reply_bytes)
        return received.partition(_START + bytes([_CONTROLLER, self._address]))[2].partition(_END)[0]

    def _find_address(self) -> int:
        """Also finds whether our commands are echoed, since Hamlib must be told how many bytes to await."""
        capabilities, address = self._connection.capabilities, _IC_910_ADDRESS
        # An older rigctld would run the letters of this command as commands of their own.
        if capabilities.hamlib_version >= (4, 6):
            stated = re.search(
                r"civaddr=([0-9]{1,3})$", "\n".join(self._connection.ask("\\get_conf civaddr"))
            )
            if not stated or int(stated[1]) > 0xFF:
                raise self._refusal(b"")
            address = int(stated[1])
        elif capabilities.model != IC_910:
            raise self._refusal(b"")
        probe = _frame(address, _CONTROLLER, bytes([_READ_MODE]))
        self._echoes = self._pass_on(probe, len(probe)) == probe
        time.sleep(_REPLY_PASSES_S)
        return address

    def _pass_on(self, frame: bytes, count: int) -> bytes:
        spelt = "".join(f"\\0x{byte:02X}" for byte in frame)
        reply = " ".join(self._connection.ask(f"W {spelt} {count}"))
        return bytes.fromhex("".join(re.findall(r"\\0x([0-9A-Fa-f]{2})", reply)))

    def _refusal(self, command: bytes) -> Refused:
        return Refused(
            "The radio at {address} refused the CI-V command '{command}'. "
            "Check its model number, and that it is not locked or in memory mode.",
            address=self._connection.address,
            command=command.hex(" "),
        )


def _frame(to: int, sender: int, command: bytes) -> bytes:
    return _START + bytes([to, sender]) + command + _END
