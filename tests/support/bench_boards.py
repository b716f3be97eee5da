"""Two boards with one interface: the real firmware in simavr behind a pty, and the built-in one."""

import os
import shlex
import shutil
import signal
import subprocess
import threading
from pathlib import Path

import pytest

from station.bench.board import Board, Timeouts
from station.bench.ports import open_port
from station.sim.bench.board import SimulatedBoard
from station.sim.bench.chip import SimulatedChip

FIRMWARE = Path(__file__).resolve().parents[2] / "firmware"
PATIENT = Timeouts(start_s=30, reply_s=10, lock_s=0.1)
ERASED_EEPROM = b"\xff" * 1024


def require_tools(*names):
    missing = [name for name in names if not shutil.which(name)]
    if "pkg-config" in set(names) - set(missing) and subprocess.call(["pkg-config", "--exists", "simavr"]):
        missing.append("libsimavr-dev")
    if missing:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {', '.join(missing)}")


def build(folder):
    require_tools("make", "avr-gcc", "gcc", "pkg-config")
    made = subprocess.run(["make", "-C", FIRMWARE, f"BUILD={folder}"], capture_output=True, text=True)
    assert made.returncode == 0 and "warning" not in made.stderr, made.stderr
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "simavr"], text=True)
    source = Path(__file__).with_name("avr_board.c")
    subprocess.run(["gcc", "-O1", source, "-o", folder / "avr_board", *shlex.split(flags)], check=True)
    return folder


class BuiltInRig:
    def __init__(self):
        self.chip = SimulatedChip()
        self._board = SimulatedBoard(self.chip)
        self.power_cycle = self._board.power_cycle
        self.unplug = self._board.unplug

    def port(self):
        return self._board

    def connect(self):
        return Board(self.port(), "built-in", PATIENT)


class FirmwareRig:
    def __init__(self, built, folder, eeprom=ERASED_EEPROM):
        self.chip = SimulatedChip()
        self.eeprom, self.trace = folder / "eeprom.bin", folder / "pins.vcd"
        self.eeprom.write_bytes(eeprom)
        self._built = built
        self._was_reset = threading.Event()
        self._plug_in()

    def port(self):
        return open_port(self.name)

    def connect(self):
        return Board(self.port(), self.name, PATIENT)

    def press_reset(self):
        self._was_reset.clear()
        self._process.send_signal(signal.SIGUSR1)
        assert self._was_reset.wait(30)

    def power_cycle(self):
        self.unplug()
        self._plug_in()

    def unplug(self):
        if self._process.returncode is None:
            self._process.terminate()
            self._wires.join(30)
            self._process.communicate(timeout=30)
            os.close(self._slave)
            self.chip.set_chip_enable(False)
            self.chip.rf_enable = False
            assert self._process.returncode == 0, "the firmware crashed"

    def _plug_in(self):
        import tty

        master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.name = os.ttyname(self._slave)
        self._process = subprocess.Popen(
            [self._built / "avr_board", self._built / "bench.hex", str(master), self.eeprom, self.trace],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[master],
        )
        os.close(master)
        self._wires = threading.Thread(target=self._serve_chip, daemon=True)
        self._wires.start()

    def _serve_chip(self):
        for line in self._process.stdout:
            match line.decode().split():
                case ["latch", word]:
                    self.chip.latch(int(word))
                case ["CE", level]:
                    self.chip.set_chip_enable(level == "1")
                case ["PDBRF", level]:
                    self.chip.rf_enable = level == "1"
                case ["reset", _]:
                    self._was_reset.set()
                case _:
                    continue
            os.write(self._process.stdin.fileno(), b"1" if self.chip.lock_pin else b"0")
