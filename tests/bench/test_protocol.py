"""One set of tests for the real firmware and the built-in board."""

import random
import re
import time

import pytest

from station.bench.board import NoLockError
from station.bench.fields import Field
from station.bench.planner import plan_registers
from station.bench.protocol import BoardStatus, Line, LineReader, checksum, format_words
from station.errors import StationError
from tests.support.bench_boards import FIRMWARE, BuiltInRig

AT_535, AT_580 = plan_registers(535_000_000), plan_registers(580_000_000)
WRITE_580 = Line(7, ("WRITE", *format_words(AT_580.words))).to_bytes()


def framed(body):
    return b"$%s*%04X\n" % (body, checksum(body))


def replies(port, data):
    """Every reply to `data`: a marked ID follows it, and its answer ends the wait."""
    port.write(data + Line(0xFE, ("ID",)).to_bytes())
    reader, lines, deadline = LineReader(), [], time.monotonic() + 30
    while not (lines and lines[-1].tag == 0xFE):
        assert time.monotonic() < deadline, lines
        lines += reader.feed(port.read(max(port.in_waiting, 1)))
    return lines[:-1]


def tuned_port(rig):
    with rig.connect() as board:
        board.tune(AT_535)
    return rig.port()


def test_a_new_board_is_silent(board_rig):
    with board_rig.connect() as board:
        assert board.firmware
        assert board.status() == BoardStatus(locked=False, muted=False, saved=False, words=None)
        board.mute(False)
    assert not board_rig.chip.rf_enable


def test_tuning_reaches_the_chip(board_rig):
    with board_rig.connect() as board:
        for registers in (AT_535, plan_registers(35_000_000), plan_registers(4_399_999_123)):
            assert board.tune(registers) == BoardStatus(True, False, False, registers.words)
            assert board_rig.chip.output_hz == registers.frequency_hz


def test_mute_stops_the_output_and_keeps_lock(board_rig):
    with board_rig.connect() as board:
        board.tune(AT_535)
        assert board.mute(True) == BoardStatus(True, True, False, AT_535.words)
        board.write(AT_580.words)
        assert board_rig.chip.output_hz is None
        board.mute(False)
        assert board_rig.chip.output_hz == 580_000_000


def test_a_wrong_reference_gives_no_lock_and_leaves_the_output_off(board_rig):
    board_rig.chip.crystal_hz = 10_000_000
    with board_rig.connect() as board, pytest.raises(NoLockError, match=r"wiring works.*reference is 25 MHz"):
        board.tune(AT_535)
    assert not board_rig.chip.rf_enable


@pytest.mark.parametrize("level", [False, True])
def test_a_stuck_lock_wire_is_not_believed(board_rig, level, monkeypatch):
    monkeypatch.setattr(type(board_rig.chip), "lock_pin", level)
    with board_rig.connect() as board, pytest.raises(NoLockError, match=r"does not obey.*LD wires"):
        board.tune(AT_535)


@pytest.mark.parametrize("muted", [False, True])
def test_the_saved_setting_starts_with_no_pc(board_rig, muted):
    with board_rig.connect() as board:
        board.tune(AT_535, muted=muted)
        assert board.save().saved
        assert not board.tune(AT_580).saved
    board_rig.power_cycle()
    with board_rig.connect() as board:
        assert board.status() == BoardStatus(True, muted, True, AT_535.words)
    assert board_rig.chip.output_hz == (None if muted else 535_000_000)


def test_words_saved_during_a_replay_still_lock_at_power_on(board_rig):
    with board_rig.connect() as board:
        board.tune(AT_535)
        board.write(AT_535.changed({Field.SKIP_BAND_SELECT: 1}).words)
        board.save()
    board_rig.power_cycle()
    with board_rig.connect() as board:
        assert board.status().locked


def test_an_empty_board_has_nothing_to_save(board_rig):
    with board_rig.connect() as board, pytest.raises(StationError, match="nothing to save"):
        board.save()


def test_unplugging_is_named(board_rig):
    with board_rig.connect() as board:
        board.tune(AT_535)
        board_rig.unplug()
        with pytest.raises(StationError, match="unplugged"):
            board.status()


def test_the_documented_lines(board_rig):
    port = board_rig.port()
    assert replies(port, b"$1 02 STATUS*BA38\r\n") == [Line(2, ("OK", "0", "0", "0"))]
    page = (FIRMWARE.parent / "docs" / "bench.md").read_bytes()
    sent, answer = re.findall(rb"(?m)^[<>] (\$.*\n)", page)[-2:]
    assert replies(port, sent) == LineReader().feed(answer) != [None]
    assert replies(port, framed(b"2 03 STATUS")) == [Line(3, ("ERR", "VERSION"))]


def test_a_damaged_or_partial_line_changes_nothing(board_rig):
    port = tuned_port(board_rig)
    for index in range(len(WRITE_580) - 1):
        head, byte, tail = WRITE_580[:index], WRITE_580[index], WRITE_580[index + 1 :]
        lines = head + head + b"\n" + head + tail + head + bytes([byte ^ 1 << index % 8]) + tail
        assert {reply.parts for reply in replies(port, lines)} <= {("ERR", "DAMAGED")}, lines
    assert replies(port, WRITE_580[:-1]) == []
    assert board_rig.chip.output_hz == 535_000_000
    replies(port, WRITE_580[:30] + WRITE_580)
    assert board_rig.chip.output_hz == 580_000_000


def test_a_whole_line_with_a_bad_command_changes_nothing(board_rig):
    port, words = tuned_port(board_rig), format_words(AT_580.words)
    for parts in [
        ("WRITE", *words[:5]),
        ("WRITE", *words, words[5]),
        ("WRITE", *reversed(words)),
        ("WRITE", *words[:5], "0058000G"),
        ("WRITE", *words, ""),
        ("MUTE", "2"),
        ("MUTE",),
        ("",),
    ]:
        assert replies(port, Line(9, parts).to_bytes()) == [Line(9, ("ERR", "COMMAND"))]
    assert replies(port, framed(b"1 09 MUTE 1" + b" " * 150)) == [Line(0, ("ERR", "DAMAGED"))]
    assert board_rig.chip.output_hz == 535_000_000


def test_fuzzed_lines_get_the_same_answers_from_both_boards(start_firmware):
    rigs, chance = (start_firmware(), BuiltInRig()), random.Random(16)
    ports = [tuned_port(each) for each in rigs]
    seeds = [WRITE_580[1:-6], b"1 11 MUTE 1", b"1 12 MUTE 0", b"1 13 STATUS", b"1 14 SAVE", b"2 15 MUTE 1"]
    outcomes = set()
    for _ in range(200):
        body = bytearray(chance.choice(seeds))
        for _ in range(chance.choice([0, 1, 1, 2])):
            at = chance.randrange(len(body) + 1)
            filler = chance.choice([chance.randbytes(1), bytes(chance.choices(b"019AF $*\r\0", k=1)), b""])
            body[at : at + chance.randrange(2)] = filler * chance.choice([1, 1, 1, 30])
        data = chance.randbytes(chance.randrange(4)) + framed(bytes(body))
        real, built_in = (replies(port, data) for port in ports)
        assert real == built_in, data
        assert rigs[0].chip.output_hz == rigs[1].chip.output_hz
        outcomes |= {line.parts[1] for line in real}
    assert outcomes >= {"1", "DAMAGED", "COMMAND", "VERSION"}
