"""`cp16 tv`: amateur television on wide IQ."""

import contextlib
import io
import json
import signal
import sys
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from station.cli import live
from station.cli.live import FiniteRange
from station.cli.output import json_option, print_record, warn
from station.errors import StationError
from station.tv.names import DEFAULT_PROFILE, PROFILE_NAMES, RATE_HZ

if TYPE_CHECKING:
    from station.sim.tv_demo import NoisyChannel
    from station.tv.reception import TvReception

_NOT_FOR_SATELLITES = "Television is for the bench and ground contacts. Never send it through a transponder."
_TEXT_DEMO_S = 5.0
_PROFILES = click.Choice(PROFILE_NAMES)
_RATES = FiniteRange(48_000, 100e6)
_FILE = click.Path(path_type=Path, allow_dash=True)

profile_option = click.option("--profile", type=_PROFILES, default=DEFAULT_PROFILE, show_default=True)
recording_option = click.option("-o", "--output", type=_FILE, metavar="FILE.mkv", help="Record what arrives.")
speaker_option = click.option("--speaker", metavar="NAME", help="The sound card that the player uses.")


@click.group("tv", help=f"Sound and video on wide IQ, for an SDR.\n\n{_NOT_FOR_SATELLITES}")
def command() -> None:
    pass


@command.command(help=f"Turn CLIP into IQ, for an SDR's own transmit program.\n\n{_NOT_FOR_SATELLITES}")
@click.argument("clip", type=click.Path(path_type=Path))
@click.option("-o", "--output", type=_FILE, required=True, help="NAME.sigmf-data, or - for stdout.")
@live.callsign_option
@profile_option
@click.option("--rate", "rate_hz", type=_RATES, default=RATE_HZ, metavar="HZ", help=f"[default: {RATE_HZ}]")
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
    warn(_NOT_FOR_SATELLITES)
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


