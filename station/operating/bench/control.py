"""The board, real or built-in, held open and watched for as long as the bench panel is in use."""

import threading
from collections.abc import Callable

from station.bench.board import Board
from station.bench.ports import open_port
from station.bench.protocol import BoardStatus
from station.bench.registers import Registers
from station.errors import StationError
from station.operating.bench.oscillator import LocalOscillator, LocalOscillatorThread
from station.orbit.geometry import SkyPath
from station.storage.settings.sections import BenchSettings

BuiltInBoard = Callable[[int], Board]
"""Makes the simulated board for a reference in Hz. It is passed in, since `sim` is a higher layer."""


def open_board(bench: BenchSettings, built_in: BuiltInBoard) -> Board:
    """The board on the settings' port, or with no port a new built-in one."""
    return Board(open_port(bench.port), bench.port) if bench.port else built_in(bench.reference_hz)


class BenchControl:
    """Its methods wait for the board, so call them off the window's thread. Its properties do not."""

    def __init__(
        self, utc_s: Callable[[], float], on_failure: Callable[[], object], built_in: BuiltInBoard
    ) -> None:
        self._utc_s, self._on_failure, self._built_in = utc_s, on_failure, built_in
        self._mutex = threading.RLock()
        self._board: Board | None = None
        self._watch: LocalOscillatorThread | None = None
        self._bench = BenchSettings()
        self._closed = False

    @property
    def failure(self) -> StationError | None:
        watch = self._watch
        return watch.failure if watch else None

    @property
    def registers(self) -> Registers | None:
        """What the chip is locked on, if it is."""
        watch = self._watch
        return watch.oscillator.registers if watch and not watch.failure else None

    def set_lo(self, bench: BenchSettings, path: SkyPath | None) -> BoardStatus:
        with self._mutex:
            if self._closed:
                raise StationError("The bench panel has been closed. Open it again.")
            self._release(keep_port=bench.port == self._bench.port and not self.failure)
            self._bench = bench
            try:
                board = self._board = self._board or open_board(bench, self._built_in)
                oscillator = LocalOscillator(board, bench, path, self._utc_s())
                self._watch = LocalOscillatorThread(oscillator, self._utc_s, self._on_failure)
                return board.status()
            except StationError:
                self._release()
                raise

    def mute(self, muted: bool) -> BoardStatus:
        with self._mutex:
            return self._connected().mute(muted)

    def save(self) -> BoardStatus:
        with self._mutex:
            return self._connected().save()

    def close(self) -> None:
        """Frees the port. The LO runs on, at rest."""
        with self._mutex:
            self._closed = True
            self._release()

    def _connected(self) -> Board:
        if self._board is None:
            raise StationError("The board is not connected. Set the LO first.")
        return self._board

    def _release(self, keep_port: bool = False) -> None:
        if self._watch:
            self._watch.close()
            self._watch = None
        if self._board and not keep_port:
            self._board.close()
            self._board = None
