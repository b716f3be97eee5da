"""Where each field lies in the ADF4351's six registers (datasheet Rev. A)."""

from enum import Enum

Words = tuple[int, ...]
"""Six 32-bit words, R0 first. The low three bits of each are its register's number."""

REGISTER_COUNT = 6
ADDRESS_MASK = 0b111


class Field(Enum):
    """(register, lowest bit, width)"""

    FRAC = (0, 3, 12)
    INT = (0, 15, 16)
    MOD = (1, 3, 12)
    PHASE = (1, 15, 12)
    PRESCALER_8_9 = (1, 27, 1)
    SKIP_BAND_SELECT = (1, 28, 1)
    COUNTER_RESET = (2, 3, 1)
    PUMP_THREE_STATE = (2, 4, 1)
    POWER_DOWN = (2, 5, 1)
    POSITIVE_POLARITY = (2, 6, 1)
    LOCK_WINDOW_6_NS = (2, 7, 1)
    LOCK_INTEGER_N = (2, 8, 1)
    PUMP_CURRENT = (2, 9, 4)
    BUFFER_RF_DIVIDER = (2, 13, 1)
    R = (2, 14, 10)
    HALVER = (2, 24, 1)
    DOUBLER = (2, 25, 1)
    LOW_SPUR = (2, 29, 2)
    CLOCK_DIVIDER = (3, 3, 12)
    CHARGE_CANCEL = (3, 21, 1)
    ANTIBACKLASH_3_NS = (3, 22, 1)
    FAST_BAND_SELECT = (3, 23, 1)
    POWER = (4, 3, 2)
    RF_ENABLE = (4, 5, 1)
    VCO_POWER_DOWN = (4, 11, 1)
    BAND_SELECT_DIVIDER = (4, 12, 8)
    RF_DIVIDER_LOG2 = (4, 20, 3)
    FEEDBACK_FROM_VCO = (4, 23, 1)
    RESERVED_ONES = (5, 19, 2)
    LOCK_PIN = (5, 22, 2)


LOCK_PIN_LOW, LOCK_PIN_DETECT, LOCK_PIN_HIGH = 0, 1, 3

BLANK: Words = tuple(range(REGISTER_COUNT))


def is_register_set(words: Words) -> bool:
    return len(words) == REGISTER_COUNT and all(
        0 <= word < 1 << 32 and word & ADDRESS_MASK == number for number, word in enumerate(words)
    )


def read_field(words: Words, field: Field) -> int:
    register, shift, width = field.value
    return words[register] >> shift & (1 << width) - 1


def with_fields(words: Words, values: dict[Field, int]) -> Words:
    changed = list(words)
    for field, value in values.items():
        register, shift, width = field.value
        if not 0 <= value < 1 << width:
            raise ValueError(f"{value} does not fit {field.name}")
        changed[register] = changed[register] & ~((1 << width) - 1 << shift) | value << shift
    return tuple(changed)
