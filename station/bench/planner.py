"""Finds the ADF4351 words for a frequency: output = PFD * (INT + FRAC / MOD) / RF divider."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from station.bench import registers as limits
from station.bench.fields import BLANK, LOCK_PIN_DETECT, Field, with_fields
from station.bench.registers import DEFAULT_REFERENCE_HZ, Registers, check_reference, megahertz
from station.errors import Phrase, StationError

STEADY_PFD_HZ = 1_000_000
"""Modules' loop filters are made for a phase detector at 10 MHz or more; below this they may not settle."""


class _ReferencePath(NamedTuple):
    pfd_hz: Fraction
    r: int
    doubler: bool
    halver: bool


class _Choice(NamedTuple):
    error_hz: Fraction
    path: _ReferencePath
    rf_divider: int
    n: Fraction


def plan_registers(
    frequency_hz: Fraction | float,
    reference_hz: Fraction | float = DEFAULT_REFERENCE_HZ,
    *,
    power_dbm: int = 5,
    muted: bool = False,
    tolerance_hz: Fraction | float = 0,
    min_pfd_hz: float = 0,
) -> Registers:
    """The setting with the fastest phase detector that comes within the tolerance, or else the nearest.

    The phase detector stays at or above `min_pfd_hz`. Compare the result's `frequency_hz` for the error.
    """
    _check(frequency_hz, reference_hz, power_dbm)
    # Through text, so that a float means the decimal that was typed.
    wanted_hz, reference_hz = Fraction(str(frequency_hz)), Fraction(str(reference_hz))
    best = None
    for choice in _choices(wanted_hz, reference_hz, min_pfd_hz):
        if best is None or choice.error_hz < best.error_hz:
            best = choice
        if best.error_hz <= tolerance_hz:
            break
    if best is None:
        raise StationError(
            "No setting keeps the phase detector above {mhz} MHz. Lower that limit.",
            mhz=megahertz(min_pfd_hz),
        )
    output = {Field.POWER: limits.POWERS_DBM.index(power_dbm), Field.RF_ENABLE: not muted}
    return Registers(with_fields(BLANK, _fields(best) | output), reference_hz)


def slow_detector_warning(registers: Registers) -> Phrase | None:
    if registers.pfd_hz >= STEADY_PFD_HZ:
        return None
    return Phrase(
        "This setting runs the phase detector at only {khz:.0f} kHz, where a module may be noisy or "
        "fail to lock. Choose a rounder frequency, or allow an error with --tolerance 200.",
        khz=float(registers.pfd_hz) / 1e3,
    )


def _check(frequency_hz: Fraction | float, reference_hz: Fraction | float, power_dbm: int) -> None:
    if not limits.OUTPUT_HZ[0] <= frequency_hz <= limits.OUTPUT_HZ[1]:
        raise StationError(
            "The ADF4351 makes 35 to 4400 MHz, not {mhz} MHz. Give the frequency in hertz, like 535000000.",
            mhz=megahertz(frequency_hz),
        )
    check_reference(reference_hz)
    if power_dbm not in limits.POWERS_DBM:
        raise StationError("The ADF4351's power is -4, -1, 2 or 5 dBm, not {power}.", power=power_dbm)


def _choices(wanted_hz: Fraction, reference_hz: Fraction, min_pfd_hz: float) -> Iterator[_Choice]:
    low_hz, high_hz = limits.VCO_HZ
    dividers = [each for each in limits.RF_DIVIDERS if low_hz <= wanted_hz * each <= high_hz]
    for path in _reference_paths(reference_hz):
        if path.pfd_hz < min_pfd_hz:
            return
        for divider in dividers:
            # Both neighbours, since at the VCO's edge the nearer one may lie outside.
            for n in _neighbours(wanted_hz * divider / path.pfd_hz):
                vco_hz = n * path.pfd_hz
                if n < limits.MAX_INT + 1 and low_hz <= vco_hz <= high_hz:
                    yield _Choice(abs(vco_hz / divider - wanted_hz), path, divider, n)


@lru_cache(maxsize=4)
def _reference_paths(reference_hz: Fraction) -> list[_ReferencePath]:
    """Every useful rate of the phase detector, fastest first, each by its plainest route."""
    routes = [(False, False), (False, True)]
    if reference_hz <= limits.MAX_DOUBLED_REFERENCE_HZ:
        routes.append((True, False))
    # A rate above the reference reaches no frequency that half of it does not.
    fastest_hz = min(reference_hz, Fraction(limits.MAX_FRACTIONAL_PFD_HZ))
    slowest_hz = Fraction(limits.VCO_HZ[0], limits.MAX_INT + 1)
    paths: dict[Fraction, _ReferencePath] = {}
    for doubler, halver in routes:
        for r in range(1, limits.MAX_R + 1):
            pfd_hz = reference_hz * (1 + doubler) / (r * (1 + halver))
            if slowest_hz <= pfd_hz <= fastest_hz:
                paths.setdefault(pfd_hz, _ReferencePath(pfd_hz, r, doubler, halver))
    return sorted(paths.values(), reverse=True)


def _neighbours(value: Fraction) -> list[Fraction]:
    """The fractions on either side of `value` that MOD can express, by continued fractions; nearer first."""
    if value.denominator <= limits.MAX_MOD:
        return [value]
    p0, q0, p1, q1 = 0, 1, 1, 0
    numerator, denominator = value.as_integer_ratio()
    while q0 + (term := numerator // denominator) * q1 <= limits.MAX_MOD:
        p0, q0, p1, q1 = p1, q1, p0 + term * p1, q0 + term * q1
        numerator, denominator = denominator, numerator - term * denominator
    steps = (limits.MAX_MOD - q0) // q1
    pair = Fraction(p1, q1), Fraction(p0 + steps * p1, q0 + steps * q1)
    return sorted(pair, key=lambda each: abs(each - value))


def _fields(choice: _Choice) -> dict[Field, int]:
    path = choice.path
    whole, part = divmod(choice.n, 1)
    integer_n = part == 0
    band_divider = math.ceil(path.pfd_hz / limits.MAX_BAND_SELECT_HZ)
    fast_band_select = band_divider > limits.MAX_BAND_SELECT_DIVIDER
    return {
        Field.INT: whole,
        Field.FRAC: part.numerator,
        Field.MOD: max(part.denominator, 2),
        Field.PHASE: 1,
        # The prescaler sees the VCO, not the divided output.
        Field.PRESCALER_8_9: choice.n * path.pfd_hz > limits.MAX_PRESCALER_4_5_HZ,
        Field.POSITIVE_POLARITY: 1,
        Field.PUMP_CURRENT: 7,  # 2.5 mA, the middle of its range, which modules' loop filters assume
        Field.R: path.r,
        Field.DOUBLER: path.doubler,
        Field.HALVER: path.halver,
        Field.LOCK_WINDOW_6_NS: integer_n,
        Field.LOCK_INTEGER_N: integer_n,
        Field.CHARGE_CANCEL: integer_n,
        Field.ANTIBACKLASH_3_NS: integer_n,
        Field.CLOCK_DIVIDER: 150,
        Field.FAST_BAND_SELECT: fast_band_select,
        Field.BAND_SELECT_DIVIDER: limits.MAX_BAND_SELECT_DIVIDER - 1 if fast_band_select else band_divider,
        Field.RF_DIVIDER_LOG2: limits.RF_DIVIDERS.index(choice.rf_divider),
        Field.FEEDBACK_FROM_VCO: 1,
        Field.RESERVED_ONES: 3,
        Field.LOCK_PIN: LOCK_PIN_DETECT,
    }
