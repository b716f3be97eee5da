"""`cp16 check`: try what a pass needs, and say what to mend."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from station.cli import live
from station.cli.output import json_option, print_record
from station.cli.sky import SkyOptions, sky_options
from station.errors import StationError

if TYPE_CHECKING:
    from station.operating.diagnostics.radio import Finding


@click.command("check")
@live.callsign_option
@sky_options
@live.radio_options
@live.input_option
@live.output_option
@click.option("--ptt", is_flag=True, help="Also set the radio up, and key it for a moment without audio.")
@json_option
def command(sky: SkyOptions, ptt: bool, as_json: bool, **choices: Any) -> None:
    """Try settings, elements, sound card and radio, and say what to fix.

    It plays nothing, and without --ptt changes nothing on the radio.
    """
    failed = []
    for part, found in _findings(sky, choices, ptt):
        record = {"part": part, "verdict": found.verdict, "message": str(found.words)}
        verdict = "FAILED" if found.verdict == "failed" else found.verdict
        print_record(record, f"{verdict:8}{part:11}{found.words}", as_json)
        if found.verdict == "failed":
            failed.append(part)
    if failed:
        raise StationError("Not ready: {parts}. Mend what failed, and check again.", parts=", ".join(failed))


def _findings(sky: SkyOptions, choices: dict[str, Any], ptt: bool) -> Iterator[tuple[str, "Finding"]]:
    from station.operating.diagnostics.station import try_settings, try_station
    from station.operating.tracking.sky import Sky, resolve_sky

    yield "settings", (stored := try_settings())
    # Trying the defaults instead would only find faults that are not there.
    if stored.verdict == "failed":
        return
    settings, start_s = live.settings_with({**choices, "satellite": sky.sat}), sky.start_s()

    def find_sky() -> Sky:
        return resolve_sky(settings, start_s, satellite=sky.sat, location=sky.at, elements_file=sky.elements)

    yield from try_station(settings, sky.at or settings.operator.location, find_sky, start_s, ptt=ptt)
