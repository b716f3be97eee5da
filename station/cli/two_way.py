"""What the commands share that both send and listen: `call`, `answer`, `calc` and `send --ack`."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from station.cli import live
from station.cli.mode_options import Command, sending_options
from station.cli.output import MessagePrinter, json_option, print_record, warn
from station.cli.sdr_options import receiver_options
from station.cli.sky import SkyOptions, sky_options
from station.errors import Phrase, StationError

if TYPE_CHECKING:
    from station.operating.core.events import Event, Outgoing, Result
    from station.operating.station import Station


def contact_options(command: Command) -> Command:
    options: list[Callable[[Any], Any]] = [
        live.duration_option,
        live.callsign_option,
        sky_options,
        live.radio_options,
        live.passband_options,
        live.bench_option,
        live.output_option,
        live.level_option,
        live.input_option,
        receiver_options,
        sending_options,
        json_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


@contextlib.contextmanager
def two_way_station(sky: SkyOptions, choices: dict[str, Any]) -> Iterator["Station"]:
    """Fails at once if the station cannot hear, and at the end if the radio has not unkeyed."""
    with live.running_station(sky, choices, listens=True, plays=True) as station:
        status = station.status
        if not (status.sdr or status.audio.capturing) and status.audio.problem:
            raise status.audio.problem.as_error()
        yield station
    if station.status.radio.stuck and (problem := station.status.radio.problem):
        raise problem.as_error()


def wait_for_pass(station: "Station", words: str) -> None:
    """Refuses a station that could never send. One that only lacks a pass may wait for it."""
    status = station.status
    if status.refusal and (status.elevation_deg or 0) >= 0:
        raise status.refusal.as_error()
    warn(status.refusal or f"{words} Ctrl-C ends.")


def follow(
    station: "Station",
    on_event: Callable[["Event"], None],
    going_on: Callable[[], bool] = lambda: True,
    duration_s: float = math.inf,
) -> None:
    """Hands on the station's events until the work or the time ends, or Ctrl-C. Then it stops the station."""
    follower = live.Follower(station, on_event)
    try:
        follower.follow(going_on, duration_s)
        station.stop(Phrase("The time is up.") if going_on() else None)
    except KeyboardInterrupt:
        station.stop()
    follower.collect()


class Transcript:
    """Prints each message, ours or another station's, as it ends. It keeps the automatons' results."""

    def __init__(self, as_json: bool) -> None:
        self.results: list[Result] = []
        self.last_sent: Outgoing | None = None
        self._as_json, self._printer = as_json, MessagePrinter(as_json, None)

    def __call__(self, event: "Event") -> None:
        from station.operating.core.events import Outgoing, Received, Result

        if isinstance(event, Received):
            self._printer.show(
                replace(event.message, details={**event.message.details, "repeat": True})
                if event.is_repeat
                else event.message
            )
        elif isinstance(event, Result):
            self.results.append(event)
        elif (
            isinstance(event, Outgoing) and event.state.ended and event.id > getattr(self.last_sent, "id", 0)
        ):
            self.last_sent = event
            live.print_outgoing(event, self._as_json)


def make_contact(
    sky: SkyOptions,
    choices: dict[str, Any],
    begin: Callable[["Station"], None],
    duration_s: float,
    as_json: bool,
) -> None:
    """Runs the sequencer from `begin` to its end, and prints the contact. Fails if none was logged."""
    from station.operating.contacts import ContactResult
    from station.orbit.times import format_time

    transcript = Transcript(as_json)
    with two_way_station(sky, choices) as station:
        begin(station)
        follow(station, transcript, lambda: station.status.automatic is not None, duration_s)
    result = next(each for each in transcript.results if isinstance(each, ContactResult))
    if (contact := result.contact) is None:
        raise result.words.as_error()
    if station.unlogged:
        raise StationError("The contact with {call} is complete, but the log refused it.", call=contact.call)
    keys = ("call", "grid", "report_sent", "report_received", "satellite", "mode")
    record = {"state": "logged", "time": format_time(contact.time_s)}
    print_record(record | {key: getattr(contact, key) for key in keys}, str(result.words), as_json)
