"""cp16 bench"""

from typing import TYPE_CHECKING, Any

import click

from station.cli.bench_options import bench_settings, port_option, power_option, ref_option
from station.cli.bench_trial import replay_command, test_command
from station.cli.output import json_option, print_record, warn

if TYPE_CHECKING:
    from fractions import Fraction

    from station.bench.registers import Registers
    from station.storage.settings.sections import BenchSettings

_mute_option = click.option("--mute", is_flag=True, help="Leave the output off.")
_tolerance_option = click.option(
    "--tolerance", default="0", metavar="HZ", help="Accept this error for a faster, quieter phase detector."
)


@click.group("bench")
def command() -> None:
    """The bench satellite: an ADF4351, an Arduino and a mixer.

    Frequencies are in hertz, or carry a unit: 535000000, 535e6, 535MHz.
    """


command.add_command(test_command)
command.add_command(replay_command)


@command.command("registers")
@click.argument("frequency", metavar="HZ")
@ref_option
@power_option
@_mute_option
@_tolerance_option
@json_option
def registers_command(
    frequency: str, ref: str | None, power: int | None, mute: bool, tolerance: str, as_json: bool
) -> None:
    """Work out the ADF4351's six words for a frequency."""
    registers, error_hz = _plan(frequency, bench_settings(ref=ref, power=power), tolerance, mute)
    print_record(_record(registers) | {"error_hz": float(error_hz)}, _table(registers, error_hz), as_json)


@command.command("decode")
@click.argument("words", nargs=6, metavar="R0 R1 R2 R3 R4 R5")
@ref_option
@json_option
def decode_command(words: tuple[str, ...], ref: str | None, as_json: bool) -> None:
    """Say what six hex words mean, and which limits they break."""
    from station.bench.registers import Registers
    from station.bench.typed import parse_hex_words

    registers = Registers(parse_hex_words(words), bench_settings(ref=ref).reference_hz)
    print_record(_record(registers), _table(registers), as_json)
    for limit in registers.broken_limits():
        warn(limit)


@command.command("set")
@click.argument("frequency", metavar="HZ")
@port_option
@ref_option
@power_option
@_mute_option
@_tolerance_option
@click.option("--save", is_flag=True, help="Also make the board start like this with no PC.")
@json_option
def set_command(frequency: str, mute: bool, tolerance: str, save: bool, as_json: bool, **board: Any) -> None:
    """Program the board, and confirm that the oscillator locks."""
    from station.bench.board import NoLockError
    from station.bench.registers import megahertz
    from station.operating.bench.control import open_board
    from station.operating.tracking.bench_link import downlink_warning
    from station.sim.bench.board import new_built_in_board

    bench = bench_settings(**board)
    registers, error_hz = _plan(frequency, bench, tolerance)
    with open_board(bench, new_built_in_board) as opened:
        record = _record(registers) | {"error_hz": float(error_hz), "port": opened.name}
        try:
            status = opened.tune(registers, muted=mute)
        except NoLockError:
            if as_json:
                print_record(record | {"locked": False, "muted": True, "saved": False}, "", as_json)
            raise
        if save:
            status = opened.save()
    record |= {"locked": status.locked, "muted": status.muted, "saved": status.saved}
    text = f"{megahertz(registers.frequency_hz)} MHz ({_error(error_hz)}), {_state(record)}"
    print_record(record, text, as_json)
    # Any other frequency may not be meant for the mixer at all.
    if registers.frequency_hz - error_hz == bench.lo_hz and (warning := downlink_warning(bench)):
        warn(warning)


@command.command("status")
@port_option
@ref_option
@json_option
def status_command(port: str | None, ref: str | None, as_json: bool) -> None:
    """Ask the board for its frequency and lock."""
    from station.bench.registers import Registers, megahertz
    from station.operating.bench.control import open_board
    from station.sim.bench.board import new_built_in_board

    bench = bench_settings(port=port, ref=ref)
    with open_board(bench, new_built_in_board) as board:
        status = board.status()
    record: dict[str, object] = {"frequency_hz": None, "registers": None}
    record |= _record(Registers(status.words, bench.reference_hz)) if status.words else {}
    record |= {
        "locked": status.locked,
        "muted": status.muted or bool(record.get("muted")),
        "saved": status.saved,
    }
    record |= {"port": board.name, "firmware": board.firmware}
    frequency_hz = record["frequency_hz"]
    setting = (
        f"{megahertz(frequency_hz)} MHz" if isinstance(frequency_hz, int | float) else "No frequency set"
    )
    print_record(record, f"{setting}, {_state(record)}", as_json)


@command.command("ports")
@json_option
def ports_command(as_json: bool) -> None:
    """List the serial ports, likely boards first."""
    from station.bench.ports import PortInfo, list_ports
    from station.sim.bench.board import SIMULATED

    for port in [*list_ports(), PortInfo(SIMULATED, "The built-in board", False)]:
        text = f"{port.name:24} {port.description}{'  (may be an Arduino)' if port.likely else ''}"
        record = {"port": port.name, "description": port.description, "likely": port.likely}
        print_record(record, text.rstrip(), as_json)


def _plan(
    frequency: str, bench: "BenchSettings", tolerance: str, muted: bool = False
) -> tuple["Registers", "Fraction"]:
    from station.bench.planner import plan_registers, slow_detector_warning
    from station.bench.typed import parse_frequency

    wanted_hz = parse_frequency(frequency)
    registers = plan_registers(
        wanted_hz,
        bench.reference_hz,
        power_dbm=bench.power_dbm,
        muted=muted,
        tolerance_hz=parse_frequency(tolerance),
    )
    if warning := slow_detector_warning(registers):
        warn(warning)
    return registers, registers.frequency_hz - wanted_hz


def _number(value: "Fraction | int") -> int | float:
    return int(value) if value.denominator == 1 else float(value)


def _record(registers: "Registers") -> dict[str, object]:
    return {
        "registers": registers.hex_words,
        "frequency_hz": _number(registers.frequency_hz),
        "reference_hz": _number(registers.reference_hz),
        "pfd_hz": _number(registers.pfd_hz),
        "power_dbm": registers.power_dbm,
        "muted": registers.muted,
    }


def _error(error_hz: "Fraction") -> str:
    return f"nearest, {float(error_hz):+.3g} Hz off" if error_hz else "exact"


def _state(record: dict[str, object]) -> str:
    words = [
        "locked" if record["locked"] else "no lock",
        *(flag for flag in ("muted", "saved") if record[flag]),
    ]
    where = (
        "the simulated board (new at each command; give --port for a real one)"
        if record["port"] == "simulated"
        else record["port"]
    )
    return f"{', '.join(words)}, on {where}"


def _table(registers: "Registers", error_hz: "Fraction | None" = None) -> str:
    from station.bench.fields import Field
    from station.bench.registers import megahertz

    closeness = "" if error_hz is None else f" ({_error(error_hz)})"
    output = "muted" if registers.muted else f"{registers.power_dbm:+d} dBm"
    return "\n".join(
        [
            f"{megahertz(registers.frequency_hz)} MHz{closeness}, {output}",
            f"reference {megahertz(registers.reference_hz)} MHz, "
            f"phase detector {float(registers.pfd_hz) / 1e6:.6g} MHz, "
            f"N = {registers[Field.INT]} + {registers[Field.FRAC]}/{registers[Field.MOD]}, "
            f"VCO {megahertz(registers.vco_hz)} MHz, RF divider {registers.rf_divider}",
            *(f"R{number} {word}" for number, word in enumerate(registers.hex_words)),
        ]
    )
