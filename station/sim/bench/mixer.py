"""The simulated bench: a mixer whose LO is what the simulated chip makes of the words that it received."""

import bisect
from collections.abc import Callable

from station.bench.board import Board
from station.operating.bench.oscillator import STEP_S, LocalOscillator
from station.operating.bench.trial import BenchReport, report_on
from station.operating.tracking.bench_link import bench_link
from station.orbit.geometry import SkyPath
from station.sim.bench.board import built_in_board
from station.sim.bench.chip import SimulatedChip
from station.sim.trial import send_through
from station.storage.settings.sections import BenchSettings, OperatorSettings, Settings


class Mixer:
    """A `Relay`. As simulated time passes it calls `step`, which stands for the PC that drives the board."""

    def __init__(self, chip: SimulatedChip, step: Callable[[float], None]) -> None:
        self._chip, self._step = chip, step
        self._times_s: list[float] = []
        self._lo_hz: list[float | None] = []

    def delay_s(self, utc_s: float) -> float:
        return 0.0

    def downlink_hz(self, utc_s: float, uplink_hz: float) -> float | None:
        lo_hz = self._lo_at(utc_s)
        return None if lo_hz is None else abs(lo_hz - uplink_hz)

    def _lo_at(self, utc_s: float) -> float | None:
        while not self._times_s or self._times_s[-1] + STEP_S <= utc_s:
            self._times_s.append(self._times_s[-1] + STEP_S if self._times_s else utc_s)
            self._step(self._times_s[-1])
            output_hz = self._chip.output_hz
            self._lo_hz.append(None if output_hz is None else float(output_hz))
        return self._lo_hz[max(bisect.bisect(self._times_s, utc_s) - 1, 0)]


def simulated_trial(
    bench: BenchSettings,
    text: str,
    start_s: float,
    path: SkyPath | None = None,
    *,
    callsign: str = "",
    snr_db: float = 0.0,
    hardware: tuple[Board, SimulatedChip] | None = None,
) -> BenchReport:
    """`hardware` is a board and the chip on its pins; by default the built-in one. Nothing real is keyed."""
    if hardware is None:
        chip = SimulatedChip(bench.reference_hz)
        hardware = built_in_board(chip), chip
    board, chip = hardware
    link = bench_link(bench, path)
    mixer = Mixer(chip, LocalOscillator(board, bench, path, start_s).step)
    settings = Settings(operator=OperatorSettings(callsign or "N0CALL"), bench=bench)
    trial = send_through(text, settings, link, mixer, start_s, snr_db=snr_db)
    return report_on(trial.outgoing, trial.others)
