"""`cp16 tv send`: a clip, a live stream or a camera to IQ or an SDR."""

import contextlib
import json
import math
import sys
import threading
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from station.cli import live
from station.cli.commands.tv.options import FILE, NOT_FOR_SATELLITES, RATES, profile_option
from station.cli.commands.tv.running import saying_once, stopping_on_signals
from station.cli.live import FiniteRange
from station.cli.output import json_option, print_record, warn
from station.tv.names import RATE_HZ

if TYPE_CHECKING:
    from station.tv.sender import Sender
    from station.tv.transmission import IqSink, OpenProgramme, TvTransmission


@click.command(
    help=f"Send CLIP, a stream on stdin (-) or a camera, as IQ or through an SDR.\n\n{NOT_FOR_SATELLITES}"
)
@click.argument("clip", type=FILE, required=False, default=None)
@click.option("--camera", metavar="NAME", help="As in /dev/video0. A wrong name lists the right ones.")
@click.option("--microphone", metavar="NAME", help="With --camera; none for silence. [default: the system's]")
@click.option("-o", "--output", type=FILE, help="NAME.sigmf-data, or - for stdout.")
@click.option("--sdr", "address", metavar="soapy:ARGS", help="Transmit. It needs --centre and --gain.")
@click.option(
    "--centre",
    "centre_hz",
    type=FiniteRange(0, 3e11),
    metavar="HZ",
    help="To send on, or to note in the SigMF.",
)
@click.option("--gain", "gain_db", type=FiniteRange(-100, 100), metavar="DB", help="The SDR's. Start low.")
@click.option("--antenna", metavar="NAME", help="The SDR's port. [default: automatic, or its first]")
@click.option(
    "--duration",
    "duration_s",
    type=FiniteRange(0.1),
    default=math.inf,
    metavar="S",
    help="[default: to the end; with --sdr, at most the setting safety.max_key_down_s]",
)
@live.callsign_option
@profile_option
@click.option("--rate", "rate_hz", type=RATES, default=RATE_HZ, metavar="HZ", help=f"[default: {RATE_HZ}]")
@click.option("--format", "format_name", default="cf32_le", metavar="F", help="cf32_le, cs16, cs8 or cu8.")
@json_option
def send(
    clip: Path | None,
    camera: str | None,
    microphone: str | None,
    output: Path | None,
    address: str | None,
    centre_hz: float | None,
    gain_db: float | None,
    antenna: str | None,
    duration_s: float,
    callsign: str | None,
    profile: str,
    rate_hz: float,
    format_name: str,
    as_json: bool,
) -> None:
    from station.devices.sdr.drivers.soapy_transmitter import TransmitOptions
    from station.devices.sdr.formats import CF32, SampleFormat
    from station.tv.on_air import transmission_on_air
    from station.tv.profiles import PROFILES
    from station.tv.sender import Sender
    from station.tv.transmission import TvTransmission

    if (output is None) == (address is None):
        raise click.UsageError("Give either -o or --sdr.")
    is_piped, sample_format = str(output) == "-", SampleFormat.named(format_name) if output else CF32
    if is_piped and sys.stdout.isatty():
        raise click.UsageError("IQ is not for a terminal. Pipe it into the SDR's program, or name a file.")
    sender = Sender(PROFILES[profile], callsign or live.settings_with({}).operator.callsign)
    sender.check_rate(rate_hz)
    source = _programme(clip, camera, microphone, sender.profile.picture_pixels)
    if output:
        if gain_db is not None or antenna:
            raise click.UsageError("--gain and --antenna are for --sdr.")
        sink = partial(_file_sink, output, sender, rate_hz, centre_hz, format_name)
        transmission = TvTransmission(sender, source, sink, duration_s)
    elif centre_hz is None or gain_db is None:
        raise click.UsageError("To transmit, give the frequency and the gain: --centre 439000000 --gain 10.")
    else:
        options = TransmitOptions(address or "", centre_hz, gain_db, rate_hz, antenna or "")
        transmission = transmission_on_air(sender, source, options, duration_s, live.settings_with({}))
    warn(NOT_FOR_SATELLITES)
    say = saying_once()

    def say_what_is_new() -> None:
        say(filter(None, [transmission.sink and transmission.sink.on_air, *transmission.problems]))

    # Only a clip on its way to a file or a pipe is left unfinished by Ctrl-C.
    is_conversion = output and clip and str(clip) != "-"
    with contextlib.nullcontext() if is_conversion else stopping_on_signals(transmission.stop):
        transmission.run(say_what_is_new)
    say_what_is_new()
    if address and transmission.timed_out and duration_s == math.inf:
        warn("The time limit ended the transmission. It is the setting safety.max_key_down_s.")
    record = {**_record(transmission, rate_hz), "format": sample_format.sigmf_name, "sdr": address}
    text = (
        "{place}: {duration_s:.1f} s at {bit_rate:,} bit/s, {bandwidth_hz:,} Hz wide; "
        "{format} at {rate_hz:,.0f} samples a second"
    ).format(place=record["file"] or address or output, **record)
    if is_piped:
        print(json.dumps(record) if as_json else text, file=sys.stderr)
    else:
        print_record(record, text, as_json)


