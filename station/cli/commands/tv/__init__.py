"""`cp16 tv`: amateur television on wide IQ."""

import click

from station.cli.commands.tv import demo, receive, send
from station.cli.commands.tv.options import NOT_FOR_SATELLITES

command = click.Group(
    "tv",
    [send.send, receive.receive, demo.demo],
    help=f"Sound and video on wide IQ, for an SDR.\n\n{NOT_FOR_SATELLITES}",
)
