from pathlib import Path
from typing import Any

import click

from station.cli.mode_options import given, sending_options
from station.cli.output import json_option, print_record, with_progress

MAX_TEXT_FILE_BYTES = 1_000_000


@click.command("encode")
@click.argument("text", required=False)
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="WAV, FLAC, Ogg or MP3.")
@click.option("--text-file", type=click.Path(path_type=Path), help="Take the text from this file.")
@click.option("--callsign", default="", help="Put this callsign before the text.")
@click.option(
    "--rate", "rate_hz", type=click.IntRange(4000, 384_000), default=48_000, metavar="HZ", show_default=True
)
@click.option("--reply", is_flag=True, default=None, help="fsk: mark the frame as a reply.")
@sending_options
@json_option
def command(
    text: str | None,
    output: Path,
    text_file: Path | None,
    callsign: str,
    rate_hz: int,
    as_json: bool,
    **choices: Any,
) -> None:
    """Turn TEXT into an audio file."""
    from station.devices.audio.writer import write_audio
    from station.files import read_text
    from station.modes.base import ModeOptions
    from station.modes.registry import DEFAULT_MODE, create_mode

    if (text is None) == (text_file is None):
        raise click.UsageError("Give either TEXT or --text-file.")
    if text_file is not None:
        text = read_text(text_file, MAX_TEXT_FILE_BYTES)
    options = given(choices)
    mode = create_mode(options.pop("name", DEFAULT_MODE), ModeOptions(**options))
    transmission = mode.encode(mode.compose(text or "", callsign), rate_hz)
    write_audio(output, with_progress(transmission.blocks(), transmission.sample_count, "Encoding"), rate_hz)
    print_record(
        {
            "file": str(output),
            "mode": mode.name,
            "text": transmission.text,
            "duration_s": transmission.duration_s,
        },
        f"{output}: {transmission.duration_s:g} s",
        as_json,
    )
