"""Telling what a file is from its content, as when it is dropped on the window."""

from pathlib import Path
from typing import Literal

from station.files import decode_text
from station.orbit.element_files import holds_elements
from station.orbit.transponder_files import holds_transponders

_HEAD_BYTES = 65_536


def orbit_file_kind(path: Path) -> Literal["elements", "transponders"] | None:
    """None for anything else, such as a recording, and for what cannot be read. Only the head is read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return None
    text = decode_text(head)
    if holds_elements(text):
        return "elements"
    return "transponders" if holds_transponders(text) else None
