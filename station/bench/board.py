"""The driver of the bench board. Every command may be repeated safely, so a lost one is simply sent again."""

import contextlib
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from station.bench import protocol
from station.bench.fields import LOCK_PIN_HIGH, LOCK_PIN_LOW, Field, Words
from station.bench.planner import STEADY_PFD_HZ
from station.bench.ports import Port
from station.bench.protocol import BoardStatus, Line, LineReader
from station.bench.registers import Registers, megahertz
from station.errors import StationError

MAX_REPLY_BYTES = 4096
"""What may arrive while one reply is awaited."""

_TRIES = 3
_LOCK_POLL_S = 0.02


@dataclass(frozen=True)
class Timeouts:
    start_s: float = 5.0
    """Opening the port resets an Arduino, and its bootloader is deaf for up to two seconds."""
    reply_s: float = 0.5
    """Saving, the slowest command, takes 0.12 s."""
    lock_s: float = 0.5


class NoLockError(StationError):
    """The board works and took the words, but the chip is not known to be on frequency."""


class Board:
    """Owns `port` from now on. Safe to share between threads."""

    def __init__(self, port: Port, name: str, timeouts: Timeouts | None = None) -> None:
        self.name = name
        self._port = port
        self._timeouts = timeouts or Timeouts()
        self._reader = LineReader()
        self._mutex = threading.RLock()
        self._tag = protocol.NO_TAG
        try:
            self.firmware = self._identify()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """The oscillator runs on."""
        with self._mutex, contextlib.suppress(OSError):
            self._port.close()

    def status(self) -> BoardStatus:
        return self._command("STATUS")

    def write(self, words: Words) -> BoardStatus:
        """Loads the chip without waiting for lock."""
        return self._command("WRITE", *protocol.format_words(words))

    def mute(self, muted: bool) -> BoardStatus:
        return self._command("MUTE", str(int(muted)))

    def save(self) -> BoardStatus:
        """The board will start with its present words and mute, with no PC."""
        return self._command("SAVE")

    def tune(self, registers: Registers, *, muted: bool = False) -> BoardStatus:
        """Loads the chip, and turns the output on only once lock is confirmed. Raises NoLockError."""
        with self._mutex:
            self.mute(True)
            # The chip cannot be read back, but it can be told to drive LD: that proves every wire.
            stuck_high = self.write(registers.changed({Field.LOCK_PIN: LOCK_PIN_LOW}).words).locked
            stuck_low = not self.write(registers.changed({Field.LOCK_PIN: LOCK_PIN_HIGH}).words).locked
            self.write(registers.words)
            if stuck_high or stuck_low:
                raise NoLockError(
                    "No lock: the ADF4351 does not obey the board. Check the module's power, the common "
                    "ground, and the CLK, DATA, LE, CE and LD wires."
                )
            if not self._locks():
                raise _no_lock(registers)
            return self.mute(muted)

    def _locks(self) -> bool:
        """Twice in a row, since a loop that hunts also passes through lock."""
        deadline = time.monotonic() + self._timeouts.lock_s
        locked_before = False
        while True:
            late = time.monotonic() > deadline
            locked = self.status().locked
            if locked and locked_before:
                return True
            if late and not locked:
                return False
            locked_before = locked
            time.sleep(_LOCK_POLL_S)

    def _identify(self) -> str:
        deadline = time.monotonic() + self._timeouts.start_s
        while time.monotonic() < deadline:
            reply = self._exchange(("ID",))
            if reply is not None and len(reply) == 2 and reply[0] == protocol.BOARD_NAME:
                return reply[1]
        raise StationError(
            "No bench board answers on {port}. Check the port with `cp16 bench ports`, "
            "and flash the bench firmware.",
            port=self.name,
        )

    def _command(self, *parts: str) -> BoardStatus:
        with self._mutex:
            for _ in range(_TRIES):
                status = BoardStatus.from_parts(self._exchange(parts) or ())
                if status is not None:
                    return status
        raise StationError(
            "The board on {port} gave no good answer in {tries} tries. Check its USB cable, "
            "keep it away from the transmitter's RF, and connect again.",
            port=self.name,
            tries=_TRIES,
        )

    def _exchange(self, parts: tuple[str, ...]) -> tuple[str, ...] | None:
        """One try: what follows OK in the reply, or None if a line was lost or damaged."""
        self._tag = self._tag % 0xFF + 1
        try:
            self._port.write(Line(self._tag, parts).to_bytes())
            for line in self._lines():
                if line is None or (line.tag == protocol.NO_TAG and line.version == protocol.VERSION):
                    return None
                # Anything else is a late answer to an earlier try, or an echo.
                if line.tag == self._tag and line.parts[0] in ("OK", "ERR"):
                    return self._accepted(line)
        except OSError as error:
            raise StationError(
                "The board on {port} was unplugged. Plug it in and connect again.", port=self.name
            ) from error
        return None

    def _lines(self) -> Iterator[Line | None]:
        deadline = time.monotonic() + self._timeouts.reply_s
        received = 0
        while time.monotonic() < deadline or self._port.in_waiting:
            data = self._port.read(min(max(self._port.in_waiting, 1), MAX_REPLY_BYTES))
            received += len(data)
            if received > MAX_REPLY_BYTES:
                raise StationError(
                    "{port} sent over {limit} bytes and no reply, so it is not the bench board. "
                    "Find the right port with `cp16 bench ports`.",
                    port=self.name,
                    limit=MAX_REPLY_BYTES,
                )
            yield from self._reader.feed(data)

    def _accepted(self, line: Line) -> tuple[str, ...]:
        if line.version != protocol.VERSION:
            raise StationError(
                "The board on {port} speaks protocol {theirs} and this station speaks {ours}. "
                "Update the station, or flash the firmware that came with it.",
                port=self.name,
                theirs=line.version,
                ours=protocol.VERSION,
            )
        if line.parts[0] == "OK":
            return line.parts[1:]
        raise _refusal(" ".join(line.parts[1:]))


def _refusal(reason: str) -> StationError:
    if reason == "EMPTY":
        return StationError("The board has nothing to save. Set a frequency first.")
    if reason == "NEWER":
        return StationError(
            "The board's EEPROM was written by newer firmware and is left alone. Flash that firmware again."
        )
    if reason == "EEPROM":
        return StationError("The board's EEPROM did not keep the setting. Try again, or use another Arduino.")
    return StationError(
        "The board refused the command ({reason}). Flash the firmware that came with this station.",
        reason=reason,
    )


def _no_lock(registers: Registers) -> NoLockError:
    if registers.pfd_hz < STEADY_PFD_HZ:
        return NoLockError(
            "No lock at {mhz} MHz, though the wiring works. This setting's phase detector is probably too "
            "slow for the module's loop filter: choose a rounder frequency. Check the reference too.",
            mhz=megahertz(registers.frequency_hz),
        )
    return NoLockError(
        "No lock at {mhz} MHz, though the wiring works. Check that the module's reference is "
        "{reference} MHz and is running, and that its supply holds 3.3 V.",
        mhz=megahertz(registers.frequency_hz),
        reference=megahertz(registers.reference_hz),
    )
