"""The elements that the user has imported: the newest set of each object."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from station.errors import Phrase, StationError
from station.files import read_text, write_atomically
from station.orbit.elements import ElementSet, newest
from station.orbit.names import tidy_name
from station.paths import home
from station.storage.file_lock import changing_files
from station.storage.formats import check_version

VERSION = 1
MAX_FILE_BYTES = 256_000_000


@dataclass(frozen=True)
class Merged:
    """How many objects an import added, brought up to date, and had nothing newer for."""

    added: int
    updated: int
    unchanged: int

    @property
    def summary(self) -> Phrase:
        return Phrase(
            "Elements: {added} added, {updated} updated, {unchanged} no newer than before.", **vars(self)
        )


def elements_path() -> Path:
    return home() / "elements.json"


def stored_elements() -> dict[int, ElementSet]:
    path = elements_path()
    if not path.exists():
        return {}
    try:
        document = json.loads(read_text(path, MAX_FILE_BYTES))
        check_version(path, document["version"], VERSION)
        return newest(_checked(record) for record in document["elements"])
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise StationError(
            "{path} is damaged. Move it away, then run `cp16 elements update` or import your elements again.",
            path=path,
        ) from error


def _checked(record: dict) -> ElementSet:
    try:
        return ElementSet(**{**record, "name": tidy_name(str(record["name"]))})
    except StationError as error:
        raise ValueError(error) from error


def import_elements(sets: Iterable[ElementSet]) -> Merged:
    """No object is ever dropped, and no set gives way to an older one."""
    offered = newest(sets)
    with changing_files():
        before = stored_elements()
        after = newest([*before.values(), *offered.values()])
        if after != before:
            _store(after)
    added = len(after) - len(before)
    updated = sum(after[number].epoch_s != each.epoch_s for number, each in before.items())
    return Merged(added, updated, len(offered) - added - updated)


def remove_elements(number: int) -> None:
    """The way out when a set with a wrong, late epoch holds off every update."""
    with changing_files():
        _store({key: each for key, each in stored_elements().items() if key != number})


def _store(sets: dict[int, ElementSet]) -> None:
    rows = ",\n".join(json.dumps(vars(sets[number]), ensure_ascii=False) for number in sorted(sets))
    write_atomically(elements_path(), f'{{"version": {VERSION}, "elements": [\n{rows}\n]}}\n')
