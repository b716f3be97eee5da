"""One program at a time may key, and one may turn the dials."""

from contextlib import AbstractContextManager

from station.errors import Phrase
from station.storage.file_lock import file_lock


def exclusive(role: str) -> AbstractContextManager[None]:
    if_held = Phrase(
        "Another CP16 station is already running and has the radio. Close it first; "
        "for a second radio, set CP16_HOME to a folder of its own."
    )
    return file_lock(role, 0.2, if_held)
