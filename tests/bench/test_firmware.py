"""What only the real firmware can show: its pins, its reset and its EEPROM."""

import re
import subprocess

import pytest

from station.bench.planner import plan_registers
from station.bench.protocol import checksum
from station.errors import StationError
from tests.support.bench_boards import ERASED_EEPROM, require_tools

AT_535, AT_580, AT_600 = (plan_registers(mhz * 10**6) for mhz in (535, 580, 600))

# Layout 1, holding 535 MHz. Boards in use hold such bytes: never change them.
EEPROM_V1 = bytes.fromhex("4350313601010880550029800008424e0000b30400003c80bc0005005800003e20").ljust(
    1024, b"\xff"
)


def sigrok(trace, decoders, annotations):
    require_tools("sigrok-cli")
    command = ["sigrok-cli", "-I", "vcd:compress=1000", "-i", trace, "-P", decoders, "-A", annotations]
    return subprocess.check_output(command, encoding="utf-8")


def starts_at(rig):
    with rig.connect() as board:
        board.status()
    return rig.chip.output_hz


def test_sigrok_finds_the_words_for_535_mhz_on_the_pins(start_firmware):
    rig = start_firmware()
    with rig.connect() as board:
        board.tune(AT_535)
    rig.unplug()
    spi = "spi:clk=CLK:mosi=DATA:cs=LE"
    words = [
        int(line.split()[-1], 16)
        for line in sigrok(rig.trace, f"{spi}:wordsize=32", "spi=mosi-data").splitlines()
    ]
    assert words[-6:] == [0x00580005, 0x00BC803C, 0x000004B3, 0x00004E42, 0x08008029, 0x00558008]

    found = re.findall(r"adf435x-1: (.+?): (.+)", sigrok(rig.trace, f"{spi},adf435x", "adf435x"))
    assert [value for name, value in found if name == "Register"][-6:] == list("543210")
    last = dict(found)
    n = int(last["INT"]) + int(last["FRAC"]) / int(last["MOD"])
    assert 25 / int(last["R Counter"]) * n / int(last["RF Divider Select"][1:]) == pytest.approx(
        535, abs=1e-9
    )
    assert (last["Prescalar"], last["Output Power"], last["Output Enable"]) == ("8/9", "+5dBm", "Enabled")


def test_the_reset_on_opening_the_port_keeps_the_oscillator(start_firmware):
    rig = start_firmware(EEPROM_V1)
    with rig.connect() as board:
        board.tune(AT_580)
    rig.press_reset()
    assert starts_at(rig) == 580_000_000


def test_layout_1_is_read_and_written(start_firmware):
    assert starts_at(start_firmware(EEPROM_V1)) == 535_000_000
    rig = start_firmware()
    with rig.connect() as board:
        board.tune(AT_535)
        board.save()
    rig.unplug()
    assert rig.eeprom.read_bytes() == EEPROM_V1


def test_a_newer_layout_is_refused_and_left_alone(start_firmware):
    newer = EEPROM_V1[:64] + b"CP16\x02" + ERASED_EEPROM[69:]
    rig = start_firmware(newer)
    assert starts_at(rig) is None
    with rig.connect() as board:
        board.tune(AT_580)
        with pytest.raises(StationError, match="newer firmware"):
            board.save()
    rig.unplug()
    assert rig.eeprom.read_bytes() == newer


def test_power_lost_while_saving_leaves_the_setting_before(start_firmware):
    rig, images = start_firmware(EEPROM_V1), []
    for registers in (AT_580, AT_600):
        with rig.connect() as board:
            board.tune(registers)
            board.save()
        rig.power_cycle()
        images.append(rig.eeprom.read_bytes())
    assert starts_at(rig) == 600_000_000
    before, after = images
    changed = [at for at in range(1024) if before[at] != after[at]]
    for written in (changed[0], changed[len(changed) // 2], changed[-1]):
        torn = after[:written] + b"\xff" + before[written + 1 :]
        assert starts_at(start_firmware(torn)) == 580_000_000


def test_saves_outlast_the_wrap_of_their_counter(start_firmware):
    slot = EEPROM_V1[:5] + b"\xfe" + EEPROM_V1[6:31]
    rig = start_firmware(slot + checksum(slot).to_bytes(2, "little") + ERASED_EEPROM[33:])
    with rig.connect() as board:
        assert board.status().saved
        for muted in (True, False, True):
            board.mute(muted)
            assert board.save().saved


def test_another_sketchs_eeprom_is_not_taken_for_a_setting(start_firmware):
    assert starts_at(start_firmware(bytes(range(256)) * 4)) is None
    assert starts_at(start_firmware(bytes(1024))) is None
