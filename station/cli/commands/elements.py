"""`cp16 elements`: the stored orbital elements."""

import sys
import time
from pathlib import Path

import click

from station.cli.output import json_option, print_record, warn
from station.errors import Phrase, StationError


@click.group("elements")
def command() -> None:
    """Import, update and list orbital elements."""


@command.command("import")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, allow_dash=True))
@json_option
def import_files(files: tuple[Path, ...], as_json: bool) -> None:
    """Merge TLE or OMM files into the stored elements; - reads pasted text."""
    from station.files import decode_text
    from station.operating.element_store import import_elements
    from station.orbit.element_files import MAX_FILE_BYTES, parse_elements, read_elements

    found = []
    for path in files:
        if str(path) != "-":
            found.append(read_elements(path))
        elif len(data := sys.stdin.buffer.read(MAX_FILE_BYTES + 1)) <= MAX_FILE_BYTES:
            found.append(parse_elements(decode_text(data), "stdin"))
        else:
            raise StationError(
                "{path} is over the limit of {limit:,} bytes for such a file. "
                "Check that it is the right one.",
                path="stdin",
                limit=MAX_FILE_BYTES,
            )
        for warning in found[-1].warnings:
            warn(warning)
    merged = import_elements(each for file in found for each in file.sets)
    print_record(vars(merged), str(merged.summary), as_json)


@command.command()
@click.option("--url", metavar="URL", help="Another source than CelesTrak's amateur group.")
@json_option
def update(url: str | None, as_json: bool) -> None:
    """Download fresh elements, at most once in two hours."""
    from station.operating.celestrak import URL, update_elements

    merged, warnings = update_elements(time.time(), URL if url is None else url)
    for warning in warnings:
        warn(warning)
    print_record(vars(merged), str(merged.summary), as_json)


@command.command("list")
@json_option
def list_stored(as_json: bool) -> None:
    """Show each stored object, and the age of its elements."""
    from station.operating.element_store import stored_elements
    from station.orbit.times import format_time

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
