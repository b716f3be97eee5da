"""What six ADF4351 words mean, and which of the datasheet's limits they break. All arithmetic is exact."""

from dataclasses import dataclass
from fractions import Fraction

from station.bench.fields import Field, Words, is_register_set, read_field, with_fields
from station.errors import Phrase, StationError

DEFAULT_REFERENCE_HZ = 25_000_000
OUTPUT_HZ = (35_000_000, 4_400_000_000)
REFERENCE_HZ = (10_000_000, 250_000_000)
VCO_HZ = (2_200_000_000, 4_400_000_000)
POWERS_DBM = (-4, -1, 2, 5)
RF_DIVIDERS = (1, 2, 4, 8, 16, 32, 64)
MAX_DOUBLED_REFERENCE_HZ = 30_000_000
MAX_FRACTIONAL_PFD_HZ = 32_000_000
MAX_PRESCALER_4_5_HZ = 3_600_000_000
MAX_BAND_SELECT_HZ = 125_000
MAX_BAND_SELECT_DIVIDER = 255
MAX_INT = 65535
MAX_MOD = 4095
MAX_R = 1023


def megahertz(frequency_hz: Fraction | float) -> str:
    """To the millihertz or better, with no trailing zeros."""
    return f"{float(frequency_hz) / 1e6:.13g}"


def check_reference(reference_hz: Fraction | float) -> None:
    if not REFERENCE_HZ[0] <= reference_hz <= REFERENCE_HZ[1]:
        raise StationError(
            "The ADF4351 takes a reference of 10 to 250 MHz, not {mhz} MHz. "
            "Give the frequency of the module's crystal in hertz.",
            mhz=megahertz(reference_hz),
        )


@dataclass(frozen=True)
class Registers:
    """Six words, R0 first, and the reference that the chip counts from."""

    words: Words
    reference_hz: Fraction | int = DEFAULT_REFERENCE_HZ

    def __post_init__(self) -> None:
        check_reference(self.reference_hz)
        if not is_register_set(self.words):
            raise StationError(
                "These are not the ADF4351's registers. Give six 32-bit words, R0 to R5, "
                "each with its register's number in the low three bits."
            )
        if not self[Field.R] or not self[Field.MOD]:
            raise StationError("These words divide by zero: R must be 1 to 1023, and MOD 2 to 4095.")

    def __getitem__(self, field: Field) -> int:
        return read_field(self.words, field)

    def changed(self, values: dict[Field, int]) -> "Registers":
        return Registers(with_fields(self.words, values), self.reference_hz)

    @property
    def hex_words(self) -> list[str]:
        return [f"0x{word:08X}" for word in self.words]

    @property
    def pfd_hz(self) -> Fraction:
        """The rate of the phase detector."""
        divider = self[Field.R] * (1 + self[Field.HALVER])
        return Fraction(self.reference_hz) * (1 + self[Field.DOUBLER]) / divider

    @property
    def rf_divider(self) -> int:
        return 1 << self[Field.RF_DIVIDER_LOG2]

    @property
    def feedback_hz(self) -> Fraction:
        return self.pfd_hz * (self[Field.INT] + Fraction(self[Field.FRAC], self[Field.MOD]))

    @property
    def vco_hz(self) -> Fraction:
        return self.feedback_hz * (1 if self[Field.FEEDBACK_FROM_VCO] else self.rf_divider)

    @property
    def frequency_hz(self) -> Fraction:
        return self.vco_hz / self.rf_divider

    @property
    def power_dbm(self) -> int:
        return POWERS_DBM[self[Field.POWER]]

    @property
    def muted(self) -> bool:
        return not self[Field.RF_ENABLE] or bool(self[Field.POWER_DOWN] or self[Field.VCO_POWER_DOWN])

    def broken_limits(self) -> list[Phrase]:
        return [
            Phrase(
                "{name} is {value}; the datasheet allows {low} to {high}.",
                name=name,
                value=f"{float(value):.10g}",
                low=low,
                high=high,
            )
            for name, value, low, high in self._limits()
            if not low <= value <= high
        ]

    def _limits(self) -> list[tuple[str, Fraction | int, int, int]]:
        """(name, value, lowest, highest)"""
        eight_nine, fast, modulus = self[Field.PRESCALER_8_9], self[Field.FAST_BAND_SELECT], self[Field.MOD]
        integer_pfd_hz = 90_000_000 if self[Field.SKIP_BAND_SELECT] else 45_000_000
        band_divider = self[Field.BAND_SELECT_DIVIDER]
        band_select_hz = 0 if self[Field.SKIP_BAND_SELECT] else self.pfd_hz / max(band_divider, 1)
        doubled_hz = self.reference_hz if self[Field.DOUBLER] else 0
        return [
            ("VCO (Hz)", self.vco_hz, *VCO_HZ),
            ("PFD (Hz)", self.pfd_hz, 0, MAX_FRACTIONAL_PFD_HZ if self[Field.FRAC] else integer_pfd_hz),
            ("Doubler input (Hz)", doubled_hz, 0, MAX_DOUBLED_REFERENCE_HZ),
            ("4/5 prescaler input (Hz)", 0 if eight_nine else self.feedback_hz, 0, MAX_PRESCALER_4_5_HZ),
            ("INT", self[Field.INT], 75 if eight_nine else 23, MAX_INT),
            ("MOD", modulus, 50 if self[Field.LOW_SPUR] and self[Field.FRAC] else 2, MAX_MOD),
            ("FRAC", self[Field.FRAC], 0, modulus - 1),
            ("PHASE", self[Field.PHASE], 0, modulus - 1),
            ("RF divider", self.rf_divider, RF_DIVIDERS[0], RF_DIVIDERS[-1]),
            ("Band select divider", band_divider, 1, MAX_BAND_SELECT_DIVIDER - fast),
            ("Band select clock (Hz)", band_select_hz, 0, 500_000 if fast else MAX_BAND_SELECT_HZ),
            ("R5 bits 20:19", self[Field.RESERVED_ONES], 3, 3),
        ]
