"""What the television commands share."""

from pathlib import Path

import click

from station.cli.live import FiniteRange
from station.tv.names import DEFAULT_PROFILE, PROFILE_NAMES

NOT_FOR_SATELLITES = "Television is for the bench and ground contacts. Never send it through a transponder."
PROFILE_CHOICE = click.Choice(PROFILE_NAMES)
RATES = FiniteRange(48_000, 100e6)
FILE = click.Path(path_type=Path, allow_dash=True)

profile_option = click.option("--profile", type=PROFILE_CHOICE, default=DEFAULT_PROFILE, show_default=True)
recording_option = click.option("-o", "--output", type=FILE, metavar="FILE.mkv", help="Record what arrives.")
speaker_option = click.option("--speaker", metavar="NAME", help="The sound card that the player uses.")
