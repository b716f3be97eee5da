"""`cp16 answer`: acknowledge messages, or answer a CQ."""

from typing import TYPE_CHECKING, Any

import click

from station.cli import two_way
from station.cli.sdr_options import with_sdr_choices
from station.cli.sky import SkyOptions
from station.modes.registry import ALL_MODES

if TYPE_CHECKING:
    from station.operating.station import Station


@click.command("answer")
@click.option("--cq", "answers_cq", is_flag=True, help="Answer the first CQ too, and end after that contact.")
@two_way.contact_options
def command(answers_cq: bool, duration_s: float, sky: SkyOptions, as_json: bool, **choices: Any) -> None:
    """Listen, and acknowledge each checked message to you that asks for it.

    The station transmits by itself, in the mode that it heard. With --cq it fails if no contact is made.
    """
    choices = {**with_sdr_choices(choices), "acknowledge": True, "name": choices["name"] or ALL_MODES}
    if answers_cq:
        two_way.make_contact(sky, choices, _await_cq, duration_s, as_json)
        return
    with two_way.two_way_station(sky, choices) as station:
        two_way.wait_for_pass(station, "Acknowledging messages.")
        two_way.follow(station, two_way.Transcript(as_json), duration_s=duration_s)


def _await_cq(station: "Station") -> None:
    station.contacts.await_cq()
    two_way.wait_for_pass(station, "Waiting for a CQ.")
