"""`cp16 passes`: when a satellite is up, here or at two stations at once."""

import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from station.cli.output import json_option, print_record, warn
from station.cli.sky import SkyOptions, sky_options
from station.errors import Phrase

if TYPE_CHECKING:
    from station.operating.arranging import Friend
    from station.operating.planner import ListedPass, PassList
    from station.storage.settings.sections import Settings


@click.command("passes")
@sky_options
@click.option("--hours", type=float, default=24.0, show_default=True, help="How far ahead to look.")
@click.option("--min-elevation", type=click.FloatRange(0, 90), metavar="DEG", help="Leave out lower passes.")
@click.option("--all", "of_all", is_flag=True, help="All working satellites, in one list.")
@click.option(
    "--with",
    "other",
    metavar="POSITION|CALL",
    help="Only the passes that this station also sees: its grid square, LAT,LON or a callsign from the log.",
)
@click.option("--ics", type=click.Path(path_type=Path), metavar="FILE", help="Also write them as a calendar.")
@json_option
def command(
    sky: SkyOptions,
    of_all: bool,
    hours: float,
    min_elevation: float | None,
    other: str | None,
    ics: Path | None,
    as_json: bool,
) -> None:
    """List a satellite's passes, or with --all those of every working satellite."""
    from station.operating.pass_calendar import save_calendar
    from station.operating.planner import shared_with
    from station.storage.settings.file import load_settings

    if min_elevation is not None and math.isnan(min_elevation):
        raise click.BadParameter("it is not a number.", param_hint="--min-elevation")
    if of_all and sky.sat:
        raise click.UsageError("Give --all or --sat, not both.")
    settings, start_s = load_settings(), sky.start_s()
    lowest_deg = settings.tracking.minimum_elevation_deg if min_elevation is None else min_elevation
    friend = None if other is None else _friend(other)
    listed = (_of_all if of_all else _of_one)(sky, settings, start_s, hours, lowest_deg)
    passes = (
        shared_with(friend.location, listed.passes, start_s, hours, lowest_deg) if friend else listed.passes
    )
    _print(passes, friend, settings, start_s, of_all, as_json)
    for warning in listed.warnings:
        warn(warning)
    if friend and listed.passes and not passes:
        warn(
            Phrase(
                "No pass within {hours:g} hours is above {degrees:g}° both here and at {friend}.",
                hours=hours,
                degrees=lowest_deg,
                friend=friend.name,
            )
        )
    if ics:
        save_calendar(ics, passes, friend, settings, time.time())


def _friend(typed: str) -> "Friend":
    from station.operating.arranging import find_friend, logged_grid
    from station.storage.logbook.log import Log, log_path

    def grid_of(callsign: str) -> str:
        if not log_path().exists():
            return ""
        with Log() as log:
            return logged_grid(log, callsign)

    friend = find_friend(typed, grid_of)
    if friend.warning:
        warn(friend.warning)
    return friend


def _of_one(
    sky: SkyOptions, settings: "Settings", start_s: float, hours: float, lowest_deg: float
) -> "PassList":
    from station.operating.planner import ListedPass, PassList, Satellite
    from station.orbit.passes import find_passes
    from station.orbit.times import to_datetime

    chosen = sky.resolve(settings, start_s)
    satellite = Satellite(chosen.path.elements, (chosen.transponder,) if chosen.transponder else ())
    passes = find_passes(chosen.path, start_s, hours, lowest_deg)
    last_day = chosen.transponder and chosen.transponder.reentered
    flown = [each for each in passes if not last_day or to_datetime(each.tca_s).date() <= last_day]
    note = None
    if flown != passes:
        note = Phrase(
            "{name} re-entered on {date}; there are no later passes.", name=chosen.name, date=last_day
        )
    elif chosen.path.span_s[1] < start_s + hours * 3600:
        note = Phrase(
            "By these elements {name} decays about {date}; there are no later passes.",
            name=chosen.name,
            date=to_datetime(chosen.path.span_s[1]).date(),
        )
    elif not passes:
        note = Phrase(
            "{name} does not rise above {degrees:g}° here within {hours:g} hours.",
            name=chosen.name,
            degrees=lowest_deg,
            hours=hours,
        )
    return PassList(
        tuple(ListedPass(satellite, chosen.path, each) for each in flown), (note,) if note else ()
    )


def _of_all(
    sky: SkyOptions, settings: "Settings", start_s: float, hours: float, lowest_deg: float
) -> "PassList":
    from station.operating.planner import PassList, all_passes
    from station.orbit.element_files import read_elements
    from station.storage.element_store import stored_elements
    from station.storage.satellite_store import load_catalogue

    file = read_elements(sky.elements) if sky.elements else None
    sets = file.sets if file else tuple(stored_elements().values())
    listed = all_passes(load_catalogue(), sets, sky.location(settings), start_s, hours, lowest_deg)
    warnings = (*(file.warnings if file else ()), *listed.warnings)
    if not listed.passes:
        warnings += (
            Phrase(
                "No working satellite rises above {degrees:g}° here within {hours:g} hours.",
                degrees=lowest_deg,
                hours=hours,
            ),
        )
    return PassList(listed.passes, warnings)


def _print(
    passes: Sequence["ListedPass"],
    friend: "Friend | None",
    settings: "Settings",
    start_s: float,
    of_all: bool,
    as_json: bool,
) -> None:
    """With a friend, each line of text is the one to send to them."""
    from station.operating.arranging import invitation

    width = max((len(each.name) for each in passes), default=0)
    for each in passes:
        record, text = _described(each, start_s)
        if friend:
            text = str(invitation(each, friend, settings))
            record |= {**_shared_keys(each), "their_grid": friend.location.grid, "invitation": text}
        elif of_all:
            local = str(record["aos_local"] or "")[5:16].replace("T", " ")
            text = f"{each.name:{width}}  {local and f'{local} local':17}  {text}"
        else:
            text = f"{each.name}  {text}"
        print_record(record, text, as_json)


def _shared_keys(each: "ListedPass") -> dict[str, object]:
    from station.orbit.times import format_time

    part = each.shared
    assert part is not None
    return {
        "shared_start": None if part.start_s is None else format_time(part.start_s),
        "shared_end": None if part.end_s is None else format_time(part.end_s),
        "shared_best": format_time(part.best_s),
        "shared_best_elevation_deg": round(part.best_elevation_deg, 2),
        "our_max_elevation_deg": round(part.our_max_elevation_deg, 2),
        "their_max_elevation_deg": round(part.their_max_elevation_deg, 2),
    }


def _described(each: "ListedPass", start_s: float) -> tuple[dict[str, object], str]:
    from station.orbit.times import format_local_time, format_time

    path, found = each.path, each.found
    record: dict[str, object] = {"satellite": each.name}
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
