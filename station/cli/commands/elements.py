"""`cp16 elements`: the stored orbital elements."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from station.cli.output import json_option, print_record, warn
from station.errors import Phrase, StationError

if TYPE_CHECKING:
    from station.orbit.element_files import ElementFile


@click.group("elements")
def command() -> None:
    """Import, update, list and remove orbital elements."""


@command.command("import")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, allow_dash=True))
@json_option
def import_files(files: tuple[Path, ...], as_json: bool) -> None:
    """Merge files (TLE, OMM, Gpredict, AMSAT) into the stored elements; - reads pasted text."""
    from station.storage.element_store import import_elements

    found = []
    for path in files:
        try:
            found.append(_read(path))
        except StationError as error:
            warn(error)
            continue
        for warning in found[-1].warnings:
            warn(warning)
    if found:
        merged = import_elements(each for file in found for each in file.sets)
        print_record(vars(merged), str(merged.summary), as_json)
    if len(found) < len(files):
        sys.exit(1)


def _read(path: Path) -> "ElementFile":
    from station.files import decode_text
    from station.orbit.element_files import MAX_FILE_BYTES, parse_elements, read_elements

    if str(path) != "-":
        return read_elements(path)
    if len(data := sys.stdin.buffer.read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
        raise StationError(
            "{path} is over the limit of {limit:,} bytes for such a file. Check that it is the right one.",
            path="stdin",
            limit=MAX_FILE_BYTES,
        )
    return parse_elements(decode_text(data), "stdin")


@command.command()
@click.option("--url", metavar="URL", help="Another source than CelesTrak's amateur group.")
@json_option
def update(url: str | None, as_json: bool) -> None:
    """Download fresh elements, at most once in two hours."""
    from station.storage.celestrak import URL, update_elements

    merged, warnings = update_elements(time.time(), URL if url is None else url)
    for warning in warnings:
        warn(warning)
    print_record(vars(merged), str(merged.summary), as_json)


@command.command("list")
@json_option
def list_stored(as_json: bool) -> None:
    """Show each stored object, and the age of its elements."""
    from station.orbit.times import format_time
    from station.storage.element_store import stored_elements

    stored = stored_elements()
    for each in stored.values():
        epoch, age_days = format_time(each.epoch_s), each.age_days(time.time())
        print_record(
            {"number": each.number, "name": each.name, "epoch": epoch, "age_days": round(age_days, 2)},
            f"{each.number:6}  {each.name:28}  {epoch}  {age_days:6.1f} days old",
            as_json,
        )
    if not stored:
        warn(Phrase("No elements are stored. Run `cp16 elements update`, or `cp16 elements import FILE`."))


@command.command()
@click.argument("satellite", metavar="NAME|NUMBER")
def remove(satellite: str) -> None:
    """Forget one object's elements, so that older ones can be imported."""
    from station.operating.tracking.sky import identify
    from station.storage.element_store import remove_elements, stored_elements
    from station.storage.satellite_store import load_catalogue

    stored = stored_elements()
    number, _ = identify(satellite, tuple(stored.values()), load_catalogue())
    if number not in stored:
        raise StationError("No elements are stored for {name}. See `cp16 elements list`.", name=satellite)
    remove_elements(number)
    warn(Phrase("The elements of {name} were removed.", name=stored[number].name))
