"""What the commands that run a station share: their options, and following the station from a terminal."""

import contextlib
import math
import signal
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from station.cli.mode_options import Command, given
from station.cli.output import one_line, print_record, warn
from station.cli.sky import SkyOptions
from station.errors import StationError
from station.modes.registry import ALL_MODES, HEARD_TOGETHER, MODE_NAMES

if TYPE_CHECKING:
    from station.operating.core.events import Event, Outgoing
    from station.operating.station import Station
    from station.storage.settings.sections import Settings

_POLL_S = 0.05
_SECTIONS = ("operator", "audio", "radio", "tracking", "safety", "mode", "sdr")


class FiniteRange(click.FloatRange):
    """NaN passes every comparison that click makes."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("it is not a number.", param, ctx)
        return number


# Each is named after its setting, and is None when it was not given.
callsign_option = click.option("--callsign", help="Yours. [default: from the settings]")
output_option = click.option("--output", "output_device", metavar="NAME", help="The sound card to send on.")
level_option = click.option(
    "--level", "transmit_level_db", type=float, metavar="DB", help="Peak output, -60 to 0. [default: -6]"
)
duration_option = click.option(
    "--duration",
    "duration_s",
    type=FiniteRange(0),
    default=math.inf,
    metavar="S",
    help="[default: until Ctrl-C]",
)
bench_option = click.option(
    "--bench", is_flag=True, default=None, help="Key below the horizon too. Dummy load only!"
)
repeat_option = click.option("--repeat", "repeats", type=int, default=1, metavar="N", help="Send N times.")


def input_option(command: Command) -> Command:
    card = click.option("--input", "input_device", metavar="NAME", help="The sound card to listen on.")
    sides = click.Choice(["both", "left", "right"])
    return card(click.option("--input-channel", type=sides, help="The side of a stereo input.")(command))


def passband_options(command: Command) -> Command:
    offset = click.option(
        "--offset",
        "passband_offset_hz",
        type=float,
        metavar="HZ",
        help="The offset from the passband's centre.",
    )
    uplink_only = click.option(
        "--uplink-only/--both-dials", default=None, help="Put all correction on the uplink."
    )
    lock = click.option(
        "--lock-dial/--follow-dial", default=None, help="Undo a turn of the receive dial, or move with it."
    )
    return offset(uplink_only(lock(command)))


def converter_options(command: Command) -> Command:
    for band in ("downlink", "uplink"):
        about = f"The {band} converter's oscillator: the dial is the frequency minus this."
        command = click.option(f"--{band}-lo", f"{band}_lo_hz", type=float, metavar="HZ", help=about)(command)
    return command


def radio_options(command: Command) -> Command:
    command = converter_options(command)
    for name, about in (
        ("--rotctld", "The antenna's rotctld."),
        ("--uplink-rigctld", "A second radio, which transmits."),
        ("--rigctld", "The radio's rigctld; none for no CAT."),
    ):
        command = click.option(name, metavar="HOST:PORT", help=about)(command)
    return command


def settings_with(choices: dict[str, Any]) -> "Settings":
    """The stored settings, overridden by the options that were given."""
    from station.storage.settings.file import load_settings
    from station.storage.settings.values import settings_from

    values = asdict(load_settings())
    for key, value in given(choices).items():
        section = next(values[name] for name in _SECTIONS if key in values[name])
        section[key] = _as_stored(value)
    if (rigctld := choices.get("rigctld")) is not None:
        values["radio"]["control"] = "none" if rigctld == "none" else "connect"
    elif choices.get("uplink_rigctld") and values["radio"]["control"] == "none" and values["sdr"]["address"]:
        # Beside an SDR the transmitter is the only radio.
        values["radio"]["control"] = "connect"
    return settings_from(values)


def _as_stored(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_as_stored, value))
    return str(value) if isinstance(value, Path) else value


@contextlib.contextmanager
def running_station(
    sky: SkyOptions, choices: dict[str, Any], *, listens: bool, plays: bool
) -> Iterator["Station"]:
    """A live station whose devices have opened or failed. It unkeys and closes however the block ends.

    With no sky option, the settings' satellite is used once they also hold a position; otherwise none is.
    """
    from station.operating.backends.live import LiveBackend, live_station
    from station.operating.core.link import BENCH, NO_SATELLITE, Link
    from station.operating.tracking.sky import stored_offset_hz

    backend = LiveBackend(listens, plays, start_s=None if sky.start in (None, "now") else sky.start_s())
    reads_all = choices.get("name") == ALL_MODES
    choices = {**choices, "name": None} if reads_all else choices
    stored = settings_with(choices)
    name = (sky.sat or ("" if sky.given else stored.tracking.satellite)).casefold()
    backend.terrestrial = name == NO_SATELLITE
    if name not in (BENCH, NO_SATELLITE):
        if sky.given or not (listens or plays):
            chosen = sky.resolve(stored, backend.calendar_s())
            backend.link, name = Link(chosen.require_transponder(), chosen.path), chosen.name
        else:
            name = stored.tracking.satellite if stored.operator.location else NO_SATELLITE
    offset_hz = choices.get("passband_offset_hz")
    if offset_hz is None and backend.link:
        choices = {**choices, "passband_offset_hz": stored_offset_hz(backend.link.transponder, stored)}
    settings = settings_with({**choices, "satellite": name, "location": sky.at})
    heard = MODE_NAMES if reads_all else _heard_with(settings.mode.name, is_named=bool(choices.get("name")))
    with ending_on_signals(), live_station(settings, False, backend=backend, heard_modes=heard) as station:
        if offset_hz is not None:
            station.keep_passband_offset(offset_hz)
        station.start()
        while station.status.starting:
            time.sleep(_POLL_S)
        for notice in station.status.problems:
            if notice.pinned and plays:
                warn(notice.words)
        if plays:
            _warn_of_power_once(settings)
        yield station


def _warn_of_power_once(settings: "Settings") -> None:
    from station.operating.mode import power_warning
    from station.storage.settings.file import load_settings, save_settings

    if words := power_warning(settings):
        warn(f"{words} --burst-level sets it.")
        # If this cannot be stored, the warning only comes again.
        with contextlib.suppress(StationError):
            stored = load_settings()
            save_settings(replace(stored, window=replace(stored.window, burst_warned=True)))


def _heard_with(name: str, is_named: bool) -> tuple[str, ...]:
    """Returns the modes that a command listens for. A wide mode that `--mode` names is read alone."""
    if name in HEARD_TOGETHER:
        return HEARD_TOGETHER
    return (name,) if is_named else (*HEARD_TOGETHER, name)


@contextlib.contextmanager
def ending_on_signals() -> Iterator[None]:
    """Being told to end is treated as Ctrl-C, so that the log and a recording are finished."""
    with contextlib.ExitStack() as stack:
        # SIGINT too: a job that a script starts in the background inherits it as ignored.
        for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
            if number := getattr(signal, name, None):
                stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        # A closed terminal ends it too, unless nohup has said otherwise.
        if (hang_up := getattr(signal, "SIGHUP", None)) and signal.getsignal(hang_up) is signal.SIG_DFL:
            stack.callback(signal.signal, hang_up, signal.signal(hang_up, signal.default_int_handler))
        yield


class Follower:
    """Hands on a station's messages, and prints its warnings: a lasting one once, as it begins."""

    def __init__(self, station: "Station", on_event: Callable[["Event"], None] = lambda _: None) -> None:
        self._station, self._on_event = station, on_event
        self._standing: set[str] = set()

    def follow(self, going_on: Callable[[], bool] = lambda: True, duration_s: float = math.inf) -> None:
        end_s = time.monotonic() + duration_s
        while going_on() and (left_s := end_s - time.monotonic()) > 0:
            self._report_problems()
            self.collect()
            time.sleep(min(_POLL_S, left_s))
        self.collect()

    def collect(self) -> None:
        from station.operating.core.events import Distress, Notice

        for event in self._station.events():
            if type(event) is Notice or isinstance(event, Distress):
                warn(one_line(str(event.words)))
            else:
                self._on_event(event)

    def _report_problems(self) -> None:
        # `running_station` has told of the interlocks that are off.
        problems = {
            each.words.template: each.words for each in self._station.status.problems if not each.pinned
        }
        for template, words in problems.items():
            if template not in self._standing:
                warn(words)
        if self._standing and not problems:
            warn("All is working again.")
        self._standing = set(problems)


