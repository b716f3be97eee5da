"""The options that make an SDR the receiver. Each is named after its setting, and is None unless given."""

from typing import TYPE_CHECKING

import click

from station.cli.live import FiniteRange, settings_with
from station.cli.mode_options import Command

if TYPE_CHECKING:
    from station.storage.settings.sections import SdrSettings

sdr_option = click.option(
    "--sdr", "address", metavar="ADDRESS", help="rtl_tcp://HOST:PORT or soapy:ARGS; none for no SDR."
)
gain_option = click.option(
    "--gain", "gain_db", type=float, metavar="DB", help="The SDR's. [default: automatic]"
)
_OPTIONS = [
    sdr_option,
    click.option(
        "--centre",
        "--center",
        "centre_hz",
        type=FiniteRange(1, 3e11),
        metavar="HZ",
        help="The SDR's centre, on the air. [default: beside the transponder]",
    ),
    click.option(
        "--span",
        "span_hz",
        type=FiniteRange(3000, 100_000),
        metavar="HZ",
        help="With no satellite. [default: 30000]",
    ),
    click.option(
        "--rate", "rate_hz", type=FiniteRange(48_000, 1e7), metavar="HZ", help="The SDR's. [default: 960000]"
    ),
    gain_option,
    click.option("--ppm", type=float, metavar="N", help="The SDR's frequency error."),
    click.option("--swap-iq", is_flag=True, default=None, help="Exchange I and Q."),
    click.option("--bias-tee", is_flag=True, default=None, help="Put DC on the SDR's antenna socket."),
    click.option(
        "--start-rtl-tcp", "start_server", is_flag=True, default=None, help="Start rtl_tcp for that port."
    ),
    click.option(
        "--monitor", "monitor_device", metavar="NAME", help="Play the chosen 3 kHz on this sound card."
    ),
]
_KEYS = (
    *("centre_hz", "span_hz", "rate_hz", "gain_db", "ppm"),
    *("swap_iq", "bias_tee", "start_server", "monitor_device"),
)


def receiver_options(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def with_sdr_choices(choices: dict[str, object]) -> dict[str, object]:
    """As the settings hold them."""
    settled = dict(choices)
    address = choices["address"] or settings_with({}).sdr.address
    if not address and any(choices[key] is not None for key in _KEYS):
        raise click.UsageError("Those options are for an SDR, and none is set. Give --sdr ADDRESS.")
    for key in ("centre_hz", "span_hz", "rate_hz"):
        if isinstance(value := choices[key], float):
            settled[key] = round(value)
    if choices["address"] == "none":
        settled["address"] = ""
    if choices["gain_db"] is not None:
        settled["automatic_gain"] = False
    if choices["monitor_device"] is not None:
        settled["monitor"] = True
    return settled


def sdr_settings(**choices: object) -> "SdrSettings":
    """For a command that takes only some of the options: the stored settings, overridden by those."""
    return settings_with(with_sdr_choices({**dict.fromkeys(("address", *_KEYS)), **choices})).sdr
