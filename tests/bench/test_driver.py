"""The driver on a bad cable, a slow board and the wrong port."""

import os
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from serial.tools.list_ports_common import ListPortInfo

from station.bench import ports
from station.bench.board import MAX_REPLY_BYTES, Board, Timeouts
from station.bench.planner import plan_registers
from station.bench.protocol import MAX_LINE_BYTES, BoardStatus, Line, LineReader, checksum
from station.errors import StationError
from station.sim.bench.board import SimulatedBoard
from station.sim.bench.chip import SimulatedChip

QUICK = Timeouts(start_s=0.1, reply_s=0.02, lock_s=0.02)
QUICK_AFTER_START = Timeouts(start_s=30, reply_s=0.02, lock_s=0.02)
AT_535 = plan_registers(535_000_000)


class Cable(SimulatedBoard):
    """The built-in board, with a chance to spoil what travels each way."""

    def __init__(self, down=lambda data: data, up=lambda data: data):
        super().__init__(SimulatedChip())
        self.down, self.up, self.closed = down, up, False

    def write(self, data):
        waiting = bytes(self._output)
        self._output.clear()
        super().write(self.down(data))
        self._output[:] = waiting + self.up(bytes(self._output))

    def close(self):
        self.closed = True


def every_other(spoil):
    turns = iter(range(10**6))
    return lambda data: spoil(data) if next(turns) % 2 == 0 else data


def test_the_bootloader_is_waited_out():
    awake_at = time.monotonic() + 0.3
    cable = Cable(down=lambda data: data if time.monotonic() > awake_at else b"")
    assert Board(cable, "COM9", QUICK_AFTER_START).tune(AT_535).locked


@pytest.mark.parametrize("way", ["down", "up"])
@pytest.mark.parametrize("spoil", [lambda data: b"", lambda data: data[:9], lambda data: data[:7] + data[8:]])
def test_lost_and_damaged_lines_are_sent_again(way, spoil):
    cable = Cable(**{way: every_other(spoil)})
    assert Board(cable, "COM9", QUICK_AFTER_START).tune(AT_535).locked
    assert cable.chip.output_hz == 535_000_000


def test_a_late_reply_is_not_taken_for_the_next_one():
    cable = Cable()
    board = Board(cable, "COM9", QUICK_AFTER_START)
    cable.write(Line(0x77, ("STATUS",)).to_bytes())
    assert board.mute(True).muted


def test_a_board_that_falls_silent_is_named():
    cable = Cable()
    board = Board(cable, "COM9", QUICK_AFTER_START)
    cable.up = lambda data: b""
    with pytest.raises(StationError, match="COM9 gave no good answer in 3 tries"):
        board.status()


@pytest.mark.parametrize(
    "up, words",
    [
        (lambda data: b"", "No bench board answers on COM9"),
        (lambda data: Line(1, ("ID",)).to_bytes(), "No bench board answers"),
        (lambda data: b"$GPGGA,,,,,,0,00,,,M,,M,,*66\r\n", "No bench board answers"),
        (lambda data: b"$" + b"x" * 10**6, f"over {MAX_REPLY_BYTES} bytes"),
        (lambda data: Line(1, ("ERR", "VERSION"), version=2).to_bytes(), "speaks protocol 2"),
    ],
    ids=["silent", "echo", "gps", "flood", "newer"],
)
def test_the_wrong_device_is_named_and_its_port_closed(up, words):
    cable = Cable(up=up)
    with pytest.raises(StationError, match=words):
        Board(cable, "COM9", QUICK)
    assert cable.closed


def test_a_missing_port_is_named(tmp_path):
    with pytest.raises(StationError, match=r"no serial port.*cp16 bench ports"):
        ports.open_port(str(tmp_path / "ttyACM0"))


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pty")
def test_a_port_in_use_is_named():
    ends = os.openpty()
    first = ports.open_port(os.ttyname(ends[1]))
    with pytest.raises(StationError, match="in use"):
        ports.open_port(os.ttyname(ends[1]))
    first.close()
    for end in ends:
        os.close(end)


def test_arduinos_are_listed_first(monkeypatch):
    radio, uno = ListPortInfo("COM3", True), ListPortInfo("COM7", True)
    radio.vid, uno.vid, uno.description = 0x10C4, 0x2341, "Arduino Uno"
    monkeypatch.setattr(ports, "comports", lambda: [radio, uno])
    assert ports.list_ports() == [
        ports.PortInfo("COM7", "Arduino Uno", True),
        ports.PortInfo("COM3", "", False),
    ]


def test_the_checksum_is_crc_16_ccitt_false():
    assert checksum(b"123456789") == 0x29B1


@given(st.binary(max_size=300), st.integers(1, 40))
def test_a_line_is_read_after_any_noise_and_in_any_pieces(noise, size):
    line, reader = Line(5, ("OK", *BoardStatus(True, False, True, AT_535.words).to_parts())), LineReader()
    data = noise + b"$" + noise + line.to_bytes()
    lines = [each for at in range(0, len(data), size) for each in reader.feed(data[at : at + size])]
    assert lines[-1] == line and not any(lines[:-1])


def test_a_line_past_the_limit_is_refused():
    longest, too_long = (Line(1, ("x" * (MAX_LINE_BYTES - 10 + extra),)) for extra in (0, 1))
    assert LineReader().feed(longest.to_bytes() + too_long.to_bytes()) == [longest, None]


@given(st.lists(st.sampled_from(["OK", "ERR", "0", "1", "2", "", "00558008", "-1", "NEWER"]), max_size=10))
def test_any_well_framed_reply_gives_a_status_or_a_clear_error(parts):
    cable = Cable()
    board = Board(cable, "COM9", Timeouts(reply_s=0.001))
    cable.up = lambda data: Line(int(data[3:5], 16), tuple(parts)).to_bytes()
    try:
        assert ("OK", *board.status().to_parts()) == tuple(parts)
    except StationError as error:
        assert "board" in str(error)
