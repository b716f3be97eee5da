"""The options that the bench commands share."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from station.storage.settings.sections import BenchSettings

port_option = click.option(
    "--port", metavar="PORT", help="The board's serial port, or `simulated` for the built-in board."
)
ref_option = click.option("--ref", metavar="HZ", help="The module's reference; 25 MHz unless set.")
power_option = click.option("--power", type=int, metavar="DBM", help="-4, -1, 2 or 5.")
lo_option = click.option("--lo", metavar="HZ", help="The mixer's oscillator; 535 MHz unless set.")
uplink_option = click.option("--uplink", metavar="HZ", help="The uplink's centre; 435 MHz unless set.")


def bench_settings(
    port: str | None = None,
    ref: str | None = None,
    power: int | None = None,
    lo: str | None = None,
    uplink: str | None = None,
) -> "BenchSettings":
    """The stored settings, with the options that were given laid over them."""
    from station.bench.typed import parse_frequency
    from station.storage.settings.file import load_settings

    chosen: dict[str, Any] = {
        "port": "" if port == "simulated" else port,
        "reference_hz": None if ref is None else parse_frequency(ref),
        "power_dbm": power,
        "lo_hz": None if lo is None else round(parse_frequency(lo)),
        "uplink_hz": None if uplink is None else round(parse_frequency(uplink)),
    }
    given = {key: value for key, value in chosen.items() if value is not None}
    return replace(load_settings().bench, **given)