def dial_record(uplink_hz: float, downlink_hz: float, settings: "Settings") -> dict[str, int]:
    """What the radios show, which differs from the frequencies on the air only behind a converter."""
    from station.devices.rig.radio import dial_hz

    return {
        "uplink_dial_hz": dial_hz(uplink_hz, settings.radio.uplink_lo_hz),
        "downlink_dial_hz": dial_hz(downlink_hz, settings.radio.downlink_lo_hz),
    }


def print_outgoing(outgoing: "Outgoing", as_json: bool, file: Path | None = None) -> None:
    echo, offset_hz = outgoing.echo, outgoing.echo_offset_hz
    record = {
        "mode": outgoing.mode,
        "text": outgoing.text,
        "state": outgoing.state.value,
        **({"reason": str(outgoing.reason)} if outgoing.reason else {}),
        "duration_s": outgoing.duration_s,
        "repeats": outgoing.repeats,
        "echo": echo.text if echo else None,
        "echo_snr_db": round(echo.snr_db, 1) if echo else None,
        "echo_offset_hz": None if offset_hz is None else round(offset_hz, 1),
        **({"file": str(file)} if file else {}),
    }
    lines = [f"{outgoing.state.value}: {' '.join(outgoing.text.splitlines())}"]
    if echo:
        place = "" if offset_hz is None else f", {offset_hz:+.1f} Hz from its channel"
        lines.append(f"echo: {' '.join(echo.text.splitlines())}  ({echo.snr_db:+.0f} dB{place})")
    if file:
        lines.append(f"file: {file}")
    print_record(record, "\n".join(lines), as_json)
