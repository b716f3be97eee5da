"""The built-in board: the firmware's behaviour behind a serial port, for the same driver and protocol."""

import errno
import time

from station.bench import protocol
from station.bench.board import Board
from station.bench.fields import Field, Words, with_fields
from station.bench.protocol import BoardStatus, Line, LineReader
from station.sim.bench.chip import SimulatedChip

SIMULATED = "simulated"
"""The built-in board's name, as a port and as a firmware version."""

_READ_WAIT_S = 0.005


class SimulatedBoard:
    """Serves as the driver's `Port`."""

    def __init__(self, chip: SimulatedChip) -> None:
        self.chip = chip
        self._saved: tuple[Words, bool] | None = None
        self._plugged_in = True
        self.power_cycle()

    def power_cycle(self) -> None:
        self._reader = LineReader()
        self._output = bytearray()
        self._words: Words | None = None
        self._muted = False
        self.chip.set_chip_enable(False)
        self._drive_mute()
        if self._saved:
            self._words, self._muted = self._saved
            self._load(with_fields(self._words, {Field.SKIP_BAND_SELECT: 0}))

    def unplug(self) -> None:
        self._plugged_in = False
        self.chip.set_chip_enable(False)

    @property
    def in_waiting(self) -> int:
        self._check_cable()
        return len(self._output)

    def read(self, size: int, /) -> bytes:
        if not self.in_waiting:
            time.sleep(_READ_WAIT_S)
        data = bytes(self._output[:size])
        del self._output[:size]
        return data

    def write(self, data: bytes, /) -> int:
        self._check_cable()
        for line in self._reader.feed(data):
            reply = Line(line.tag, self._answer(line)) if line else Line(protocol.NO_TAG, ("ERR", "DAMAGED"))
            self._output += reply.to_bytes()
        return len(data)

    def close(self) -> None:
        self._output.clear()

    def _check_cable(self) -> None:
        if not self._plugged_in:
            raise OSError(errno.EIO, "The simulated board is unplugged")

    def _answer(self, line: Line) -> tuple[str, ...]:
        if line.version != protocol.VERSION:
            return "ERR", "VERSION"
        match line.parts:
            case ("ID",):
                return "OK", protocol.BOARD_NAME, SIMULATED
            case ("STATUS",):
                pass
            case ("WRITE", *parts) if words := protocol.parse_words(tuple(parts)):
                self._words = words
                self._load(words)
            case ("MUTE", "0" | "1" as flag):
                self._muted = flag == "1"
                self._drive_mute()
            case ("SAVE",):
                if self._words is None:
                    return "ERR", "EMPTY"
                self._saved = self._words, self._muted
            case _:
                return "ERR", "COMMAND"
        locked = self._words is not None and self.chip.lock_pin
        saved = self._saved == (self._words, self._muted)
        return "OK", *BoardStatus(locked, self._muted, saved, self._words).to_parts()

    def _load(self, words: Words) -> None:
        self.chip.set_chip_enable(True)
        for word in reversed(words):
            self.chip.latch(word)
        self._drive_mute()

    def _drive_mute(self) -> None:
        self.chip.rf_enable = self._words is not None and not self._muted


def built_in_board(chip: SimulatedChip) -> Board:
    return Board(SimulatedBoard(chip), SIMULATED)


def new_built_in_board(reference_hz: int) -> Board:
    return built_in_board(SimulatedChip(reference_hz))
