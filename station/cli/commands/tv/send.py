"""`cp16 tv send`: a clip to IQ."""

import contextlib
import json
import sys
from pathlib import Path
from typing import Any

import click

from station.cli import live
from station.cli.commands.tv.options import (
    FILE,
    NOT_FOR_SATELLITES,
    RATES,
    profile_option,
)
from station.cli.live import FiniteRange
from station.cli.output import json_option, print_record, warn
from station.errors import StationError
from station.tv.names import RATE_HZ


@click.command(help=f"Turn CLIP into IQ, for an SDR's own transmit program.\n\n{NOT_FOR_SATELLITES}")
@click.argument("clip", type=click.Path(path_type=Path))
@click.option("-o", "--output", type=FILE, required=True, help="NAME.sigmf-data, or - for stdout.")
@live.callsign_option
@profile_option
@click.option("--rate", "rate_hz", type=RATES, default=RATE_HZ, metavar="HZ", help=f"[default: {RATE_HZ}]")
@click.option("--format", "format_name", default="cf32_le", metavar="F", help="cf32_le, cs16, cs8 or cu8.")
@click.option("--centre", "centre_hz", type=FiniteRange(0, 3e11), metavar="HZ", help="To note in the SigMF.")
@json_option
def send(
    clip: Path,
    output: Path,
    callsign: str | None,
    profile: str,
    rate_hz: float,
    format_name: str,
    centre_hz: float | None,
    as_json: bool,
) -> None:
    from station.devices.sdr.formats import SampleFormat
    from station.devices.sdr.sigmf_writer import SigmfWriter
    from station.tv.clip import Clip
    from station.tv.profiles import PROFILES
    from station.tv.sender import Sender

    is_piped, chosen, sample_format = str(output) == "-", PROFILES[profile], SampleFormat.named(format_name)
    if is_piped and sys.stdout.isatty():
        raise click.UsageError("IQ is not for a terminal. Pipe it into the SDR's program, or name a file.")
    callsign = callsign or live.settings_with({}).operator.callsign
    if not callsign:
        raise StationError(
            "Nothing is sent without a callsign. Enter yours in the settings, or give --callsign."
        )
    sender, programme = Sender(chosen, callsign), Clip(clip, chosen.picture_pixels)
    blocks, sample_count = sender.samples(programme.ticks(), rate_hz), 0
    warn(NOT_FOR_SATELLITES)
    with contextlib.ExitStack() as stack:
        writer = None
        if not is_piped:
            extra = {"core:description": f"cp16 tv, profile {profile}", "core:author": sender.callsign}
            writer = SigmfWriter(
                output, rate_hz, centre_hz, sample_format=format_name, extra=extra, overwrite=True
            )
            output = stack.enter_context(writer).path
        for block in blocks:
            sample_count += len(block)
            if writer:
                writer.write(block)
            else:
                sys.stdout.buffer.write(sample_format.encode(block))
    for warning in programme.warnings:
        warn(warning)
    record: dict[str, Any] = {
        "file": str(output),
        "callsign": sender.callsign,
        "profile": profile,
        "bit_rate": round(chosen.bit_rate),
        "symbol_rate_hz": round(chosen.waveform.symbol_rate_hz, 3),
        "bandwidth_hz": round(chosen.waveform.bandwidth_hz),
        "rate_hz": rate_hz,
        "format": sample_format.sigmf_name,
        "duration_s": round(sample_count / rate_hz, 3),
        "frames": sender.frames,
        "pictures": sender.pictures,
        "pictures_skipped": sender.pictures_skipped,
    }
    text = (
        "{file}: {duration_s:.1f} s at {bit_rate:,} bit/s, {bandwidth_hz:,} Hz wide; "
        "{format} at {rate_hz:,.0f} samples a second"
    ).format(**record)
    if is_piped:
        print(json.dumps(record) if as_json else text, file=sys.stderr)
    else:
        print_record(record, text, as_json)
