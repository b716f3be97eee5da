import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from station.bench.fields import Field
from station.bench.planner import plan_registers, slow_detector_warning
from station.bench.registers import Registers
from station.errors import StationError

OUTPUTS_HZ = st.one_of(
    st.integers(35_000_000, 4_400_000_000),
    st.integers(35_000, 4_400_000).map(lambda khz: khz * 1000),
    # Around the edges of the RF dividers' and the prescalers' ranges.
    st.builds(
        lambda edge, shift, offset: (edge >> shift) + offset,
        st.sampled_from([2_200_000_000, 3_600_000_000]),
        st.integers(0, 5),
        st.integers(-3, 3),
    ),
)
REFERENCES_HZ = st.sampled_from([10**7, 25 * 10**6, 32 * 10**6, 250 * 10**6]) | st.integers(
    10**7, 250 * 10**6
)


def bits(word, low, width):
    return word >> low & (1 << width) - 1


@pytest.fixture
def datasheet(reference):
    return json.loads((reference / "adf4351.json").read_text(encoding="utf-8"))


def test_535_mhz():
    assert plan_registers(535e6).words == (0x558008, 0x8008029, 0x4E42, 0x4B3, 0xBC803C, 0x580005)


def test_the_datasheets_example():
    registers = plan_registers(2_112_600_000, 10_000_000)
    assert [registers[field] for field in (Field.R, Field.INT, Field.FRAC, Field.MOD)] == [1, 422, 13, 25]
    assert registers.rf_divider == 2


def test_published_sets_decode_to_their_frequencies(datasheet):
    sets = datasheet["published"] + datasheet["computed_not_published"]
    assert len(sets) >= 9
    for each in sets:
        registers = Registers(tuple(int(word, 16) for word in each["r0_to_r5"]), each["ref_hz"])
        assert registers.frequency_hz == each["out_hz"]
        assert not registers.broken_limits()
        assert plan_registers(each["out_hz"], each["ref_hz"]).frequency_hz == each["out_hz"]


def test_every_field_lies_where_the_datasheet_has_one(datasheet):
    for field in Field:
        register, *place = field.value
        assert place in datasheet["fields_lsb_width"][f"R{register}"].values(), field


@given(OUTPUTS_HZ, REFERENCES_HZ)
@example(35_000_000, 250_000_000)
@example(4_400_000_000, 10_000_001)
@example(2_200_000_000, 31_999_999)
def test_every_limit_holds_over_the_whole_range(frequency_hz, reference_hz):
    """Read straight from the bits, without the station's own decoder."""
    registers = plan_registers(frequency_hz, reference_hz)
    r0, r1, r2, r3, r4, r5 = registers.words
    assert [word & 7 for word in registers.words] == list(range(6))
    whole, frac, mod, eight_nine = bits(r0, 15, 16), bits(r0, 3, 12), bits(r1, 3, 12), bits(r1, 27, 1)
    doubler, fast, band_divider = bits(r2, 25, 1), bits(r3, 23, 1), bits(r4, 12, 8)
    pfd_hz = Fraction(reference_hz * (1 + doubler), bits(r2, 14, 10) * (1 + bits(r2, 24, 1)))
    vco_hz = pfd_hz * (whole + Fraction(frac, mod))
    assert 2.2e9 <= vco_hz <= 4.4e9 and pfd_hz <= 32e6
    assert whole >= 75 if eight_nine else whole >= 23 and vco_hz <= 3.6e9
    assert mod >= 2 and frac < mod and bits(r1, 15, 12) < mod
    assert not doubler or reference_hz <= 30e6
    assert 1 <= band_divider <= 255 - fast and pfd_hz / band_divider <= (500e3 if fast else 125e3)
    assert bits(r4, 20, 3) <= 6 and bits(r4, 23, 1) == 1 and bits(r5, 19, 2) == 3
    assert bits(r2, 8, 1) == bits(r3, 22, 1) == (frac == 0)
    assert vco_hz / 2 ** bits(r4, 20, 3) == registers.frequency_hz
    assert abs(registers.frequency_hz - frequency_hz) < 10
    assert not registers.broken_limits()


