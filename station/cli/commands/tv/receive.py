"""`cp16 tv receive`: IQ from a file, a pipe or an SDR to the player or a recording."""

import io
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import click

from station.cli import live
from station.cli.commands.tv.options import FILE, PROFILE_CHOICE, RATES, recording_option, speaker_option
from station.cli.commands.tv.running import print_summary, run_in_player, run_in_terminal
from station.cli.live import FiniteRange
from station.cli.output import json_option
from station.cli.sdr_options import gain_option, sdr_option, sdr_settings
from station.tv.names import RATE_HZ


@click.command()
@click.argument("iq", type=FILE, required=False, default=None)
@recording_option
@click.option("--play", is_flag=True, help="Open the player. It also opens if there is no -o.")
@sdr_option
@click.option("--centre", "centre_hz", type=FiniteRange(0, 3e11), metavar="HZ", help="Where to tune the SDR.")
@click.option("--rate", "rate_hz", type=RATES, metavar="HZ", help=f"Of bare IQ, or of the SDR ({RATE_HZ}).")
@click.option("--format", "format_name", metavar="F", help="Of bare IQ: cf32_le, cs16, cs8, cu8 and so on.")
@gain_option
@click.option("--profile", type=PROFILE_CHOICE, help="Look for this one only. [default: any]")
@live.duration_option
@speaker_option
@json_option
def receive(
    iq: Path | None,
    output: Path | None,
    play: bool,
    address: str | None,
    centre_hz: float | None,
    rate_hz: float | None,
    format_name: str | None,
    gain_db: float | None,
    profile: str | None,
    duration_s: float,
    speaker: str | None,
    as_json: bool,
) -> None:
    """Receive television from an IQ recording, from stdin (-), or from an SDR.

    The profile and the exact frequency are found from the signal. On stdin, IQ is taken to be what
    `cp16 tv send` writes, unless --rate or --format says otherwise. The classic link's frames are counted,
    but its own video codec is not read.
    """
    from station.operating.rx.sdr_device import sdr_options
    from station.tv.profiles import PROFILES
    from station.tv.reception import TvReception
    from station.tv.sources import OpenSource, file_source, sdr_source

    open_source: OpenSource
    has_sdr = address not in (None, "", "none")
    if iq and not has_sdr:
        if str(iq) == "-" and not _has_wave_header(sys.stdin.buffer):
            rate_hz, format_name = rate_hz or RATE_HZ, format_name or "cf32_le"
        open_source = partial(file_source, iq, rate_hz, format_name)
    elif has_sdr and not iq:
        if centre_hz is None:
            raise click.UsageError("Say where to tune the SDR, as in --centre 439000000.")
        settings = sdr_settings(address=address, gain_db=gain_db)
        options = replace(sdr_options(settings), rate_hz=rate_hz or RATE_HZ)
        open_source = partial(sdr_source, settings.address, centre_hz, options)
    else:
        raise click.UsageError("Give either an IQ recording or --sdr.")
    reception = TvReception(open_source, output, PROFILES[profile] if profile else None, duration_s)
    if play or not output:
        run_in_player(reception, None, speaker, close_at_end=duration_s < float("inf"))
    else:
        run_in_terminal(reception)
    print_summary(reception, as_json)


def _has_wave_header(pipe: BinaryIO) -> bool:
    return isinstance(pipe, io.BufferedReader) and not pipe.isatty() and pipe.peek(12)[8:12] == b"WAVE"
