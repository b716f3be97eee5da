"""The bench as a satellite: a mixer that mirrors the uplink about its oscillator (the LO)."""

from station.bench.planner import STEADY_PFD_HZ, plan_registers
from station.bench.registers import Registers, megahertz
from station.errors import Phrase
from station.operating.core.link import Link
from station.orbit.geometry import SkyPath
from station.orbit.transponder import Transponder
from station.storage.settings.sections import BenchSettings

NAME = "Bench"
WIDTH_HZ = 20_000
TWO_METRE_DOWNLINK_HZ = 145_000_000

_LOWEST_DOWNLINK_HZ = 1_000_000 + WIDTH_HZ
# Without the optional 23 cm unit, and in the version that receives most.
_IC_9100_RECEIVES_HZ = ((30_000, 60_000_000), (136_000_000, 174_000_000), (420_000_000, 480_000_000))


def bench_registers(bench: BenchSettings, lo_hz: float) -> Registers:
    """A mixer needs a loop that settles more than it needs the last hertz."""
    return plan_registers(
        lo_hz, bench.reference_hz, power_dbm=bench.power_dbm, tolerance_hz=0.5, min_pfd_hz=STEADY_PFD_HZ
    )


def bench_transponder(bench: BenchSettings) -> Transponder:
    downlink_hz = bench.lo_hz - bench.uplink_hz
    if downlink_hz < _LOWEST_DOWNLINK_HZ:
        raise _lo_too_low(bench).as_error()
    half_hz = WIDTH_HZ // 2
    uplink = bench.uplink_hz - half_hz, bench.uplink_hz + half_hz
    return Transponder(NAME, 0, *uplink, downlink_hz - half_hz, downlink_hz + half_hz, inverting=True)


def bench_link(bench: BenchSettings, path: SkyPath | None = None) -> Link:
    """`path` is the pass that the LO replays, if it does."""
    warning = downlink_warning(bench)
    return Link(bench_transponder(bench), path, (warning,) if warning else ())


def two_metre_lo_hz(bench: BenchSettings) -> int:
    return bench.uplink_hz + TWO_METRE_DOWNLINK_HZ


def downlink_warning(bench: BenchSettings) -> Phrase | None:
    downlink_hz = bench.lo_hz - bench.uplink_hz
    if downlink_hz < _LOWEST_DOWNLINK_HZ:
        return _lo_too_low(bench)
    if any(low_hz <= downlink_hz <= high_hz for low_hz, high_hz in _IC_9100_RECEIVES_HZ):
        return None
    return Phrase(
        "The IC-9100 cannot receive {downlink} MHz. Listen with an SDR, or set the LO to {lo} MHz, "
        "which lands on 145 MHz.",
        downlink=megahertz(downlink_hz),
        lo=megahertz(two_metre_lo_hz(bench)),
    )


def _lo_too_low(bench: BenchSettings) -> Phrase:
    return Phrase(
        "The bench's downlink is its LO minus its uplink, so an LO of {lo} MHz is too low for an uplink "
        "of {uplink} MHz. Try {better} MHz.",
        lo=megahertz(bench.lo_hz),
        uplink=megahertz(bench.uplink_hz),
        better=megahertz(two_metre_lo_hz(bench)),
    )
