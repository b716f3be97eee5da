"""`cp16 passes`: when a satellite is up."""

import math
from typing import TYPE_CHECKING

import click

from station.cli.output import json_option, print_record, warn
from station.cli.sky import SkyOptions, sky_options
from station.errors import Phrase

if TYPE_CHECKING:
    from station.orbit.geometry import SkyPath
    from station.orbit.passes import Pass
    from station.storage.settings.sections import Settings


@click.command("passes")
@sky_options
@click.option("--hours", type=float, default=24.0, show_default=True, help="How far ahead to look.")
@click.option("--min-elevation", type=click.FloatRange(0, 90), metavar="DEG", help="Leave out lower passes.")
@click.option("--all", "of_all", is_flag=True, help="All working satellites, in one list.")
@json_option
def command(sky: SkyOptions, of_all: bool, hours: float, min_elevation: float | None, as_json: bool) -> None:
    """List a satellite's passes, or with --all those of every working satellite."""
    from station.orbit.passes import find_passes
    from station.orbit.times import to_datetime
    from station.storage.settings.file import load_settings

    if min_elevation is not None and math.isnan(min_elevation):
        raise click.BadParameter("it is not a number.", param_hint="--min-elevation")
    if of_all and sky.sat:
        raise click.UsageError("Give --all or --sat, not both.")
    settings, start_s = load_settings(), sky.start_s()
    lowest_deg = settings.tracking.minimum_elevation_deg if min_elevation is None else min_elevation
    if of_all:
        _print_all(sky, settings, start_s, hours, lowest_deg, as_json)
        return
    chosen = sky.resolve(settings, start_s)
    passes = find_passes(chosen.path, start_s, hours, lowest_deg)
    last_day = chosen.transponder and chosen.transponder.reentered
    flown = [each for each in passes if not last_day or to_datetime(each.tca_s).date() <= last_day]
    for each in flown:
        record, text = _described(chosen.name, chosen.path, each, start_s)
        print_record(record, f"{chosen.name}  {text}", as_json)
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


def _print_all(
    sky: SkyOptions, settings: "Settings", start_s: float, hours: float, lowest_deg: float, as_json: bool
) -> None:
    from station.operating.planner import all_passes
    from station.orbit.element_files import read_elements
    from station.storage.element_store import stored_elements
    from station.storage.satellite_store import load_catalogue

    file = read_elements(sky.elements) if sky.elements else None
    sets = file.sets if file else tuple(stored_elements().values())
    listed = all_passes(load_catalogue(), sets, sky.location(settings), start_s, hours, lowest_deg)
    width = max((len(each.name) for each in listed.passes), default=0)
    for each in listed.passes:
        record, text = _described(each.name, each.path, each.found, start_s)
        local = str(record["aos_local"] or "")[5:16].replace("T", " ")
        print_record(record, f"{each.name:{width}}  {local and f'{local} local':17}  {text}", as_json)
    for warning in (*(file.warnings if file else ()), *listed.warnings):
        warn(warning)
    if not listed.passes:
        warn(
            Phrase(
                "No working satellite rises above {degrees:g}° here within {hours:g} hours.",
                degrees=lowest_deg,
                hours=hours,
            )
        )


def _described(name: str, path: "SkyPath", found: "Pass", start_s: float) -> tuple[dict[str, object], str]:
    from station.orbit.times import format_local_time, format_time

    record: dict[str, object] = {"satellite": name}
    words = {}
    for event, time_s in (("aos", found.aos_s), ("tca", found.tca_s), ("los", found.los_s)):
        record[event] = record[f"{event}_azimuth_deg"] = None
        if time_s is not None:
            azimuth_deg = path.look(time_s).azimuth_deg
            record[event], record[f"{event}_azimuth_deg"] = format_time(time_s), round(azimuth_deg, 1)
            words[event] = f"{format_time(time_s)} az {round(azimuth_deg) % 360:3}"
    record.update(max_elevation_deg=round(found.max_elevation_deg, 2), in_progress=found.in_progress(start_s))
    record["aos_local"] = None if found.aos_s is None else format_local_time(found.aos_s)
    if found.aos_s is None and found.los_s is None:
        text = f"always up  az {record['tca_azimuth_deg']}  el {found.max_elevation_deg:.1f}"
    else:
        rises = f"rises {words['aos']}" if "aos" in words else "is up"
        sets = f"sets {words['los'][11:]}" if "los" in words else "stays up"
        text = f"{rises}  peaks {words['tca'][11:20]} el {found.max_elevation_deg:4.1f}  {sets}"
        text += "  in progress" if record["in_progress"] else ""
    return record, text
