"""From the operator's choices to a Radio."""

import os
import shutil
import socket
from dataclasses import dataclass
from pathlib import Path

from station.devices.rig.dials import DUMMY_MODEL
from station.devices.rig.hamlib import Address, parse_address
from station.devices.rig.no_cat import NoCat
from station.devices.rig.radio import Radio
from station.devices.rig.rigctld import RigctldRadio
from station.errors import StationError

RIGCTLD_PORT = 4532


@dataclass(frozen=True)
class Rig:
    """A radio for which the station starts rigctld."""

    model: int
    serial_port: str
    baud: int


def open_radio(
    *,
    rigctld: str = "",
    uplink_rigctld: str = "",
    start: Rig | None = None,
    receive_only: bool = False,
    terrestrial: bool = True,
) -> Radio:
    """Does not connect yet. With neither `rigctld` nor `start`, there is no CAT."""
    if start is None and not rigctld:
        return NoCat(receive_only)
    address = _free_address() if start else parse_address(rigctld, RIGCTLD_PORT)
    uplink = parse_address(uplink_rigctld, RIGCTLD_PORT) if uplink_rigctld else address
    command = (lambda: _server_command(start, address)) if start else None
    return RigctldRadio(address, None if receive_only else uplink, command, terrestrial)


def _free_address() -> Address:
    # Loopback only: rigctld has no password, and would let anyone on the network transmit.
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return Address(*probe.getsockname())


def _server_command(rig: Rig, address: Address) -> list[str]:
    command = [
        _find_rigctld(),
        "-m",
        str(rig.model),
        "-P",
        "RIG",
        "-T",
        address.host,
        "-t",
        str(address.port),
    ]
    if rig.model == DUMMY_MODEL:
        return command
    if not rig.serial_port.isprintable() or not rig.serial_port.strip():
        raise StationError("No serial port is set for the radio. Choose its CI-V port in the settings.")
    if rig.serial_port.startswith("/") and not os.access(rig.serial_port, os.R_OK | os.W_OK):
        raise StationError(
            "Cannot open the radio's serial port {port}. Plug the radio in, check the name, "
            "and on Linux join the dialout group.",
            port=rig.serial_port,
        )
    return [*command, "-r", rig.serial_port, "-s", str(rig.baud)]


def _find_rigctld() -> str:
    # Neither Hamlib's Windows installer nor a macOS desktop launch puts it on the path.
    programs = Path(os.environ.get("PROGRAMFILES", "/Applications"))
    usual = [*sorted(programs.glob("hamlib*/bin"), reverse=True), "/opt/homebrew/bin", "/usr/local/bin"]
    found = shutil.which("rigctld") or shutil.which("rigctld", path=os.pathsep.join(map(str, usual)))
    if found is None:
        raise StationError(
            "rigctld is not installed. Install Hamlib (Debian and Ubuntu: libhamlib-utils; "
            "macOS: brew install hamlib; Windows: from hamlib.github.io)."
        )
    return found
