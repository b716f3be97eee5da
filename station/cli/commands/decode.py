import contextlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from station.cli.mode_options import decoding_options, given
from station.cli.output import json_option, print_message, warn, with_progress
from station.errors import StationError

if TYPE_CHECKING:
    from station.dsp.types import Samples
    from station.modes.base import Message


@click.command("decode")
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True))
@click.option("--png", type=click.Path(path_type=Path), metavar="FILE", help="Also draw the waterfall.")
@click.option("--rate", "rate_hz", type=click.IntRange(4000, 768_000), metavar="HZ", help="Of raw PCM.")
@click.option(
    "--format",
    "raw_format",
    type=click.Choice(["s16le", "s32le", "f32le", "u8"]),
    help="Of raw PCM. [default: s16le]",
)
@decoding_options
@json_option
def command(
    file: Path, png: Path | None, rate_hz: int | None, raw_format: str | None, as_json: bool, **choices: Any
) -> None:
    """Read the messages in a recording.

    FILE is WAV, FLAC, Ogg or MP3; or - for mono raw PCM on stdin, with --rate.
    A doubtful character is shown as [X?].
    """
    from station.devices.audio.file import AudioFile, raw_blocks
    from station.dsp.picture import WaterfallPicture
    from station.files import write_atomically
    from station.modes.base import ModeOptions, decode_all
    from station.modes.cp16.mode import Cp16Mode
    from station.modes.registry import create_mode
    from station.modes.repeats import best_of_sides, with_best_readings

    is_raw = str(file) == "-"
    if is_raw and rate_hz is None:
        raise click.UsageError("Raw PCM does not state its sample rate. Give it, as in --rate 48000.")
    if not is_raw and (rate_hz or raw_format):
        raise click.UsageError("--rate and --format describe raw PCM. Pass that on stdin, with - as FILE.")
    if png and png.suffix.lower() != ".png" and png.exists():
        raise StationError("The picture would overwrite {path}. Give --png a .png name.", path=png)
    chosen = given(choices)
    name = chosen.pop("name", "cp16")
    options = ModeOptions(**chosen)
    mode = create_mode(name, options)
    if isinstance(mode, Cp16Mode) and not mode.machine_readable:
        warn("Spacing × row length is under 1.9, too fast to read by machine. Read it by eye with --png.")
    pictures: list[WaterfallPicture] = []

    def read(blocks: Iterable["Samples"], rate_hz: int) -> Iterator["Message"]:
        if png:
            high_hz = max(3400, mode.band_hz[1] + 400)
            pictures.append(WaterfallPicture(rate_hz, options.spacing_hz, options.row_s, high_hz))
            blocks = pictures[-1].drawing(blocks)
        return decode_all(mode.decoder(rate_hz), blocks)

    if rate_hz:
        counts = [
            _print_live(read(raw_blocks(sys.stdin.buffer, raw_format or "s16le", rate_hz), rate_hz), as_json)
        ]
    else:
        with AudioFile(file) as audio:
            length, sides = round(audio.duration_s * audio.rate_hz), []
            for side in audio.sides():
                blocks = with_progress(audio.blocks(side=side), length, "Reading")
                sides.append(with_best_readings(read(blocks, audio.rate_hz)))
        for message in best_of_sides(sides):
            print_message(message, as_json)
        for warning in audio.warnings:
            warn(warning)
        counts = [len(each) for each in sides]
    if not any(counts):
        warn(f"No {name} message was found in {'stdin. Check --rate and --format' if is_raw else file}.")
    if png:
        picture = pictures[counts.index(max(counts))]
        write_atomically(png, picture.png())
        if picture.full:
            warn("The picture shows only the start of this long recording. Cut it to see the rest.")


def _print_live(messages: Iterable["Message"], as_json: bool) -> int:
    """Ctrl-C is how a pipe from a receiver is ended. Returns how many there were."""
    count = 0
    with contextlib.suppress(KeyboardInterrupt):
        for message in messages:
            print_message(message, as_json)
            count += 1
    return count
