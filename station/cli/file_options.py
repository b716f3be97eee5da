"""The options that send a file or a picture, and that save those received."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from station.cli.live import FiniteRange
from station.cli.mode_options import Command

if TYPE_CHECKING:
    from station.modes.base import Attachment

_PATH = click.Path(path_type=Path)

save_option = click.option(
    "--save",
    "save_folder",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="FOLDER",
    help="qpsk: save received files here.",
)


def attachment_options(command: Command) -> Command:
    file = click.option("--file", "attached_file", type=_PATH, metavar="FILE", help="qpsk: send this file.")
    picture = click.option(
        "--picture", type=_PATH, metavar="FILE", help="qpsk: shrink and send this picture."
    )
    air_time = click.option(
        "--air-time",
        "air_time_s",
        type=FiniteRange(1, 600),
        metavar="S",
        help="Of the picture. [default: 18]",
    )
    return file(picture(air_time(command)))


def take_attachment(choices: dict[str, Any], text: str | None, callsign: str = "") -> "Attachment | None":
    """Takes its options out of `choices`, and puts in the mode for files if none was named."""
    file, picture, air_time_s = (choices.pop(name) for name in ("attached_file", "picture", "air_time_s"))
    if file and picture:
        raise click.UsageError("Give either --file or --picture.")
    if air_time_s and not picture:
        raise click.UsageError("--air-time is the time for a --picture.")
    if not (file or picture):
        if text is None:
            raise click.UsageError("Give TEXT, --file or --picture.")
        return None
    from station.modes.composing import file_mode_name
    from station.modes.qpsk.picture import DEFAULT_AIR_TIME_S, shrink_picture
    from station.storage.attachments import read_attachment

    choices["name"] = choices["name"] or file_mode_name()
    if file:
        return read_attachment(file)
    callsign = callsign or choices.get("callsign") or ""
    return shrink_picture(picture, air_time_s or DEFAULT_AIR_TIME_S, callsign, text or "")
