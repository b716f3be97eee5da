"""The figures of the bench in docs/measured.md: python -m benchmarks.bench"""

import random
import time

import numpy as np

from station.bench.planner import STEADY_PFD_HZ, plan_registers
from station.operating.bench.oscillator import RISE_TO_PEAK_S, STEP_S, made_up_pass, replayed_lo_hz
from station.operating.bench.trial import TEXT
from station.operating.tracking.bench_link import bench_registers
from station.sim.bench.mixer import simulated_trial
from station.storage.settings.sections import BenchSettings

PEAK_S = 1_800_000_000.0


def measure_planner() -> None:
    chance = random.Random(16)
    for name, step_hz in (("whole kHz", 1000), ("whole Hz", 1)):
        wanted = [chance.randrange(35_000_000, 4_400_000_001, step_hz) for _ in range(500)]
        began_s = time.process_time()
        planned = [plan_registers(each) for each in wanted]
        each_ms = (time.process_time() - began_s) / len(wanted) * 1e3
        errors_hz = [float(abs(got.frequency_hz - hz)) for got, hz in zip(planned, wanted, strict=True)]
        slow = sum(each.pfd_hz < STEADY_PFD_HZ for each in planned)
        print(
            f"{len(wanted)} outputs in {name}: {errors_hz.count(0)} exact, worst {max(errors_hz):.2g} Hz, "
            f"{slow} with a slow phase detector, {each_ms:.1f} ms of CPU each"
        )


def measure_replay(bench: BenchSettings) -> None:
    path = made_up_pass(PEAK_S)
    rates_m_s = path.looks(PEAK_S + np.arange(-RISE_TO_PEAK_S, RISE_TO_PEAK_S, STEP_S)).range_rate_m_s
    wanted_hz = [replayed_lo_hz(bench, float(each)) for each in rates_m_s]
    errors_hz = [abs(float(bench_registers(bench, hz).frequency_hz) - hz) for hz in wanted_hz]
    report = simulated_trial(bench, TEXT, PEAK_S - 12, path, snr_db=-10)
    print(
        f"replay at {bench.lo_hz / 1e6:g} MHz: largest step {np.abs(np.diff(wanted_hz)).max():.1f} Hz, "
        f"worst setting {max(errors_hz):.1f} Hz off; across the peak at -10 dB: {report.words}"
    )


if __name__ == "__main__":
    measure_planner()
    for lo_hz in (535_000_000, 580_000_000):
        measure_replay(BenchSettings(lo_hz=lo_hz))
