"""The real Radio: one or two radios behind rigctld, keyed only through the guard."""

import contextlib
import socket
import time
from collections.abc import Callable, Iterator

from station.devices.ptt.guard import Guard
from station.devices.rig.dials import DialReadout, RigDials
from station.devices.rig.hamlib import Address
from station.devices.rig.radio import Band, Dial, Move, RadioState
from station.errors import Phrase, StationError

MAX_KEY_DOWN_S = 900.0
_SERVER_START_S = 20.0


class RigctldRadio:
    """`uplink` is `downlink` for one full-duplex radio, and None for receive only.

    `server_command` gives the command that starts the rigctld at `downlink`, or raises why there is none.
    Only a `terrestrial` radio is keyed outside satellite mode.
    """

    def __init__(
        self,
        downlink: Address,
        uplink: Address | None,
        server_command: Callable[[], list[str]] | None,
        terrestrial: bool,
    ) -> None:
        self._dials = {Band.DOWNLINK: RigDials(downlink)}
        if uplink:
            self._dials[Band.UPLINK] = self._dials[Band.DOWNLINK] if uplink == downlink else RigDials(uplink)
        self._guard = Guard(uplink or downlink)
        # When a second radio transmits, the receiver's rigctld gets a guard of its own, which never keys.
        self._keeper = self._guard if uplink in (downlink, None) else Guard(downlink)
        self._server_command = server_command
        self._terrestrial = terrestrial
        self._for_satellite = False
        self._connected = False
        self._problem: Phrase | None = None

    @property
    def bands(self) -> frozenset[Band]:
        return frozenset(self._dials)

    @property
    def state(self) -> RadioState:
        hz = {band: dials.hz.get(band) for band, dials in self._dials.items() if self._connected}
        warning = self._guard.warning
        return RadioState(
            connected=self._connected,
            keyed=self._guard.keyed,
            downlink_hz=hz.get(Band.DOWNLINK),
            uplink_hz=hz.get(Band.UPLINK),
            problem=warning or self._problem,
            stuck=warning is not None,
        )

    def read(self) -> list[DialReadout]:
        """One for each radio, the receiver's first. Leaves them as they are."""
        self._await_server()
        return [dials.read() for dials in self._radios()]

    def set_up(self, downlink: Dial, uplink: Dial | None) -> list[Move]:
        self._for_satellite, self._connected = True, False
        self._guard.unkey()
        wanted = {Band.DOWNLINK: downlink} | ({Band.UPLINK: uplink} if uplink else {})
        moves = []
        with self._failing_safe():
            self._await_server()
            for dials in self._radios():
                if own := {band: dial for band, dial in wanted.items() if self._dials.get(band) is dials}:
                    moves += dials.set_up(own)
                else:
                    dials.hz = {}
        self._connected, self._problem = True, None
        return moves

    def tune(self, band: Band, hz: int, at_s: float | None = None) -> Move | None:
        if band not in self._dials:
            return None
        self._require_set_up()
        with self._failing_safe():
            return self._dials[band].tune(band, hz, at_s, lambda: self._guard.keyed)

    def lead_s(self, band: Band) -> float:
        return self._dials[band].lead_s if band in self._dials else 0.0

    def key(self, limit_s: float) -> None:
        if not 0 < limit_s <= MAX_KEY_DOWN_S:
            raise StationError(
                "No transmission may last over {limit:.0f} s. Send a shorter message.", limit=MAX_KEY_DOWN_S
            )
        dials = self._dials.get(Band.UPLINK)
        if dials is None or (self._connected and self._for_satellite and Band.UPLINK not in dials.hz):
            raise receive_only_refusal()
        with self._failing_safe():
            self._await_server()
        self._guard.start()
        # Held throughout, so that no retune comes between the checks and the key.
        with dials.lock:
            if self._for_satellite:
                self._check_uplink(dials)
            else:
                self._check_as_tuned(dials)
            self._guard.key(limit_s)

    def keep_alive(self) -> None:
        self._guard.keep_alive()

    def unkey(self) -> None:
        self._guard.unkey()

    def close(self) -> None:
        self._connected, self._server_command = False, None
        self._guard.close()
        self._keeper.close()
        for dials in self._radios():
            dials.close()

    def _radios(self) -> list[RigDials]:
        return list(dict.fromkeys(self._dials.values()))

    def _check_uplink(self, dials: RigDials) -> None:
        self._require_set_up()
        with self._failing_safe():
            if not dials.has_left_satellite_mode():
                dials.confirm_uplink()
                return
        raise StationError(
            "The radio has left satellite mode, so it would transmit on the wrong band. "
            "Press its SATELLITE key, and send again."
        )

    def _check_as_tuned(self, dials: RigDials) -> None:
        with self._failing_safe():
            dials.read()
            is_unsafe = not self._terrestrial and dials.is_out_of_satellite_mode()
        self._connected, self._problem = True, None
        if is_unsafe:
            raise StationError(
                "No satellite is chosen, and the radio is not in satellite mode. "
                "Choose one with --sat, or give --sat none to key the radio as it is tuned."
            )

    def _require_set_up(self) -> None:
        if not self._connected:
            why = self._problem or Phrase("The radio is still being set up. Try again in a moment.")
            raise why.as_error()

    @contextlib.contextmanager
    def _failing_safe(self) -> Iterator[None]:
        """After any failure the radio's state is unknown: stop transmitting, and ask for a new set-up."""
        try:
            yield
        except StationError as error:
            self._connected, self._problem = False, error.phrase
            self._guard.drop(error.phrase)
            raise

    def _await_server(self) -> None:
        if self._server_command is None:
            return
        address = self._dials[Band.DOWNLINK].address
        self._keeper.start(self._server_command())
        if self._dials[Band.DOWNLINK].is_open:
            return
        deadline_s = time.monotonic() + _SERVER_START_S
        while time.monotonic() < deadline_s and self._keeper.server_exit_code is None:
            with contextlib.suppress(OSError), socket.create_connection(address, 1):
                return
            time.sleep(0.05)
        raise StationError(
            "rigctld could not open the radio. Check that it is switched on, that no other program has its "
            "serial port, and the model number (rigctl -l lists them) and baud rate."
        )


def receive_only_refusal() -> StationError:
    return StationError(
        "The station is set to receive only, or the satellite has no uplink. Change that to transmit."
    )
