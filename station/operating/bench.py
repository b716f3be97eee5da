"""The bench as a satellite: a mixer that mirrors the uplink about its oscillator (the LO)."""

from station.bench.planner import plan_registers
from station.bench.registers import Registers, megahertz
from station.errors import Phrase, StationError
from station.operating.settings import BenchSettings
from station.orbit.transponder import Transponder

NAME = "Bench"
WIDTH_HZ = 20_000
TWO_METRE_DOWNLINK_HZ = 145_000_000

_LOWEST_DOWNLINK_HZ = 1_000_000 + WIDTH_HZ
# Without the optional 23 cm unit, and in the version that receives most.
_IC_9100_RECEIVES_HZ = ((30_000, 60_000_000), (136_000_000, 174_000_000), (420_000_000, 480_000_000))


def bench_registers(bench: BenchSettings, tolerance_hz: float = 0) -> Registers:
    return plan_registers(
        bench.lo_hz, bench.reference_hz, power_dbm=bench.power_dbm, tolerance_hz=tolerance_hz
    )


def bench_transponder(bench: BenchSettings) -> Transponder:
    downlink_hz = bench.lo_hz - bench.uplink_hz
    if downlink_hz < _LOWEST_DOWNLINK_HZ:
        raise StationError(
            "The bench's downlink is its LO minus its uplink, so an LO of {lo} MHz is too low for an uplink "
            "of {uplink} MHz. Try {better} MHz.",
            lo=megahertz(bench.lo_hz),
            uplink=megahertz(bench.uplink_hz),
            better=megahertz(two_metre_lo_hz(bench)),
        )
    half_hz = WIDTH_HZ // 2
    uplink = bench.uplink_hz - half_hz, bench.uplink_hz + half_hz
    return Transponder(NAME, 0, *uplink, downlink_hz - half_hz, downlink_hz + half_hz, inverting=True)


def two_metre_lo_hz(bench: BenchSettings) -> int:
    return bench.uplink_hz + TWO_METRE_DOWNLINK_HZ


def downlink_warning(bench: BenchSettings) -> Phrase | None:
    downlink_hz = bench.lo_hz - bench.uplink_hz
    if any(low_hz <= downlink_hz <= high_hz for low_hz, high_hz in _IC_9100_RECEIVES_HZ):
        return None
    return Phrase(
        "The IC-9100 cannot receive {downlink} MHz. Listen with an SDR, or set the LO to {lo} MHz, "
        "which lands on 145 MHz.",
        downlink=megahertz(downlink_hz),
        lo=megahertz(two_metre_lo_hz(bench)),
    )
