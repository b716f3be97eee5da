"""`cp16 call`: call CQ, and make one contact."""

from typing import Any

import click

from station.cli import two_way
from station.cli.sdr_options import with_sdr_choices
from station.cli.sky import SkyOptions


@click.command("call")
@two_way.contact_options
def command(duration_s: float, sky: SkyOptions, as_json: bool, **choices: Any) -> None:
    """Call CQ, exchange grid squares and reports with the first station that answers, and log the contact.

    Fails if no contact is made. Ctrl-C stops it.
    """
    two_way.make_contact(
        sky, with_sdr_choices(choices), lambda station: station.contacts.call_cq(), duration_s, as_json
    )
