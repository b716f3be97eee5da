"""The rule that every stored file follows: one from a later release is refused, and left untouched."""

from pathlib import Path

from station.errors import StationError


def check_version(path: Path, found: object, known: int) -> None:
    if type(found) is not int or found < 1:
        raise StationError(
            "{path} has a wrong format version, {found}. Correct it, or move the file away to start afresh.",
            path=path,
            found=repr(found)[:40],
        )
    if found > known:
        raise StationError(
            "{path} comes from a newer release (format {found}; this one reads {known}). "
            "Upgrade the station; the file was left as it is.",
            path=path,
            found=found,
            known=known,
        )
