"""`cp16 passes`: when a satellite is up."""

import math
from typing import TYPE_CHECKING

import click

from station.cli.output import json_option, print_record, warn
from station.cli.sky import SkyOptions, sky_options
from station.errors import Phrase

if TYPE_CHECKING:
    from station.operating.tracking.sky import Sky
    from station.orbit.passes import Pass


@click.command("passes")
@sky_options
@click.option("--hours", type=float, default=24.0, show_default=True, help="How far ahead to look.")
@click.option("--min-elevation", type=click.FloatRange(0, 90), metavar="DEG", help="Leave out lower passes.")
@json_option
def command(sky: SkyOptions, hours: float, min_elevation: float | None, as_json: bool) -> None:
    """List a satellite's passes, with one in progress."""
    from station.orbit.passes import find_passes
    from station.orbit.times import to_datetime
    from station.storage.settings.file import load_settings

    if min_elevation is not None and math.isnan(min_elevation):
        raise click.BadParameter("it is not a number.", param_hint="--min-elevation")
    settings, start_s = load_settings(), sky.start_s()
    chosen = sky.resolve(settings, start_s)
    lowest_deg = settings.tracking.minimum_elevation_deg if min_elevation is None else min_elevation
    passes = find_passes(chosen.path, start_s, hours, lowest_deg)
    last_day = chosen.transponder and chosen.transponder.reentered
    flown = [each for each in passes if not last_day or to_datetime(each.tca_s).date() <= last_day]
    for each in flown:
        _print_pass(chosen, each, start_s, as_json)
    if flown != passes:
        warn(
            Phrase("{name} re-entered on {date}; there are no later passes.", name=chosen.name, date=last_day)
        )
    elif chosen.path.span_s[1] < start_s + hours * 3600:
        warn(
            Phrase(
                "By these elements {name} decays about {date}; there are no later passes.",
                name=chosen.name,
                date=to_datetime(chosen.path.span_s[1]).date(),
            )
        )
    elif not passes:
        warn(
            Phrase(
                "{name} does not rise above {degrees:g}° here within {hours:g} hours.",
                name=chosen.name,
                degrees=lowest_deg,
                hours=hours,
            )
        )


def _print_pass(sky: "Sky", found: "Pass", start_s: float, as_json: bool) -> None:
    from station.orbit.times import format_time

    record: dict[str, object] = {"satellite": sky.name}
    words = {}
    for event, time_s in (("aos", found.aos_s), ("tca", found.tca_s), ("los", found.los_s)):
        record[event] = record[f"{event}_azimuth_deg"] = None
        if time_s is not None:
            azimuth_deg = sky.path.look(time_s).azimuth_deg
            record[event], record[f"{event}_azimuth_deg"] = format_time(time_s), round(azimuth_deg, 1)
            words[event] = f"{format_time(time_s)} az {round(azimuth_deg) % 360:3}"
    record.update(max_elevation_deg=round(found.max_elevation_deg, 2), in_progress=found.in_progress(start_s))
    if found.aos_s is None and found.los_s is None:
        text = f"always up  az {record['tca_azimuth_deg']}  el {found.max_elevation_deg:.1f}"
    else:
        rises = f"rises {words['aos']}" if "aos" in words else "is up"
        sets = f"sets {words['los'][11:]}" if "los" in words else "stays up"
        text = f"{rises}  peaks {words['tca'][11:20]} el {found.max_elevation_deg:4.1f}  {sets}"
        text += "  in progress" if record["in_progress"] else ""
    print_record(record, f"{sky.name}  {text}", as_json)
