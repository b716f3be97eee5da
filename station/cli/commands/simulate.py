"""`cp16 simulate`: a message through a simulated radio and a real orbit."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from station.cli import live
from station.cli.file_options import attachment_options, take_attachment
from station.cli.mode_options import sending_options
from station.cli.output import json_option, warn
from station.cli.sky import SkyOptions, sky_options
from station.errors import StationError


@click.command("simulate")
@click.argument("text", required=False)
@attachment_options
@live.callsign_option
@sky_options
@click.option(
    "--snr",
    "snr_db",
    type=live.FiniteRange(-60, 200),
    default=-5,
    metavar="DB",
    help="In 2500 Hz. [default: -5]",
)
@click.option("--peak", "of_peak", is_flag=True, help="--snr is that of a steady tone at full scale.")
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Of the noise and the delays.")
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="WAV, FLAC, Ogg or MP3.")
@click.option(
    "--correction",
    type=click.Choice(["fine", "dial", "none"]),
    default="fine",
    help="fine: dials and audio; dial: retune once a second; none: tune once. [default: fine]",
)
@click.option(
    "--cat-delay",
    "cat_s",
    type=live.FiniteRange(0, 2),
    default=0.13,
    metavar="S",
    help="To set both dials. [default: 0.13]",
)
@click.option(
    "--transponder-error",
    "error_hz",
    type=live.FiniteRange(-20_000, 20_000),
    default=0,
    metavar="HZ",
    help="Its output is this much high.",
)
@click.option(
    "--orbit-error",
    "late_s",
    type=live.FiniteRange(-600, 600),
    default=0,
    metavar="S",
    help="The satellite is this much late.",
)
@click.option(
    "--fading",
    "fading_db",
    type=live.FiniteRange(0, 60),
    default=0,
    metavar="DB",
    help="Spin fading, from peak to null.",
)
@click.option(
    "--fading-period",
    "fading_period_s",
    type=live.FiniteRange(0.2, 600),
    default=5,
    metavar="S",
    help="From null to null. [default: 5]",
)
@click.option(
    "--wander",
    "wander_hz",
    type=live.FiniteRange(0, 100),
    default=0,
    metavar="HZ",
    help="The RMS wander of the transponder's oscillator.",
)
@click.option(
    "--pumping",
    "pumping_db",
    type=live.FiniteRange(0, 40),
    default=0,
    metavar="DB",
    help="A strong neighbour pulls the transponder's gain down by this much.",
)
@live.repeat_option
@live.passband_options
@sending_options
@json_option
def command(
    text: str | None,
    sky: SkyOptions,
    snr_db: float,
    of_peak: bool,
    seed: int,
    output: Path,
    correction: str,
    cat_s: float,
    error_hz: float,
    late_s: float,
    fading_db: float,
    fading_period_s: float,
    wander_hz: float,
    pumping_db: float,
    repeats: int,
    as_json: bool,
    **choices: Any,
) -> None:
    """Send TEXT through a simulated pass, and write the audio heard back.

    The station's own transmitter, tracker and receiver run; the radio and the satellite are simulated.
    """
    from station.devices.audio.writer import write_audio
    from station.operating.core.link import Link
    from station.operating.tracking.tracker import Correction
    from station.sim.impairments import Impairments
    from station.sim.relay import Satellite
    from station.sim.trial import send_through
    from station.storage.settings.sections import SafetySettings, Settings

    attachment = take_attachment(choices, text)
    stored, start_s = live.settings_with(choices), sky.start_s()
    chosen = sky.resolve(stored, start_s)
    link = Link(chosen.require_transponder(), chosen.path)
    if chosen.path.look(start_s).elevation_deg < 0:
        raise StationError(
            "{name} is below the horizon then. Give --start a time within a pass; `cp16 passes` lists them.",
            name=chosen.name,
        )
    # Calibration and the key-down limit belong to the real radio.
    safety = SafetySettings(math.inf, stored.safety.max_repeats)
    settings = replace(
        Settings(), operator=stored.operator, tracking=stored.tracking, mode=stored.mode, safety=safety
    )
    trial = send_through(
        text or "",
        settings,
        link,
        Satellite(link.transponder, chosen.path, error_hz, late_s),
        start_s,
        snr_db=snr_db,
        of_peak=of_peak,
        impairments=Impairments(fading_db, fading_period_s, wander_hz, pumping_db),
        attachment=attachment,
        seed=seed,
        repeats=repeats,
        correction=Correction(correction),
        cat_update_s=cat_s,
    )
    write_audio(output, [trial.samples], trial.rate_hz)
    for words in filter(None, (*trial.warnings, trial.outgoing.reason)):
        warn(words)
    if trial.outgoing.echo is None:
        warn("The message did not come back well enough to read.")
    live.print_outgoing(trial.outgoing, as_json, output)