def _programme(clip: Path | None, camera: str | None, microphone: str | None, pixels: int) -> "OpenProgramme":
    from station.tv.capture import camera_programme, stdin_programme
    from station.tv.clip import Clip

    if camera and not clip:
        return partial(camera_programme, camera, microphone or "", pixels)
    if camera or microphone or not clip:
        raise click.UsageError("Give one source: a clip, - for stdin, or --camera with its --microphone.")
    if str(clip) != "-":
        opened = Clip(clip, pixels)
        return lambda _: contextlib.nullcontext(opened)
    if sys.stdin is None or sys.stdin.isatty():
        raise click.UsageError("Pipe a stream in, as in: ffmpeg -re -i clip.mp4 -f mpegts - | cp16 tv send -")
    return partial(stdin_programme, pixels)


@contextlib.contextmanager
def _file_sink(
    path: Path,
    sender: "Sender",
    rate_hz: float,
    centre_hz: float | None,
    format_name: str,
    _: threading.Event,
) -> Iterator["IqSink"]:
    from station.devices.sdr.formats import SampleFormat
    from station.devices.sdr.sigmf_writer import SigmfWriter
    from station.tv.transmission import IqSink

    if str(path) == "-":
        encode = SampleFormat.named(format_name).encode
        yield IqSink(rate_hz, lambda block: sys.stdout.buffer.write(encode(block)), path)
        return
    extra = {"core:description": f"cp16 tv, profile {sender.profile.name}", "core:author": sender.callsign}
    with SigmfWriter(
        path, rate_hz, centre_hz, sample_format=format_name, extra=extra, overwrite=True
    ) as writer:
        yield IqSink(rate_hz, writer.write, writer.path)


def _record(transmission: "TvTransmission", rate_hz: float) -> dict[str, Any]:
    from station.tv.live import LiveProgramme

    sender, sink, programme = transmission.sender, transmission.sink, transmission.programme
    source = programme if isinstance(programme, LiveProgramme) else None
    return {
        "file": str(sink.path) if sink and sink.path else None,
        "callsign": sender.callsign,
        "profile": sender.profile.name,
        "bit_rate": round(sender.profile.bit_rate),
        "symbol_rate_hz": round(sender.profile.waveform.symbol_rate_hz, 3),
        "bandwidth_hz": round(sender.profile.waveform.bandwidth_hz),
        "rate_hz": sink.rate_hz if sink else rate_hz,
        "duration_s": round(transmission.sent_s, 3),
        "frames": sender.frames,
        "pictures": sender.pictures,
        "pictures_skipped": sender.pictures_skipped,
        "pictures_filled": source.ticks_filled if source else 0,
        "pictures_dropped": source.ticks_dropped if source else 0,
        "gaps": sink.gaps if sink else 0,
    }
