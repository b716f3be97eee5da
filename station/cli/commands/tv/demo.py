"""`cp16 tv demo`: a generated clip through a noisy channel."""

from functools import partial
from pathlib import Path

import click

from station.cli.commands.tv.options import profile_option, recording_option, speaker_option
from station.cli.commands.tv.running import print_summary, run_in_player, run_in_terminal
from station.cli.live import FiniteRange
from station.cli.output import json_option, warn

_TEXT_DEMO_S = 5.0


@click.command()
@profile_option
@click.option("--ebn0", "eb_n0_db", type=FiniteRange(-5, 40), metavar="DB", help="[default: 8; classic: 12]")
@click.option(
    "--duration",
    "duration_s",
    type=FiniteRange(0.1),
    metavar="S",
    help=f"[default: until the window is closed; with no window, {_TEXT_DEMO_S:g}]",
)
@click.option("--no-window", is_flag=True, help="Only count the frames, even where there is a display.")
@recording_option
@speaker_option
@json_option
def demo(
    profile: str,
    eb_n0_db: float | None,
    duration_s: float | None,
    no_window: bool,
    output: Path | None,
    speaker: str | None,
    as_json: bool,
) -> None:
    """Send a generated clip through a noisy channel into the player. It needs no hardware."""
    from station.sim.tv_demo import NoisyChannel, demo_source, usual_eb_n0_db
    from station.tv.profiles import PROFILES
    from station.tv.reception import TvReception
    from station.ui.launch import has_display

    channel = NoisyChannel(
        PROFILES[profile], usual_eb_n0_db(PROFILES[profile]) if eb_n0_db is None else eb_n0_db
    )
    as_text = no_window or as_json or not has_display()
    reception = TvReception(
        partial(demo_source, channel, duration_s or (_TEXT_DEMO_S if as_text else None)), output
    )
    warn(f"SIMULATED: a generated clip at an Eb/N0 of {channel.eb_n0_db:g} dB. Nothing is transmitted.")
    if as_text:
        run_in_terminal(reception)
    else:
        run_in_player(reception, channel, speaker, close_at_end=bool(duration_s))
    print_summary(reception, as_json)
