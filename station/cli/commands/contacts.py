"""`cp16 contacts`: the contacts in the log."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import click

from station.cli.output import json_option, one_line, print_record, warn
from station.errors import Phrase, StationError

if TYPE_CHECKING:
    from station.storage.logbook.contact_book import ContactBook
    from station.storage.logbook.contacts import Contact

_NUMBER = click.IntRange(1, 2**62)
_FIELD_OPTIONS = (
    click.option("--call", metavar="CALL", help="The other station's callsign."),
    click.option("--time", "time_s", metavar="ISO", help="When it began, in UTC: 2026-03-01T12:00Z."),
    click.option("--grid", metavar="GRID", help="The other station's grid square."),
    click.option("--report-sent", metavar="N", help="The report that you gave, such as -12."),
    click.option("--report-received", metavar="N", help="The report that you were given."),
    click.option("--sat", "--satellite", "satellite", metavar="NAME", help="The satellite or transponder."),
    click.option("--mode", metavar="MODE", help="The mode, such as cp16 or burst."),
    click.option("--uplink", "uplink_hz", metavar="MHZ", help="The frequency on which you sent."),
    click.option("--downlink", "downlink_hz", metavar="MHZ", help="The frequency on which you listened."),
    click.option("--our-call", metavar="CALL", help="Your own callsign."),
    click.option("--our-grid", metavar="GRID", help="Your own grid square."),
)


def _field_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_FIELD_OPTIONS):
        command = option(command)
    return command


@click.group("contacts")
def command() -> None:
    """List, add, edit, confirm and remove contacts. `cp16 log export` writes them as ADIF."""


@command.command("list")
@click.argument("words", nargs=-1)
@click.option("--limit", type=click.IntRange(1, 10**9), metavar="N", help="Show only the latest N.")
@click.option("--unconfirmed", is_flag=True, help="Only those that were found in the chat, and wait for you.")
@json_option
def list_contacts(words: tuple[str, ...], limit: int | None, unconfirmed: bool, as_json: bool) -> None:
    """Show the contacts that have all WORDS in their callsign, grid, satellite, mode or date."""
    from station.storage.logbook.log import log_path

    count = 0
    if log_path().exists():
        with _book() as book:
            found = book.contacts(" ".join(words), backward=limit is not None)
            wanted = (each for each in found if not (unconfirmed and each.confirmed))
            count = _print(list(itertools.islice(wanted, limit))[::-1] if limit else wanted, as_json)
    if not count:
        warn(Phrase("The log holds no such contact."))


@command.command()
@click.argument("callsign", required=False, metavar="CALL")
@_field_options
@json_option
def add(callsign: str | None, as_json: bool, **fields: str | None) -> None:
    """Add a contact with CALL. It is dated now, and takes your callsign and square from the settings."""
    from station.storage.logbook.contacts import new_contact, with_typed
    from station.storage.settings.file import load_settings

    if (callsign is None) == (fields["call"] is None):
        raise click.UsageError("Give the other station's callsign once, as in `cp16 contacts add N1CALL`.")
    typed = _typed({**fields, "call": callsign or fields["call"] or ""})
    contact = with_typed(new_contact(load_settings(), time.time()), typed)
    with _book() as book:
        contact = book.add(contact)
    _print([contact], as_json)
    _hand_to_logger([contact])


@command.command()
@click.argument("number", type=_NUMBER)
@_field_options
@json_option
def edit(number: int, as_json: bool, **fields: str | None) -> None:
    """Change contact NUMBER, which also confirms it. An empty value clears a field."""
    if not (typed := _typed(fields)):
        raise click.UsageError("Say what to change, as in --grid OM89.")
    with _book() as book:
        contact, was_waiting = book.edit(number, typed)
    _print([contact], as_json)
    _hand_to_logger([contact] if was_waiting else [])


@command.command()
@click.argument("numbers", nargs=-1, required=True, type=_NUMBER)
@json_option
def confirm(numbers: tuple[int, ...], as_json: bool) -> None:
    """Confirm contacts that the station has found in the chat."""
    with _book() as book:
        contacts = book.confirm(numbers)
    if not _print(contacts, as_json):
        warn(Phrase("That was confirmed already."))
    _hand_to_logger(contacts)


@command.command()
@click.argument("numbers", nargs=-1, required=True, type=_NUMBER)
@json_option
def remove(numbers: tuple[int, ...], as_json: bool) -> None:
    """Remove contacts. Their messages stay in the log."""
    with _book() as book:
        _print(book.remove(numbers), as_json, "Removed: ")


@contextlib.contextmanager
def _book() -> Iterator["ContactBook"]:
    from station.storage.logbook.contact_book import ContactBook
    from station.storage.logbook.log import Log

    with Log() as log:
        yield ContactBook(log)


def _typed(fields: dict[str, str | None]) -> dict[str, str]:
    return {name: text for name, text in fields.items() if text is not None}


def _hand_to_logger(contacts: list["Contact"]) -> None:
    """They are stored already, so a failure here is only a warning."""
    from station.storage.logbook.loggers import hand_to_logger
    from station.storage.settings.file import load_settings

    try:
        for each in contacts:
            hand_to_logger(each, load_settings().logger)
    except StationError as error:
        warn(error)


def _print(contacts: Iterable["Contact"], as_json: bool, heading: str = "") -> int:
    """Returns how many there were."""
    from station.orbit.times import format_time

    count = 0
    for each in contacts:
        count += 1
        record = {"id": each.id, "time": format_time(each.time_s), "end": format_time(each.span_s[1])}
        record |= {name: value for name, value in vars(each).items() if name not in ("time_s", "end_s")}
        marks = (
            ("simulated", each.simulated),
            ("not confirmed", not each.confirmed),
            ("exported", each.exported),
        )
        line = (
            f"{heading}{each.id:4}  {record['time']}  {each.call:10} {each.grid:6}"
            f"  sent {each.report_sent or '?':>3}  received {each.report_received or '?':>3}"
            f"  {each.satellite:8} {each.mode}{''.join(f'  ({mark})' for mark, is_so in marks if is_so)}"
        )
        print_record(record, one_line(line), as_json)
    return count
