"""`cp16 doppler`: where a satellite is, and the dials for it."""

import math
from dataclasses import replace

import click

from station.cli.output import json_option, print_record, warn
from station.cli.sky import SkyOptions, sky_options
from station.errors import StationError


@click.command("doppler")
@sky_options
@click.option(
    "--offset", type=float, metavar="HZ", help="The downlink's offset from the centre of the passband."
)
@click.option("--uplink-only/--both-dials", default=None, help="Put all the correction on the uplink.")
@json_option
def command(sky: SkyOptions, offset: float | None, uplink_only: bool | None, as_json: bool) -> None:
    """Show a satellite's position and both dials, with Doppler."""
    from station.operating.tracking.sky import tuning_for
    from station.orbit.times import format_time
    from station.storage.settings.file import load_settings

    settings, start_s = load_settings(), sky.start_s()
    chosen = sky.resolve(settings, start_s)
    look = chosen.path.look(start_s)
    record: dict[str, object] = {
        "satellite": chosen.name,
        "time": format_time(math.floor(start_s)),
        **{key: round(value, 3) for key, value in vars(look).items()},
        **dict.fromkeys(("uplink_hz", "downlink_hz", "uplink_doppler_hz", "downlink_doppler_hz")),
    }
    lines = [
        f"{chosen.name} at {record['time']}" + (", below the horizon" if look.elevation_deg < 0 else ""),
        f"azimuth   {look.azimuth_deg:.1f} deg, elevation {look.elevation_deg:.1f} deg",
        f"range     {look.range_km:.1f} km, {look.range_rate_m_s:+.1f} m/s",
    ]
    try:
        transponder = chosen.require_transponder()
    except StationError as error:
        warn(error)
    else:
        tracking = settings.tracking
        tracking = tracking if offset is None else replace(tracking, passband_offset_hz=offset)
        tracking = tracking if uplink_only is None else replace(tracking, uplink_only=uplink_only)
        dials = tuning_for(transponder, replace(settings, tracking=tracking)).dials(look.range_rate_m_s)
        record.update({key: round(value) for key, value in vars(dials).items() if key in record})
        sideband = "LSB" if transponder.inverting else "USB"
        lines += [
            f"uplink    {dials.uplink_hz / 1e6:.6f} MHz {sideband}, "
            f"Doppler {dials.uplink_doppler_hz:+.0f} Hz",
            f"downlink  {dials.downlink_hz / 1e6:.6f} MHz USB, Doppler {dials.downlink_doppler_hz:+.0f} Hz",
        ]
    print_record(record, "\n".join(lines), as_json)
