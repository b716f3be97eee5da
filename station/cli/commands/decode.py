import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from station.cli.mode_options import given, reading_options
from station.cli.output import json_option, print_message, warn, with_progress

if TYPE_CHECKING:
    from station.dsp.types import Samples
    from station.modes.base import Message, Mode, ModeOptions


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
@reading_options
@json_option
def command(
    file: Path, png: Path | None, rate_hz: int | None, raw_format: str | None, as_json: bool, **choices: Any
) -> None:
    """Read the messages in a recording.

    FILE is WAV, FLAC, Ogg or MP3; or - for mono raw PCM on stdin, with --rate.
    A doubtful character is shown as [X?].
    """
    from station.devices.audio_file import AudioFile, raw_blocks
    from station.modes.base import ModeOptions
    from station.modes.registry import create_mode
    from station.modes.repeats import with_best_readings

    chosen = given(choices)
    name = chosen.pop("name", "cp16")
    options = ModeOptions(**chosen)
    mode = create_mode(name, options)
    if str(file) == "-":
        if rate_hz is None:
            raise click.UsageError("Raw PCM does not state its sample rate. Give it, as in --rate 48000.")
        blocks = raw_blocks(sys.stdin.buffer, raw_format or "s16le", rate_hz)
        for message in _read(mode, options, blocks, rate_hz, png):
            print_message(message, as_json)
        return
    if rate_hz or raw_format:
        raise click.UsageError("--rate and --format describe raw PCM. Pass that on stdin, with - as FILE.")
    with AudioFile(file) as audio:
        blocks = with_progress(audio.blocks(), round(audio.duration_s * audio.rate_hz), "Reading")
        messages = with_best_readings(_read(mode, options, blocks, audio.rate_hz, png))
    for message in messages:
        print_message(message, as_json)
    for warning in audio.warnings:
        warn(warning)
    if not messages:
        warn(f"No {mode.name} message was found in {file}.")


def _read(
    mode: "Mode", options: "ModeOptions", blocks: Iterable["Samples"], rate_hz: int, png: Path | None
) -> Iterator["Message"]:
    from station.dsp.picture import WaterfallPicture
    from station.files import write_atomically
    from station.modes.base import read_all
    from station.modes.cp16.mode import Cp16Mode

    if isinstance(mode, Cp16Mode) and not mode.machine_readable:
        warn("Spacing × row length is under 1.9, too fast to read by machine. Read it by eye with --png.")
    if png is None:
        yield from read_all(mode.reader(rate_hz), blocks)
        return
    picture = WaterfallPicture(rate_hz, options.spacing_hz, options.row_s, max(3400, mode.band_hz[1] + 400))

    def drawn() -> Iterator["Samples"]:
        for block in blocks:
            picture.feed(block)
            yield block

    try:
        yield from read_all(mode.reader(rate_hz), drawn())
    except KeyboardInterrupt:
        warn("Interrupted: the picture ends here.")
    write_atomically(png, picture.png())
    if picture.full:
        warn("The picture shows only the start of this long recording. Cut it to see the rest.")
