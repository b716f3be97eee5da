"""The dials of one radio behind rigctld, and the order of commands that an IC-9100 needs."""

import contextlib
import statistics
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from station.devices.rig.hamlib import Address, Refused, RigConnection, Unsupported
from station.devices.rig.radio import Band, Dial, Move
from station.errors import StationError

DUMMY_MODEL = 1
_REPLY_S = 4.0
_RECEIVERS = {Band.DOWNLINK: "Main", Band.UPLINK: "Sub"}
# Hamlib's F reads the dial, sets it, sleeps this long and reads it again. Without the sleep, the setting
# is the middle one of three like exchanges.
_SLEEP_IN_F_S = 0.05
# Covers coarse tuning steps and a nudge of the knob, but no other band or transponder.
_DIAL_TOLERANCE_HZ = 3000


class DialReadout(NamedTuple):
    hz: int
    """Of the selected dial."""
    has_satellite_mode: bool


class RigDials:
    def __init__(self, address: Address) -> None:
        self.address = address
        self.hz: dict[Band, int] = {}
        self._sidebands: dict[Band, str] = {}
        self._connection = RigConnection(address, _REPLY_S)
        self.lock = threading.RLock()
        self._selected: Band | None = None
        self._in_satellite_mode = False
        """If not, the radio has one dial to set, and nothing is selected."""
        self._select_s: deque[float] = deque([0.04], maxlen=5)
        self._move_s: deque[float] = deque([0.03], maxlen=5)
        # Kept as plain numbers so that they can be read without the lock.
        self._select_lead_s, self._move_lead_s = 0.04, 0.03

    @property
    def lead_s(self) -> float:
        return 1.25 * self._select_lead_s + self._move_lead_s + 0.02

    @property
    def is_open(self) -> bool:
        with self.lock:
            return self._connection.is_open()

    def connect(self) -> None:
        with self.lock:
            self._connection.connect()
            # The cache would answer for a dead radio. Hamlib 3 has no cache, and no such command.
            with contextlib.suppress(Unsupported):
                self._connection.ask("\\set_cache 0")

    def close(self) -> None:
        with self.lock:
            self._connection.close()

    def read(self) -> DialReadout:
        """Changes nothing on the radio."""
        with self.lock:
            self.connect()
            return DialReadout(
                round(self._connection.ask_number("f")), self._read_satellite_mode() is not None
            )

    def set_up(self, dials: dict[Band, Dial]) -> list[Move]:
        with self.lock:
            self.hz, self._selected = {}, None
            self.connect()
            if Band.UPLINK in dials:
                # Modes are ignored while keyed. A rigctld without PTT can still tune.
                with contextlib.suppress(Unsupported):
                    self._connection.set_ptt(False)
            self._choose_receivers(list(dials))
            moves = []
            for band, dial in dials.items():
                self._select(band)
                # The dummy rig keeps the mode apart for Main and Sub.
                if self._in_satellite_mode and not self._read_satellite_mode():
                    self._enter_satellite_mode()
                moves.append(self._set_hz(band, dial.hz))
                self._sidebands[band] = "LSB" if dial.lower_sideband else "USB"
                self._set_sideband(self._sidebands[band])
            # Tuning one dial can exchange the two, and the radio reports success all the same.
            for band in dials:
                self._confirm_dial(band)
            return moves

    def tune(self, band: Band, hz: int, at_s: float | None, is_keyed: Callable[[], bool]) -> Move | None:
        if at_s is not None:
            _sleep_until(at_s - self.lead_s)
        with self.lock:
            if band not in self.hz:
                return None
            try:
                self._select(band)
            except Refused:
                # A radio may hold its selection while keyed. Only the selected dial may then be set.
                if not is_keyed():
                    raise
                if self._selected is not band:
                    return None
            if at_s is not None:
                _sleep_until(at_s - self._move_lead_s)
            return self._set_hz(band, hz)

    def has_left_satellite_mode(self) -> bool:
        """Out of satellite mode it is Main that transmits, on the downlink."""
        with self.lock:
            return self._in_satellite_mode and not self._read_satellite_mode()

    def is_out_of_satellite_mode(self) -> bool:
        """It has that mode and is out of it. Hamlib's dummy, which radiates nothing, does not count."""
        with self.lock:
            if self._read_satellite_mode() is not False:
                return False
            return self._connection.ask("\\dump_state")[1:2] != [str(DUMMY_MODEL)]

    def confirm_uplink(self) -> None:
        """Also leaves the uplink selected, so that it can be tuned whatever the radio allows while keyed."""
        with self.lock:
            self._confirm_dial(Band.UPLINK)
            # After a slip to FM, a carrier at full power would swamp the transponder.
            if not self._is_on(self._sidebands[Band.UPLINK]):
                self._set_sideband(self._sidebands[Band.UPLINK])

    def _choose_receivers(self, bands: list[Band]) -> None:
        """A lone receiver is left in the mode it is in. A transmitter enters satellite mode if it has one."""
        found = self._read_satellite_mode()
        self._in_satellite_mode = len(bands) == 2 or bool(found) or (found is False and Band.UPLINK in bands)
        if self._in_satellite_mode:
            # Even if it is on: until Hamlib has set it itself, it takes Main and Sub to mean VFO A and B.
            self._enter_satellite_mode()

    def _enter_satellite_mode(self) -> None:
        with contextlib.suppress(Refused):
            self._connection.ask("U SATMODE 1")
        if not self._read_satellite_mode():
            raise StationError(
                "The radio at {address} will not enter satellite mode. Check its model number; "
                "a radio without that mode can be set to receive only, or paired with a second one.",
                address=self.address,
            )

    def _read_satellite_mode(self) -> bool | None:
        try:
            return self._connection.ask_number("u SATMODE") != 0
        except Unsupported:
            return None

    def _select(self, band: Band) -> None:
        # Sent every time, since the operator may have pressed the other band's key.
        if self._in_satellite_mode:
            started_s = time.monotonic()
            self._connection.ask(f"V {_RECEIVERS[band]}")
            self._select_s.append(time.monotonic() - started_s)
            self._select_lead_s = statistics.median(self._select_s)
        self._selected = band

    def _set_hz(self, band: Band, hz: int) -> Move:
        started_s = time.monotonic()
        try:
            self._connection.ask(f"F {hz:.0f}")
        except Refused as error:
            raise StationError(
                "The radio at {address} refused {mhz:.4f} MHz. "
                "Check that it has that band, and that it is not locked or in memory mode.",
                address=self.address,
                mhz=hz / 1e6,
            ) from error
        delay_s = max(time.monotonic() - started_s - _SLEEP_IN_F_S, 0) / 2
        self._move_s.append(delay_s)
        self._move_lead_s = statistics.median(self._move_s)
        self.hz[band] = hz
        return Move(band, hz, started_s + delay_s)

    def _set_sideband(self, sideband: str) -> None:
        # A passband of -1 leaves the operator's filter alone.
        try:
            self._connection.ask(f"M PKT{sideband} -1")
        except Unsupported:
            self._connection.ask(f"M {sideband} -1")
        if not self._is_on(sideband):
            raise StationError(
                "The radio at {address} did not change to {sideband}. Release its PTT or TRANSMIT switch.",
                address=self.address,
                sideband=sideband,
            )

    def _is_on(self, sideband: str) -> bool:
        try:
            return sideband in self._connection.ask_value("m")
        except Refused:
            # Some radios can be told their mode, but not asked.
            return True

    def _confirm_dial(self, band: Band) -> None:
        self._select(band)
        shown_hz = self._connection.ask_number("f")
        if abs(shown_hz - self.hz[band]) > _DIAL_TOLERANCE_HZ:
            raise StationError(
                "The radio at {address} shows {shown:.4f} MHz instead of {wanted:.4f} MHz. "
                "Leave its dials to the station, and check that it can use both bands at once.",
                address=self.address,
                shown=shown_hz / 1e6,
                wanted=self.hz[band] / 1e6,
            )


def _sleep_until(at_s: float) -> None:
    time.sleep(max(at_s - time.monotonic(), 0))
