"""`cp16 listen`: read from the sound card."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from station.cli import live
from station.cli.file_options import save_option
from station.cli.mode_options import decoding_options
from station.cli.output import MessagePrinter, json_option, warn
from station.cli.sky import SkyOptions, sky_options
from station.errors import StationError

if TYPE_CHECKING:
    from station.operating.core.events import Event


@click.command("listen")
@live.duration_option
@click.option("--record", type=click.Path(path_type=Path), metavar="FILE", help="Also record, as WAV.")
@live.input_option
@sky_options
@live.radio_options
@live.passband_options
@save_option
@decoding_options
@json_option
def command(
    duration_s: float,
    record: Path | None,
    save_folder: Path | None,
    sky: SkyOptions,
    as_json: bool,
    **choices: Any,
) -> None:
    """Read messages from the sound card, each as it ends.

    With a satellite and a radio it also follows the downlink and takes out its Doppler. It never keys.
    """
    from station.operating.core.events import Received
    from station.operating.tx.interlocks import misfit

    printer = MessagePrinter(as_json, save_folder)

    def show(event: "Event") -> None:
        if isinstance(event, Received):
            printer.show(event.message)

    with live.running_station(sky, {**choices, "receive_only": True}, listens=True, plays=False) as station:
        if not station.status.audio.capturing and (problem := station.status.audio.problem):
            raise problem.as_error()
        if station.status.has_cat and not station.status.satellite:
            warn("No satellite is chosen, so the radio is left alone and Doppler is not corrected.")
        elif station.status.has_cat and (why := misfit(station.mode, station.mode.band_hz)):
            raise why.as_error()
        station.record(record)
        warn(f"Listening for {station.mode.name}. Ctrl-C ends.")
        follower = live.Follower(station, show)
        with contextlib.suppress(KeyboardInterrupt):
            follower.follow(duration_s=duration_s)
        is_recorded = station.status.recording == record
    follower.collect()
    if overruns := station.status.audio.overruns:
        warn(f"The sound card lost samples {overruns} times. Close other programs.")
    if not is_recorded:
        raise StationError("The recording in {path} is not complete.", path=record)