@given(st.integers(1, 300), st.booleans(), st.integers(2, 4095), st.floats(2.21e9, 4.39e9), st.integers(0, 5))
def test_any_frequency_that_some_setting_makes_is_found_exactly(r, doubler, mod, near_hz, divider_log2):
    pfd_hz = Fraction(10_000_000 * (1 + doubler), (r + 1) // 2)
    frequency_hz = pfd_hz * Fraction(round(near_hz / pfd_hz * mod), mod) / 2**divider_log2
    if frequency_hz * 2**divider_log2 / pfd_hz < 65536:
        assert plan_registers(frequency_hz, 10_000_000).frequency_hz == frequency_hz


@pytest.mark.parametrize("frequency_hz", [4_000_000_001, 3_141_592_653])
def test_no_setting_is_nearer_than_the_one_found(frequency_hz):
    # Every half step of the reference division (the doubler gives the odd ones), and every MOD.
    halves, mods = np.arange(2, 2047)[:, None], np.arange(2, 4096)[None, :]
    scale = halves * mods
    steps = (frequency_hz * scale + 25_000_000) // 50_000_000
    errors_hz = np.abs(steps * 50_000_000 - frequency_hz * scale) / scale
    legal = (steps // mods <= 65535) & ((halves % 2 == 0) | (halves <= 1023))
    error_hz = abs(plan_registers(frequency_hz).frequency_hz - frequency_hz)
    assert 0 < float(error_hz) == pytest.approx(errors_hz[legal].min())


def test_a_tolerance_buys_a_faster_phase_detector():
    nearest, tolerant = plan_registers(535_000_010), plan_registers(535_000_010, tolerance_hz=100)
    assert "phase detector" in str(slow_detector_warning(nearest))
    assert (tolerant.pfd_hz, tolerant.frequency_hz, slow_detector_warning(tolerant)) == (25e6, 535e6, None)


@pytest.mark.parametrize("power_dbm, code", [(-4, 0), (-1, 1), (2, 2), (5, 3)])
@pytest.mark.parametrize("muted", [False, True])
def test_power_and_mute(power_dbm, code, muted):
    words = plan_registers(535e6, power_dbm=power_dbm, muted=muted).words
    assert (bits(words[4], 3, 2), bits(words[4], 5, 1)) == (code, not muted)
    assert (Registers(words).power_dbm, Registers(words).muted) == (power_dbm, muted)


@pytest.mark.parametrize(
    "arguments, limit",
    [
        ({"frequency_hz": 34_999_999}, "35 to 4400 MHz"),
        ({"frequency_hz": 4_400_000_001}, "35 to 4400 MHz"),
        ({"frequency_hz": float("nan")}, "35 to 4400 MHz"),
        ({"reference_hz": 9_999_999}, "10 to 250 MHz"),
        ({"reference_hz": float("inf")}, "10 to 250 MHz"),
        ({"power_dbm": 0}, "-4, -1, 2 or 5"),
        ({"min_pfd_hz": 33e6}, "33 MHz"),
    ],
)
def test_the_impossible_is_refused_with_its_limit(arguments, limit):
    with pytest.raises(StationError, match=limit):
        plan_registers(**{"frequency_hz": 535e6, **arguments})


def test_decoding_names_the_wrong_prescaler():
    [limit] = plan_registers(535e6).changed({Field.PRESCALER_8_9: 0}).broken_limits()
    assert "4/5 prescaler" in str(limit) and "3600000000" in str(limit)


def test_feedback_from_the_divided_output_is_decoded():
    registers = plan_registers(535e6).changed({Field.FEEDBACK_FROM_VCO: 0, Field.INT: 21, Field.FRAC: 2})
    assert (registers.frequency_hz, registers.vco_hz) == (535e6, 4280e6)


@given(st.lists(st.integers(0, 2**29 - 1), min_size=6, max_size=6))
def test_any_six_words_decode_or_are_refused(payloads):
    try:
        registers = Registers(tuple(payload << 3 | number for number, payload in enumerate(payloads)))
    except StationError as error:
        assert "divide by zero" in str(error)
    else:
        assert registers.broken_limits() or 34e6 < registers.frequency_hz <= 4400e6
