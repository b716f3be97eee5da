"""Hamlib's programs on this computer, and the radios that they know."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from station.devices.child import start_apart
from station.errors import StationError

_LIST_S = 20.0


def find_program(name: str) -> str:
    # Neither Hamlib's Windows installer nor a macOS desktop launch puts it on the path.
    programs = Path(os.environ.get("PROGRAMFILES", "/Applications"))
    usual = [*sorted(programs.glob("hamlib*/bin"), reverse=True), "/opt/homebrew/bin", "/usr/local/bin"]
    found = shutil.which(name) or shutil.which(name, path=os.pathsep.join(map(str, usual)))
    if found is None:
        raise StationError(
            "rigctld is not installed. Install Hamlib (Debian and Ubuntu: libhamlib-utils; "
            "macOS: brew install hamlib; Windows: from hamlib.github.io)."
        )
    return found


def list_models() -> dict[int, str]:
    """Maker and model by Hamlib's number, in the order of the names."""
    # rigctl, because rigctld may open its port even when it is only asked for the list.
    command, quiet = [find_program("rigctl"), "-l"], subprocess.DEVNULL
    try:
        with start_apart(command, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet) as process:
            try:
                listing = process.communicate(timeout=_LIST_S)[0]
            finally:
                process.kill()
    except (OSError, subprocess.TimeoutExpired):
        listing = b""
    if not (models := parse_models(listing.decode(errors="replace"))):
        raise StationError("Hamlib did not list its radios. Install it again.")
    return models


def parse_models(listing: str) -> dict[int, str]:
    """Names hold spaces and may fill their column, so the heading says where the versions begin."""
    lines = listing.splitlines()
    end = next((line.index("Version") for line in lines if "Mfg" in line and "Version" in line), None)
    rows = (re.fullmatch(r"\s*([0-9]{1,6})\s+(\S.*)", line[:end]) for line in lines)
    models = {int(row[1]): " ".join(row[2].split()) for row in rows if row}
    return dict(sorted(models.items(), key=lambda each: each[1].casefold()))
