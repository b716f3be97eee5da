"""`cp16 send`: key the radio, send one message, unkey."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from station.cli import live, two_way
from station.cli.file_options import attachment_options, take_attachment
from station.cli.mode_options import sending_options
from station.cli.output import json_option, one_line, print_record, warn
from station.cli.sdr_options import receiver_options, with_sdr_choices
from station.cli.sky import SkyOptions, sky_options
from station.errors import StationError

if TYPE_CHECKING:
    from station.operating.core.events import Event
    from station.operating.station import Station

_ECHO_TAIL_S = 1.5


@click.command("send")
@click.argument("text", required=False)
@live.callsign_option
@live.repeat_option
@click.option("--to", metavar="CALL", help="Put this callsign before the text, and fill in {position}.")
@click.option("--ack", is_flag=True, help="Repeat it until the station of --to acknowledges it.")
@click.option("--tries", type=int, metavar="N", help="With --ack: send it at most N times. [default: 5]")
@sky_options
@live.radio_options
@live.passband_options
@live.bench_option
@live.output_option
@live.level_option
@click.option("--echo", is_flag=True, help="Listen for the message coming back.")
@click.option(
    "--calibrate", is_flag=True, help="Listen, and store the uplink correction that the echo shows."
)
@live.input_option
@receiver_options
@attachment_options
@sending_options
@json_option
def command(
    text: str | None,
    repeats: int,
    to: str | None,
    ack: bool,
    tries: int | None,
    sky: SkyOptions,
    echo: bool,
    calibrate: bool,
    as_json: bool,
    **choices: Any,
) -> None:
    """Key the radio, send TEXT on the sound card, and unkey.

    With a satellite it tunes both bands and corrects Doppler. With no radio it only plays the audio.
    Ctrl-C stops it.
    """
    from station.modes.callsign import checked_callsign
    from station.operating.automatons.delivery import addressed
    from station.operating.conversation.macros import fill_macro
    from station.operating.core.events import Outgoing, SendState

    latest: list[Outgoing] = []

    def note(event: "Event") -> None:
        if isinstance(event, Outgoing):
            latest[:] = [event]

    attachment = take_attachment(choices, text)
    if (ack and to is None) or (tries is not None and not ack):
        raise click.UsageError("--ack needs --to, and --tries needs --ack.")
    if ack and (attachment or calibrate or repeats != 1):
        raise click.UsageError("--ack sends only text, and goes with neither --repeat nor --calibrate.")
    if to is not None:
        to = checked_callsign(to)
        text = addressed(fill_macro(text or "", live.settings_with({"location": sky.at, **choices}), to), to)
    if ack and to:
        _deliver(text or "", to, tries, sky, with_sdr_choices(choices), as_json)
        return
    listens = echo or calibrate
    with live.running_station(sky, with_sdr_choices(choices), listens=listens, plays=True) as station:
        follower = live.Follower(station, note)
        if calibrate and not (station.status.satellite and station.status.has_cat):
            raise StationError("Calibration needs a satellite and CAT. Give --sat and --rigctld.")
        station.send(text or "", repeats, attachment=attachment)
        if station.status.satellite and not station.status.has_cat:
            warn("There is no CAT: tune and key the radio yourself. Doppler is not corrected.")
        try:
            _follow_with_progress(station, follower)
            if listens:
                follower.follow(duration_s=_ECHO_TAIL_S)
        except KeyboardInterrupt:
            station.stop()
    follower.collect()
    outgoing, radio = latest[0], station.status.radio
    if radio.stuck and radio.problem:
        raise radio.problem.as_error()
    if outgoing.reason:
        if as_json:
            live.print_outgoing(outgoing, as_json)
        raise outgoing.reason.as_error()
    if outgoing.state is not SendState.SENT:
        raise StationError(
            "Stopped with {count} of {total} characters sent. The radio is unkeyed.",
            count=outgoing.characters_sent,
            total=len(outgoing.text),
        )
    live.print_outgoing(outgoing, as_json)
    if underruns := station.status.audio.underruns:
        warn(
            f"The sound card ran dry {underruns} times, which may have torn characters. Close other programs."
        )
    if calibrate:
        _store_calibration(station)
    elif listens and outgoing.echo is None:
        warn("No echo was heard. Check the antennas, the transmit level and the sound card's input.")


def _deliver(
    text: str, to: str, tries: int | None, sky: SkyOptions, choices: dict[str, Any], as_json: bool
) -> None:
    from station.modes.registry import CHECKED_MODE, traits_of
    from station.operating.automatons.delivery import DeliveryResult

    if not choices["name"] and not traits_of(live.settings_with(choices).mode.name).is_checked:
        choices["name"] = CHECKED_MODE
    transcript = two_way.Transcript(as_json)
    with two_way.two_way_station(sky, choices) as station:
        station.contacts.deliver(text, to, tries)
        two_way.follow(station, transcript, lambda: station.status.automatic is not None)
    result = next(each for each in transcript.results if isinstance(each, DeliveryResult))
    record = {
        "mode": station.mode.name,
        "text": transcript.last_sent.text if transcript.last_sent else text,
        "state": "delivered" if result.is_delivered else "failed",
        "to": to,
        "tries": result.tries,
        **({} if result.is_delivered else {"reason": str(result.words)}),
    }
    if result.is_delivered or as_json:
        print_record(record, one_line(str(result.words)), as_json)
    if not result.is_delivered:
        raise result.words.as_error()


def _follow_with_progress(station: "Station", follower: live.Follower) -> None:
    total_s = round(station.status.queued_s)
    bar: Any
    with click.progressbar(
        length=total_s, label="Sending", file=sys.stderr, hidden=not sys.stderr.isatty()
    ) as bar:
        while station.sending:
            follower.follow(lambda: station.sending, 0.5)
            bar.update(max(0, total_s - round(station.status.queued_s) - bar.pos))


def _store_calibration(station: "Station") -> None:
    from station.storage.settings.file import load_settings, save_settings

    calibration, name = station.echo_calibration(), station.status.satellite
    stored = load_settings()
    save_settings(replace(stored, calibration={**stored.calibration, name: calibration}))
    warn(f"The uplink calibration of {name} is now {calibration.uplink_hz:+.1f} Hz.")
