"""`cp16 listen`: decode from the sound card or an SDR."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from station.cli import live
from station.cli.file_options import save_option
from station.cli.mode_options import decoding_options
from station.cli.output import MessagePrinter, json_option, warn
from station.cli.sdr_options import receiver_options, with_sdr_choices
from station.cli.sky import SkyOptions, sky_options
from station.errors import StationError
from station.modes.registry import ALL_MODES, modes_meant_by

if TYPE_CHECKING:
    from station.operating.core.events import Event
    from station.operating.station import Station


@click.command("listen")
@live.duration_option
@click.option(
    "--record",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Also record: WAV, or SigMF from an SDR.",
)
@live.input_option
@receiver_options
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
    """Decode messages from the sound card or an SDR, each as it ends.

    With a satellite, and a radio or an SDR, it takes out the downlink's Doppler shift. It never keys.
    """
    from station.operating.core.events import Heard, Received

    name = choices.get("name")
    reported = modes_meant_by(name or ALL_MODES)
    printer = MessagePrinter(as_json, save_folder, name)
    heard = False

    def show(event: "Event") -> None:
        nonlocal heard
        heard |= isinstance(event, Heard)
        # The station may hear other modes together with the one that was asked for.
        if isinstance(event, Received) and event.message.mode in reported:
            printer.show(event.message)

    choices = {**with_safe_monitor(with_sdr_choices(choices)), "receive_only": True}
    with live.running_station(sky, choices, listens=True, plays=False) as station:
        check_receiver(station, reads_all=name == ALL_MODES)
        station.record(record)
        names = "all modes" if name == ALL_MODES else name or ", ".join(station.heard_modes)
        warn(f"Listening for {names}. Ctrl-C ends.")
        follower = live.Follower(station, show)
        with contextlib.suppress(KeyboardInterrupt):
            follower.follow(duration_s=duration_s)
        is_recorded, sdr = station.status.recording == record, station.status.sdr
    follower.collect()
    if overruns := station.status.audio.overruns:
        warn(f"The sound card lost samples {overruns} times. Close other programs.")
    if sdr and sdr.lost_samples:
        warn(f"The SDR lost {sdr.lost_samples:,} samples. Close other programs, or lower --rate.")
    if sdr and sdr.problem and not heard:
        raise StationError("No samples came from the SDR, for the reason given above.")
    if not is_recorded:
        raise StationError("The recording in {path} is not complete.", path=record)
    printer.require_all_saved()


def with_safe_monitor(choices: dict[str, Any]) -> dict[str, Any]:
    """This command only receives, but the station that the settings describe may have a transmitter."""
    from station.operating.rx.speaker import speaker_refusal

    settings = live.settings_with({**choices, "name": None})
    sdr = settings.sdr
    if sdr.address and sdr.monitor and (refusal := speaker_refusal(sdr.monitor_device, settings)):
        warn(refusal)
        return {**choices, "monitor": False}
    return choices


def check_receiver(station: "Station", reads_all: bool) -> None:
    from station.operating.tx.interlocks import misfit

    status = station.status
    if status.sdr:
        # An SDR that is only away has a passband, and is opened when it comes.
        if status.passband is None and status.sdr.problem:
            raise status.sdr.problem.as_error()
    elif not status.audio.capturing and status.audio.problem:
        raise status.audio.problem.as_error()
    elif status.has_cat and not status.satellite:
        warn("No satellite is chosen, so the radio is left alone and Doppler is not corrected.")
    through_radio = status.sdr or (status.has_cat and status.satellite)
    if through_radio and not reads_all and (why := misfit(station.mode, station.mode.band_hz)):
        raise why.as_error()
