"""`cp16 demo`: the station on a simulated pass."""

from pathlib import Path

import click

from station.cli import live
from station.cli.output import MessagePrinter, json_option, print_message, warn


@click.command("demo")
@click.option("--sdr", is_flag=True, help="Receive a whole busy transponder with a simulated SDR.")
@click.option("--no-window", is_flag=True, help="Run as text, even where there is a display.")
@click.option(
    "--png",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Run as text, and draw the waterfall here. [default: cp16-demo.png]",
)
@json_option
def command(sdr: bool, no_window: bool, png: Path | None, as_json: bool) -> None:
    """Try the station on a simulated pass. It needs no radio, network or settings.

    With no display it makes one contact as text, and draws the waterfall as a PNG.
    """
    from station.ui.launch import has_display, run_window

    if no_window or png or as_json or not has_display():
        _run_as_text(png or Path("cp16-demo.png"), sdr, as_json)
    else:
        run_window(demo=True, sdr=sdr)


def _run_as_text(png: Path, sdr: bool, as_json: bool) -> None:
    from station.dsp.picture import WaterfallPicture
    from station.files import write_atomically
    from station.operating.core.events import Heard, Notice, Outgoing, Received, Result
    from station.sim.backend import RATE_HZ
    from station.sim.demo import CALLSIGN, GREETING, demo_station, scripted_contact
    from station.sim.sdr_demo import sdr_demo_station

    station = (sdr_demo_station if sdr else demo_station)(real_time=False)
    status, picture = station.status, WaterfallPicture(RATE_HZ, high_hz=3000)
    if passband := status.passband:
        picture = WaterfallPicture(passband.rate_hz, high_hz=passband.reach_hz, low_hz=-passband.reach_hz)
    printer = MessagePrinter(as_json, None)
    say = warn if as_json else print
    say("SIMULATED: the satellite, the radio and the other stations are made up. Nothing is transmitted.")
    say(
        f"{status.satellite} is {status.elevation_deg:.0f} degrees up, and climbs to "
        f"{status.passes[0].max_elevation_deg:.0f}. Uplink Doppler: {status.uplink_doppler_hz:+.0f} Hz."
    )
    say(f"sending: {CALLSIGN} {GREETING}")
    for event in scripted_contact(station):
        if isinstance(event, Heard):
            picture.feed(event.samples)
        elif isinstance(event, Result):
            say(str(event.words))
        elif isinstance(event, Notice):
            warn(event.words)
        elif isinstance(event, Received):
            printer.show(event.message)
        elif isinstance(event, Outgoing) and event.echo and event.echo.final:
            if not as_json:
                live.print_outgoing(event, as_json)
            else:
                print_message(event.echo, as_json)
    write_atomically(png, picture.png("SIMULATED pass, Doppler corrected"))
    say(f"The waterfall is in {png}")