@command.command()
@click.argument("iq", type=_FILE, required=False, default=None)
@recording_option
@click.option("--play", is_flag=True, help="Open the player. It also opens if there is no -o.")
@click.option("--sdr", metavar="ADDRESS", help="rtl_tcp://HOST:PORT or soapy:ARGS, instead of IQ.")
@click.option("--centre", "centre_hz", type=FiniteRange(0, 3e11), metavar="HZ", help="Where to tune the SDR.")
@click.option("--rate", "rate_hz", type=_RATES, metavar="HZ", help=f"Of bare IQ, or of the SDR ({RATE_HZ}).")
@click.option("--format", "format_name", metavar="F", help="Of bare IQ: cf32_le, cs16, cs8, cu8 and so on.")
@click.option("--gain", "gain_db", type=FiniteRange(0, 120), metavar="DB", help="The SDR's gain.")
@click.option("--profile", type=_PROFILES, help="Look for this one only. [default: any]")
@live.duration_option
@speaker_option
@json_option
def receive(
    iq: Path | None,
    output: Path | None,
    play: bool,
    sdr: str | None,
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
    if iq and not sdr:
        if str(iq) == "-" and not _has_wave_header(sys.stdin.buffer):
            rate_hz, format_name = rate_hz or RATE_HZ, format_name or "cf32_le"
        open_source = partial(file_source, iq, rate_hz, format_name)
    elif sdr and not iq:
        if centre_hz is None:
            raise click.UsageError("Say where to tune the SDR, as in --centre 439000000.")
        options = replace(sdr_options(live.settings_with({}).sdr), rate_hz=rate_hz or RATE_HZ)
        options = options if gain_db is None else replace(options, gain_db=gain_db)
        open_source = partial(sdr_source, sdr, centre_hz, options)
    else:
        raise click.UsageError("Give either an IQ recording or --sdr.")
    reception = TvReception(open_source, output, PROFILES[profile] if profile else None, duration_s)
    if play or not output:
        _play(reception, None, speaker, close_at_end=duration_s < float("inf"))
    else:
        _record(reception)
    _report(reception, as_json)


@command.command()
@profile_option
@click.option("--ebn0", "eb_n0_db", type=FiniteRange(-5, 40), metavar="DB", help="[default: 8; classic: 12]")
@click.option(
    "--duration",
    "duration_s",
    type=FiniteRange(0.1),
    metavar="S",
    help=f"[default: until the window is closed; with no window, {_TEXT_DEMO_S:g}]",
)
@click.option("--no-window", is_flag=True, help="Only count the frames, even where there is a display.")
@recording_option
@speaker_option
@json_option
def demo(
    profile: str,
    eb_n0_db: float | None,
    duration_s: float | None,
    no_window: bool,
    output: Path | None,
    speaker: str | None,
    as_json: bool,
) -> None:
    """Send a generated clip through a noisy channel into the player. It needs no hardware."""
    from station.sim.tv_demo import NoisyChannel, demo_source, usual_eb_n0_db
    from station.tv.profiles import PROFILES
    from station.tv.reception import TvReception
    from station.ui.launch import has_display

    channel = NoisyChannel(
        PROFILES[profile], usual_eb_n0_db(PROFILES[profile]) if eb_n0_db is None else eb_n0_db
    )
    as_text = no_window or as_json or not has_display()
    reception = TvReception(
        partial(demo_source, channel, duration_s or (_TEXT_DEMO_S if as_text else None)), output
    )
    warn(f"SIMULATED: a generated clip at an Eb/N0 of {channel.eb_n0_db:g} dB. Nothing is transmitted.")
    if as_text:
        _record(reception)
    else:
        _play(reception, channel, speaker, close_at_end=bool(duration_s))
    _report(reception, as_json)


def _has_wave_header(pipe: BinaryIO) -> bool:
    return isinstance(pipe, io.BufferedReader) and not pipe.isatty() and pipe.peek(12)[8:12] == b"WAVE"


def _play(
    reception: "TvReception", channel: "NoisyChannel | None", speaker: str | None, close_at_end: bool
) -> None:
    from station.ui.launch import has_display, require_window

    if not has_display():
        raise StationError(
            "There is no display for the player. Record instead, with -o FILE.mkv and no --play."
        )
    require_window()
    from station.ui.opening import stored_settings
    from station.ui.tv.window import run_player

    run_player(stored_settings()[0], speaker, reception, channel, close_at_end)


def _record(reception: "TvReception") -> None:
    said: set[str] = set()

    def say_what_is_new() -> None:
        tally = reception.receiver.tally if reception.receiver else None
        heard = [f"Receiving {tally.callsign}, profile {tally.profile}."] if tally and tally.callsign else []
        for words in (*heard, *map(str, reception.problems)):
            if words not in said:
                said.add(words)
                warn(words)

    with _stopping_on_signals(reception):
        reception.run(after_block=say_what_is_new)
    say_what_is_new()


@contextlib.contextmanager
def _stopping_on_signals(reception: "TvReception") -> Iterator[None]:
    """The first Ctrl-C ends the recording properly. A second one interrupts, as for a pipe that hangs."""

    def stop(*_: object) -> None:
        reception.stop()
        for number in before:
            signal.signal(number, signal.default_int_handler)

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _report(reception: "TvReception", as_json: bool) -> None:
    receiver, recorder = reception.receiver, reception.recorder
    if receiver is None:
        return
    tally, timeline = receiver.tally, receiver.timeline
    file = str(recorder.path) if recorder and recorder.has_written else None
    record = {
        **asdict(tally),
        "file": file,
        "offset_hz": round(receiver.offset_hz),
        "pictures": timeline.pictures - timeline.pictures_lost,
        "pictures_lost": timeline.pictures_lost,
        "duration_s": timeline.duration_s,
        "sound_lost_s": timeline.sound_lost_s,
    }
    if not tally.frames:
        warn("No television signal was found. Check the frequency, and the sample rate and format.")
    text = (
        f"{tally.callsign or 'no callsign'}: {tally.frames:,} good frames, {tally.frames_lost:,} lost, "
        f"{tally.frames_repaired:,} repaired; {timeline.duration_s:.1f} s of sound and picture"
    )
    print_record(record, f"{text}, in {file}" if file else text, as_json)
