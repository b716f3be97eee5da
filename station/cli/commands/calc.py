"""`cp16 calc`: the remote calculator over fsk."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import click

from station.cli import live, two_way
from station.cli.mode_options import Command
from station.cli.output import json_option, print_message, print_record, warn
from station.cli.sky import SkyOptions, sky_options
from station.errors import StationError

if TYPE_CHECKING:
    from station.operating.automatons.calculator import LinkReport, Outcome
    from station.operating.core.events import Event
    from station.operating.station import Station


def _link_options(function: Command) -> Command:
    options: list[Callable[[Any], Any]] = [
        live.callsign_option,
        click.option("--radio-profile", is_flag=True, default=None, help="Use tones for an SSB radio."),
        click.option("--uncoded", is_flag=True, default=None, help="Send without error correction."),
        live.input_option,
        live.output_option,
        live.level_option,
        sky_options,
        live.radio_options,
        live.passband_options,
        json_option,
    ]
    for option in reversed(options):
        function = option(function)
    return function


@click.group("calc")
def command() -> None:
    """Have another station work out sums, over the mode fsk.

    Run `cp16 calc answer` on one computer and `cp16 calc ask "(1+2)*7/2"` on another within earshot.
    """


# A sum may begin with a minus sign. A mistyped option is still refused, since it is no sum.
@command.command("ask", context_settings={"ignore_unknown_options": True})
@click.argument("typed", metavar="SUM")
@_link_options
def ask(typed: str, sky: SkyOptions, as_json: bool, **choices: Any) -> None:
    """Send SUM and print the answer. It may hold digits, + - * / and brackets.

    Fails if no answer comes, or a wrong one.
    """
    from station.modes.fsk.sums import checked_sum
    from station.operating.automatons.calculator import Outcome

    text, outcomes = checked_sum(typed), []

    def note(event: "Event") -> None:
        if isinstance(event, Outcome):
            outcomes.append(event)

    with _fsk_station(sky, {**choices, "answer": False}) as station:
        station.calculator.ask(text)
        _follow(station, note, lambda: station.calculator.asking)
    if not outcomes:
        raise StationError("Stopped before an answer came. Ask again.")
    if as_json or outcomes[0].right:
        _print_outcome(outcomes[0], as_json)
    if not outcomes[0].right:
        raise outcomes[0].words.as_error()


@command.command("answer")
@live.duration_option
@_link_options
def answer(duration_s: float, sky: SkyOptions, as_json: bool, **choices: Any) -> None:
    """Work out each sum that is heard, and send the answer."""
    from station.operating.core.events import Outgoing, Received, SendState

    shown: set[int] = set()

    def show(event: "Event") -> None:
        if isinstance(event, Received) and event.message.characters:
            print_message(event.message, as_json)
        elif isinstance(event, Outgoing) and event.state is SendState.SENT and event.id not in shown:
            shown.add(event.id)
            record = {"mode": event.mode, "state": event.state.value, "text": event.text, "reply": True}
            print_record(record, f"sent: {event.text or '(resend request)'}", as_json)

    with _fsk_station(sky, {**choices, "answer": True}) as station:
        two_way.wait_for_pass(station, "Answering sums.")
        _follow(station, show, duration_s=duration_s, survives=True)


@command.command("test")
@click.argument("count", metavar="[N]", type=int, default=10)
@_link_options
def link_test(count: int, sky: SkyOptions, as_json: bool, **choices: Any) -> None:
    """Send N random sums (10 by default), and report how many came back right."""
    from station.operating.automatons.calculator import LinkReport, Outcome

    def show(event: "Event") -> None:
        if isinstance(event, Outcome):
            _print_outcome(event, as_json)
        elif isinstance(event, LinkReport):
            _print_report(event, as_json)

    with _fsk_station(sky, {**choices, "answer": False}) as station:
        station.calculator.start_link_test(count)
        _follow(station, show, lambda: station.calculator.asking)


def _fsk_station(sky: SkyOptions, choices: dict[str, Any]) -> AbstractContextManager["Station"]:
    return two_way.two_way_station(sky, {**choices, "name": "fsk"})


def _follow(
    station: "Station",
    on_event: Callable[["Event"], None],
    going_on: Callable[[], bool] = lambda: True,
    duration_s: float = math.inf,
    survives: bool = False,
) -> None:
    """A frame that could not be sent is an error at the end, or only a warning if the command `survives`."""
    from station.operating.core.events import Outgoing

    failures = {}

    def note(event: "Event") -> None:
        if isinstance(event, Outgoing) and event.reason and event.id not in failures:
            failures[event.id] = event.reason
            if survives:
                warn(event.reason)
        on_event(event)

    two_way.follow(station, note, going_on, duration_s)
    if failures and not survives:
        raise failures.popitem()[1].as_error()


def _print_outcome(outcome: "Outcome", as_json: bool) -> None:
    record = {
        "question": outcome.question,
        "answer": outcome.answer,
        "right": outcome.right,
        "resends": outcome.resends,
    }
    print_record(record, str(outcome.words), as_json)


def _print_report(report: "LinkReport", as_json: bool) -> None:
    record = {
        "sent": report.sent,
        "right": report.right,
        "success_rate": report.right / report.sent,
        "resends": report.resends,
    }
    print_record(record, str(report.words), as_json)
