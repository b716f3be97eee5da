import contextlib
import signal
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from station.cli.file_options import save_option
from station.cli.live import FiniteRange
from station.cli.mode_options import decoding_options, given
from station.cli.output import MessagePrinter, json_option, warn, with_progress
from station.cli.sky import SkyOptions, sky_options
from station.errors import StationError
from station.modes.registry import ALL_MODES

if TYPE_CHECKING:
    from station.modes.base import Message
    from station.operating.recording import Recording
    from station.operating.recording_log import Origin

_LIVE_WAIT_S = 0.05
_LONGEST_HOLD_S = 10.0
"""A live pipe never makes a slow computer wait."""


@click.command("decode")
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True))
@click.option("--png", type=click.Path(path_type=Path), metavar="FILE", help="Also draw the waterfall.")
@click.option("--iq/--audio", "is_iq", default=None, help="What FILE holds. [default: as it says]")
@click.option("--rate", "rate_hz", type=FiniteRange(1000, 1e8), metavar="HZ", help="Of raw PCM or IQ.")
@click.option(
    "--format",
    "sample_format",
    metavar="F",
    help="Of raw PCM: s16le, s32le, f32le or u8 [default: s16le]. Of IQ: cu8, cs8, cs16 or cf32.",
)
@click.option("--centre", "--center", "centre_hz", type=FiniteRange(0, 3e11), metavar="HZ", help="Of IQ.")
@click.option(
    "--span", "span_hz", type=FiniteRange(3000, 104_000), metavar="HZ", help="IQ: the width decoded."
)
@click.option(
    "--offset",
    "offset_hz",
    type=FiniteRange(-5e7, 5e7),
    metavar="HZ",
    help="IQ: the span's middle, from the centre. The exact-copy modes take it as their dial.",
)
@click.option("--swap-iq", is_flag=True, help="IQ: exchange I and Q.")
@click.option("--ppm", type=FiniteRange(-300, 300), metavar="N", help="IQ: the receiver's frequency error.")
@click.option(
    "--downlink-lo", "downlink_lo_hz", type=FiniteRange(-3e11, 3e11), metavar="HZ", help="IQ: a converter."
)
@click.option(
    "--log", "to_log", is_flag=True, help="Add the messages to the log, unless it has them already."
)
@save_option
@sky_options
@decoding_options
@json_option
def command(
    file: Path, png: Path | None, save_folder: Path | None, sky: SkyOptions, as_json: bool, **choices: Any
) -> None:
    """Decode the messages in a recording of audio or IQ.

    FILE may be - for raw samples on stdin, with --rate. With --sat, the Doppler shift is taken out of IQ.
    With --log, --sat and --start also tell the log where and when audio was recorded.
    A doubtful character is shown as [X?].
    """
    from station.cli.recording import KeptStart, advise, open_input, other_mode_in
    from station.files import write_atomically
    from station.modes.base import GlyphMode, ModeOptions
    from station.modes.listener import listener_for
    from station.operating.recording import Blocks, InputOptions

    if png and png.suffix.lower() != ".png" and png.exists():
        raise StationError("The picture would overwrite {path}. Give --png a .png name.", path=png)
    described = {each.name: choices.pop(each.name, None) for each in fields(InputOptions)}
    input_options = InputOptions(**described)
    chosen = given(choices)
    name = chosen.pop("name", None)
    options = ModeOptions(**chosen)
    listener = listener_for(name, options)
    mode = listener.main_mode
    if isinstance(mode, GlyphMode) and mode.why_undecodable:
        warn(f"{mode.why_undecodable} Read it by eye with --png.")
    is_pipe, printer = str(file) == "-", MessagePrinter(as_json, save_folder, name)
    hindsight, ctrl_c, kept = _Hindsight(printer), threading.Event(), KeptStart()
    readings: dict[int, Message] = {}
    with contextlib.ExitStack() as stack:
        recording = stack.enter_context(open_input(file, input_options, sky))
        advice, picture = advise(recording, mode, input_options), None
        if png:
            from station.dsp.picture import WaterfallPicture

            rate_hz, high_hz, low_hz = recording.rate_hz, max(3400, mode.band_hz[1] + 400), 0.0
            if recording.band:
                rate_hz, high_hz = recording.band.passband.rate_hz, recording.band.passband.reach_hz
                low_hz = -high_hz
            picture = WaterfallPicture(rate_hz, options.spacing_hz, options.row_s, high_hz, low_hz)
        origin = _origin(recording, file, sky) if input_options.to_log else None
        stack.callback(hindsight.print_held)
        if is_pipe:
            stack.enter_context(contextlib.suppress(KeyboardInterrupt))

        def watch(blocks: Blocks, sample_count: int) -> Blocks:
            if is_pipe:
                blocks = kept.passing(blocks)
                return hindsight.live(stack.enter_context(contextlib.closing(_until_ctrl_c(blocks, ctrl_c))))
            return with_progress(blocks, sample_count, "Reading") if sample_count else blocks

        draw = picture.feed if picture else lambda _: None
        for message in recording.messages(listener, watch, draw, ctrl_c.is_set, warn):
            hindsight.hold(message)
            if origin and message.final:
                readings[message.id] = message
    source = "stdin" if is_pipe else file
    for warning in recording.file.warnings:
        warn(warning)
    if recording.was_clipped:
        warn(f"{source} is clipped, which can spoil or invent text. Record it more softly.")
    if not printer.printed:
        with contextlib.suppress(KeyboardInterrupt, StationError):
            again = recording if is_pipe else open_input(file, input_options, sky, is_quiet=True)
            with again:
                other = other_mode_in(again, listener, options, kept.blocks if is_pipe else None)
            if other:
                advice = f"It holds a message in the mode {other}. Give --mode {other}, or --mode all."
        sought = "" if name == ALL_MODES else f"{name or mode.name} "
        warn(f"No {sought}message was found in {source}. {advice}".strip())
    if png and picture:
        write_atomically(png, picture.png())
        if picture.full:
            warn("The picture shows only the start of this long recording. Cut it to see the rest.")
    if origin and readings:
        _add_to_log(origin, readings.values())
    printer.require_all_saved()


