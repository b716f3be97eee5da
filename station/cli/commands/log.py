"""`cp16 log`: the messages kept, and the export of contacts."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from station.cli.output import json_option, one_line, print_record, warn
from station.errors import Phrase

if TYPE_CHECKING:
    from station.storage.logbook.log import LogEntry


@click.group("log")
def command() -> None:
    """Search the log, and export contacts as ADIF."""


@command.command()
@click.argument("words", nargs=-1)
@click.option("--limit", type=click.IntRange(1, 10**9), metavar="N", help="Show only the latest N.")
@json_option
def search(words: tuple[str, ...], limit: int | None, as_json: bool) -> None:
    """Show the messages that have all WORDS in their text, callsign, satellite, mode or date.

    A doubtful character is shown as [X?].
    """
    from station.orbit.times import format_time

    each = None
    for each in _entries(" ".join(words), limit):
        record = dict(vars(each))
        record["time"] = format_time(record.pop("time_s"))
        record["confidence"] = record.pop("confidences")
        snr = "" if each.snr_db is None else f"{each.snr_db:+.0f} dB"
        text = ("(cut) " if each.cut and each.state != "cut" else "") + each.marked_text
        text = f"(verified) {text}" if each.verified else text
        text = text if each.decoded_text is None else f"(corrected) {text}"
        line = f"{record['time']}  {each.satellite:8} {each.state or each.direction:9} {snr:>6}  {text}"
        line += "" if each.file_name is None else f"  [file: cp16 log save {each.id}]"
        print_record(record, one_line(line), as_json)
    if each is None:
        warn(Phrase("The log holds no such message."))


@command.command()
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), metavar="FILE", help="The ADIF file."
)
@click.option("--new", "only_new", is_flag=True, help="Only those added or changed since the last export.")
@click.option(
    "--confirmed", "only_confirmed", is_flag=True, help="Leave out those that wait to be confirmed."
)
@json_option
def export(output: Path, only_new: bool, only_confirmed: bool, as_json: bool) -> None:
    """Write the contacts as ADIF, for LoTW or a logbook program. Simulated ones are left out."""
    from station.storage.logbook.adif import export_adif
    from station.storage.logbook.log import log_path

    done = export_adif(log_path(), output, only_new, only_confirmed)
    for warning in done.warnings:
        warn(warning)
    line = f"Contacts written to {output}: {done.count}."
    if done.unconfirmed:
        line += f" {'Left out as' if only_confirmed else 'Of these,'} not yet confirmed: {done.unconfirmed}."
    print_record({"contacts": done.count, "file": str(output)}, line, as_json)


@command.command()
@click.argument("number", type=click.IntRange(1, 2**62))
@click.option(
    "--to",
    "folder",
    type=click.Path(path_type=Path, file_okay=False),
    default=".",
    metavar="FOLDER",
    help="[default: this folder]",
)
@json_option
def save(number: int, folder: Path, as_json: bool) -> None:
    """Save the file of message NUMBER. `cp16 log search` shows the numbers."""
    from station.storage.attachments import save_attachment
    from station.storage.logbook.log import Log

    with Log() as log:
        path = save_attachment(folder, log.attachment(number))
    print_record({"file": str(path)}, str(path), as_json)


def _entries(words: str = "", limit: int | None = None) -> Iterator["LogEntry"]:
    from station.storage.logbook.log import Log, log_path

    if log_path().exists():
        with Log() as log:
            yield from log.entries(words, limit)
