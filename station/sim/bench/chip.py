"""An ADF4351 as seen from its pins. It knows only the words that were clocked into it."""

import threading
from fractions import Fraction

from station.bench.fields import (
    ADDRESS_MASK,
    BLANK,
    LOCK_PIN_DETECT,
    LOCK_PIN_HIGH,
    REGISTER_COUNT,
    Field,
    read_field,
)
from station.bench.registers import DEFAULT_REFERENCE_HZ, Registers
from station.errors import StationError

_BAND_HZ = 1_000_000
"""How far the output may move on one choice of the VCO's band."""


class SimulatedChip:
    def __init__(self, crystal_hz: Fraction | int = DEFAULT_REFERENCE_HZ) -> None:
        self.crystal_hz = crystal_hz
        """The module's true reference, whatever the PC believes."""
        self._powered = False
        self.rf_enable = False
        """The PDBRF pin."""
        self._latches = list(BLANK)
        self._locked_on: Registers | None = None
        self._band_hz: Fraction | None = None
        self._mutex = threading.Lock()

    def set_chip_enable(self, high: bool) -> None:
        """The CE pin. Powering down forgets the VCO's band."""
        with self._mutex:
            self._powered = high
            if not high:
                self._locked_on = self._band_hz = None

    def latch(self, word: int) -> None:
        """A rising edge of LE. The dividers wait for R0, so the order of writing matters."""
        number = word & ADDRESS_MASK
        with self._mutex:
            if number < REGISTER_COUNT:
                self._latches[number] = word
            if number == 0 and self._powered:
                self._locked_on = self._acquire()

    @property
    def lock_pin(self) -> bool:
        mode = read_field(tuple(self._latches), Field.LOCK_PIN)
        return mode == LOCK_PIN_HIGH or (mode == LOCK_PIN_DETECT and self._locked_on is not None)

    @property
    def output_hz(self) -> Fraction | None:
        """None when the output is off, or unlocked and so of no use to a mixer."""
        with self._mutex:
            registers = self._locked_on
        if registers is None or registers.muted or not self.rf_enable:
            return None
        return registers.frequency_hz

    def _acquire(self) -> Registers | None:
        try:
            registers = Registers(tuple(self._latches), self.crystal_hz)
        except StationError:
            return None
        stopped = (Field.COUNTER_RESET, Field.PUMP_THREE_STATE, Field.POWER_DOWN, Field.VCO_POWER_DOWN)
        if any(registers[field] for field in stopped) or not registers[Field.POSITIVE_POLARITY]:
            return None
        # Real chips have some margin, and no crystal is exact: judge the limits to a part in a thousand.
        if all(self._off_limits(registers, Fraction(scale, 1000)) for scale in (1000, 999, 1001)):
            return None
        if not registers[Field.SKIP_BAND_SELECT]:
            self._band_hz = registers.vco_hz
        reach_hz = _BAND_HZ * registers.rf_divider
        in_band = self._band_hz is not None and abs(registers.vco_hz - self._band_hz) < reach_hz
        return registers if in_band else None

    def _off_limits(self, registers: Registers, scale: Fraction) -> bool:
        try:
            return bool(Registers(registers.words, self.crystal_hz * scale).broken_limits())
        except StationError:
            return True