def _origin(recording: "Recording", file: Path, sky: SkyOptions) -> "Origin":
    from station.operating.recording_log import origin_of

    return origin_of(recording, file, None if sky.start is None else sky.start_s(), sky.sat or "")


def _add_to_log(origin: "Origin", readings: Iterable["Message"]) -> None:
    from station.operating.rx.pipeline import best_readings
    from station.storage.logbook.log import Log

    heard = [(each.start_s, each) for each in best_readings(readings)]
    with Log() as log:
        added = origin.add_to(log, heard)
    if added and origin.doubt:
        warn(f"{origin.doubt} If that is wrong, run this again with --start.")
    warn(f"Messages added to the log: {added}. Already there: {len(heard) - added}.")


def _until_ctrl_c(blocks: Iterable[Any], pressed: threading.Event) -> Generator[Any, None, None]:
    """Ctrl-C, the usual end of a pipe, ends the samples, so that open messages are finished.

    It never breaks into the decoding of a block, unless it is pressed twice.
    """
    usual = signal.getsignal(signal.SIGINT)
    if usual is not signal.default_int_handler or threading.current_thread() is not threading.main_thread():
        yield from blocks
        return

    def note(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, usual)

    try:
        for block in blocks:
            signal.signal(signal.SIGINT, note)
            try:
                yield block
            finally:
                signal.signal(signal.SIGINT, usual)
            if pressed.is_set():
                return
    except KeyboardInterrupt:
        pressed.set()


class _Hindsight:
    """Holds messages back while more input is at hand, since a later repeat may improve them."""

    def __init__(self, printer: MessagePrinter) -> None:
        self._printer = printer
        self._held: list[Message] = []

    def hold(self, message: "Message") -> None:
        if message.final:
            self._held.append(message)

    def print_held(self) -> None:
        held, self._held = self._held, []
        self._printer.show_best(held)

    def live(self, blocks: Iterable[Any]) -> Iterator[Any]:
        """Prints whenever the pipe makes us wait."""
        from station.operating.core.executors import fulfil

        remaining, held_since_s = iter(blocks), time.monotonic()
        while True:
            outcome: Future[None] = Future()
            timer = threading.Timer(_LIVE_WAIT_S, fulfil, (outcome, self.print_held)) if self._held else None
            try:
                if timer:
                    timer.start()
                block = next(remaining)
            except StopIteration:
                return
            finally:
                if timer:
                    timer.cancel()
                    timer.join()
            if outcome.done():
                outcome.result()
            if not self._held:
                held_since_s = time.monotonic()
            elif time.monotonic() - held_since_s > _LONGEST_HOLD_S:
                self.print_held()
            yield block
