"""cp16 bench test and cp16 bench replay: the commands that use the bench as a satellite."""

import time
from typing import TYPE_CHECKING, Any

import click

from station.cli import live
from station.cli.bench_options import (
    bench_settings,
    lo_option,
    port_option,
    power_option,
    ref_option,
    uplink_option,
)
from station.cli.output import json_option, print_record, warn
from station.cli.sky import SkyOptions, sky_options
from station.errors import StationError

if TYPE_CHECKING:
    from station.operating.bench.trial import BenchReport
    from station.orbit.geometry import SkyPath
    from station.storage.settings.sections import BenchSettings, Settings

_BOARD_OPTIONS = ("port", "ref", "lo", "uplink", "power")
_TO_PEAK_S = 15.0
"""A test's message spans the middle of the made-up pass, where the shift moves fastest."""


@click.command("test")
@click.argument("text", required=False)
@port_option
@ref_option
@lo_option
@uplink_option
@power_option
@live.callsign_option
@click.option("--rigctld", metavar="HOST:PORT", help="The radio's rigctld; none for no CAT.")
@click.option("--uplink-rigctld", metavar="HOST:PORT", help="A second radio, which transmits.")
@live.input_option
@live.output_option
@live.level_option
@click.option(
    "--snr", type=live.FiniteRange(-60, 60), default=0.0, metavar="DB", help="When simulated. [default: 0]"
)
@click.option("--replay", is_flag=True, help="Move the LO like a high pass; with --sat, like that one.")
@sky_options
@json_option
def test_command(
    text: str | None,
    snr: float,
    replay: bool,
    sky: SkyOptions,
    as_json: bool,
    **choices: Any,
) -> None:
    """Send a message through the bench, and report lock, offset and characters wrong.

    With a real board this keys the radio: connect it through an attenuator, never to an antenna.
    With the built-in board, the radio and the mixer are simulated too.
    """
    from station.bench.board import NoLockError
    from station.operating.bench.control import open_board
    from station.operating.bench.trial import TEXT, trial_on_devices
    from station.sim.bench.board import SIMULATED, new_built_in_board
    from station.sim.bench.mixer import simulated_trial

    settings, start_s = _settings(choices), sky.start_s()
    bench, text = settings.bench, TEXT if text is None else text
    path = _pass(sky, start_s, _TO_PEAK_S) if replay or sky.given else None
    record = {
        "port": bench.port or SIMULATED,
        "lo_hz": bench.lo_hz,
        "uplink_hz": bench.uplink_hz,
        "downlink_hz": bench.lo_hz - bench.uplink_hz,
    }
    if bench.port and path and settings.radio.control == "none":
        raise StationError("Following a replayed pass needs CAT. Give --rigctld, or set up the radio.")
    _announce(bench)
    try:
        if bench.port:
            with open_board(bench, new_built_in_board) as board:
                report = trial_on_devices(settings, board, text, start_s, path)
        else:
            report = simulated_trial(
                bench, text, start_s, path, callsign=settings.operator.callsign, snr_db=snr
            )
    except NoLockError:
        if as_json:
            print_record(record | {"locked": False}, "", as_json)
        raise
    if as_json or report.came_back:
        print_record(record | _findings(report), str(report.words), as_json)
    if not report.came_back:
        raise report.words.as_error()


@click.command("replay")
@port_option
@ref_option
@lo_option
@uplink_option
@power_option
@sky_options
@live.duration_option
@json_option
def replay_command(sky: SkyOptions, duration_s: float, as_json: bool, **board: Any) -> None:
    """Move the LO as a pass's Doppler shift would, with one record a second. Nothing is keyed.

    The pass is a made-up high one, or the one that --sat is making at --start.
    """
    from station.operating.bench.control import open_board
    from station.operating.bench.oscillator import RISE_TO_PEAK_S, LocalOscillator, LocalOscillatorThread
    from station.sim.bench.board import new_built_in_board

    bench, start_s = _settings(board).bench, sky.start_s()
    path = _pass(sky, start_s, RISE_TO_PEAK_S)
    if not bench.port:
        warn("This is the built-in simulated board. Give --port for a real one.")
    with open_board(bench, new_built_in_board) as opened:
        oscillator, began_s = LocalOscillator(opened, bench, path, start_s), time.monotonic()

        def utc_s() -> float:
            return start_s + time.monotonic() - began_s

        with LocalOscillatorThread(oscillator, utc_s, lambda: None) as lo:
            while (left_s := start_s + duration_s - utc_s()) > 0:
                if (elevation_deg := path.look(utc_s()).elevation_deg) < 0:
                    break
                _print_lo(utc_s(), elevation_deg, float(oscillator.registers.frequency_hz), bench, as_json)
                time.sleep(min(1.0, left_s))
                lo.check()


def _print_lo(
    utc_s: float, elevation_deg: float, lo_hz: float, bench: "BenchSettings", as_json: bool
) -> None:
    from station.orbit.times import to_datetime

    utc = f"{to_datetime(utc_s):%Y-%m-%dT%H:%M:%SZ}"
    record = {"utc": utc, "elevation_deg": round(elevation_deg, 2), "lo_hz": round(lo_hz, 1)}
    text = f"{utc}  {elevation_deg:4.1f}°  LO {lo_hz / 1e6:.6f} MHz ({lo_hz - bench.lo_hz:+.0f} Hz)"
    print_record(record, text, as_json)


def _settings(choices: dict[str, Any]) -> "Settings":
    from station.operating.bench.trial import trial_settings

    bench = bench_settings(**{key: choices[key] for key in _BOARD_OPTIONS})
    others = {key: value for key, value in choices.items() if key not in _BOARD_OPTIONS}
    return trial_settings(live.settings_with(others), bench)


def _pass(sky: SkyOptions, start_s: float, to_peak_s: float) -> "SkyPath":
    from station.operating.bench.oscillator import made_up_pass
    from station.storage.settings.file import load_settings

    if not (sky.elements or sky.sat):
        return made_up_pass(start_s + to_peak_s)
    found = sky.resolve(load_settings(), start_s)
    if found.path.look(start_s).elevation_deg < 0:
        raise StationError(
            "{name} is below the horizon at that time. Give --start a time within a pass from `cp16 passes`.",
            name=found.name,
        )
    return found.path


def _announce(bench: "BenchSettings") -> None:
    from station.bench.registers import megahertz
    from station.operating.tracking.bench_link import downlink_warning

    if warning := downlink_warning(bench):
        warn(warning)
    up, down = megahertz(bench.uplink_hz), megahertz(bench.lo_hz - bench.uplink_hz)
    dials = f"up on {up} MHz LSB, down on {down} MHz USB"
    if bench.port:
        warn(f"This test keys the radio, with no check of the horizon: {dials}. Never connect an antenna.")
    else:
        warn(f"Board, mixer and radio are simulated: {dials}. Give --port for the real bench.")


def _findings(report: "BenchReport") -> dict[str, object]:
    return {
        "locked": True,
        "sent": report.sent,
        "text": report.heard,
        "characters_wrong": report.characters_wrong,
        "offset_hz": None if report.offset_hz is None else round(report.offset_hz, 1),
        "snr_db": None if report.snr_db is None else round(report.snr_db, 1),
    }
