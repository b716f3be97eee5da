"""`cp16 track`: keep the dials and the antenna on a satellite."""

import contextlib
import time
from typing import TYPE_CHECKING, Any

import click

from station.cli import live
from station.cli.output import json_option, print_record
from station.cli.sky import SkyOptions, sky_options
from station.errors import StationError

if TYPE_CHECKING:
    from station.operating.core.events import Status
    from station.storage.settings.sections import Settings


@click.command("track")
@sky_options
@live.radio_options
@live.passband_options
@click.option("--receive-only", is_flag=True, default=None, help="Tune the downlink alone.")
@live.duration_option
@json_option
def command(sky: SkyOptions, duration_s: float, as_json: bool, **choices: Any) -> None:
    """Keep both dials, and the antenna, on a satellite. It never keys.

    The dials are set up to four times a second, and a line is printed every second.
    Turning the receive dial moves the station in the passband, and the uplink follows.
    """
    # This command opens no SDR, so the radio is the receiver too.
    choices["address"] = ""
    radio = live.settings_with(choices).radio
    if radio.control == "none" and not radio.rotctld:
        raise StationError("There is nothing to steer. Give --rigctld HOST:PORT, such as 127.0.0.1:4532.")
    with live.running_station(sky, choices, listens=False, plays=False) as station:
        # A missing rotator is no reason to lose the dials; it fails the command only at the end.
        if not station.status.radio.connected or station.status.downlink_hz is None:
            _require_tracking(station.status)
        follower, end_s = live.Follower(station), time.monotonic() + duration_s
        with contextlib.suppress(KeyboardInterrupt):
            _print_status(station.status, station.settings, as_json)
            while (left_s := end_s - time.monotonic()) > 0:
                follower.follow(duration_s=min(left_s, 1.0))
                _print_status(station.status, station.settings, as_json)
            _require_tracking(station.status)


def _require_tracking(status: "Status") -> None:
    if status.tracking_problem:
        raise status.tracking_problem.as_error()
    if status.downlink_hz is None:
        raise StationError("No satellite is chosen. Give --sat, or choose one in the settings.")


def _print_status(status: "Status", settings: "Settings", as_json: bool) -> None:
    if status.uplink_hz is None or status.downlink_hz is None:
        return
    place = {
        "azimuth_deg": status.azimuth_deg,
        "elevation_deg": status.elevation_deg,
        "range_km": status.range_km,
    }
    record = {
        "satellite": status.satellite,
        "time": status.utc.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        **{key: None if value is None else round(value, 3) for key, value in place.items()},
        "uplink_hz": round(status.uplink_hz),
        "downlink_hz": round(status.downlink_hz),
        **live.dial_record(status.uplink_hz, status.downlink_hz, settings),
        "offset_hz": settings.tracking.passband_offset_hz,
        "connected": status.radio.connected,
    }
    line = (
        f"{status.utc:%H:%M:%S}  up {status.uplink_hz / 1e6:.6f} MHz  down {status.downlink_hz / 1e6:.6f} MHz"
    )
    if status.azimuth_deg is not None:
        line += f"  azimuth {status.azimuth_deg:5.1f}  elevation {status.elevation_deg:5.1f}"
    print_record(record, line + ("" if status.radio.connected else "  (no radio)"), as_json)
