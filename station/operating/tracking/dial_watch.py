"""Noticing that the operator has turned the receive dial, which moves the station in the passband."""

import math
from concurrent.futures import Future

from station.devices.rig.radio import Move, Radio
from station.operating.core.executors import SerialExecutor

_READ_EVERY_S = 0.3
_AT_REST_AFTER_S = 0.7


class DialWatch:
    def __init__(self, radio: Radio, executor: SerialExecutor) -> None:
        self.is_locked = False
        self.is_sending = False
        self._radio, self._executor = radio, executor
        self._reading: Future[Move | None] | None = None
        self._read_s = self._turned_s = -math.inf
        self._turned_hz = 0

    @property
    def is_reading(self) -> bool:
        return self._reading is not None

    @property
    def holds_dial(self) -> bool:
        """A retune now could undo a turn that the passband offset does not have yet."""
        return self.is_reading or self._turned_hz != 0

    def is_turning(self, now_s: float) -> bool:
        return now_s - self._turned_s < _AT_REST_AFTER_S

    def read(self, now_s: float) -> None:
        """Asks the radio, if it is time to. That also shows whether it is still there."""
        if self._reading is None and now_s - self._read_s >= _READ_EVERY_S:
            self._read_s, self._reading = now_s, self._executor.submit(self._radio.read_downlink)

    def collect(self) -> Move | None:
        """Raises the radio's StationError."""
        if self._reading is None or not self._reading.done():
            return None
        reading, self._reading = self._reading, None
        return reading.result()

    def follow(self, turned_hz: int, now_s: float) -> bool:
        """False if the turn is to be undone."""
        if not self.is_locked:
            self._turned_hz, self._turned_s = self._turned_hz + turned_hz, now_s
        return not self.is_locked

    def take_turn_hz(self) -> int:
        """Since the last call. A turn waits for the end of a message, which a new uplink would tear."""
        if self.is_sending:
            return 0
        turned_hz, self._turned_hz = self._turned_hz, 0
        return turned_hz
