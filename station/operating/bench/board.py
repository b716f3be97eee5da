"""The board that the bench's settings name."""

from collections.abc import Callable

from station.bench.board import Board
from station.bench.ports import open_port
from station.storage.settings.sections import BenchSettings

BuiltInBoard = Callable[[int], Board]
"""Makes the simulated board for a reference in Hz. It is passed in, since `sim` is a higher layer."""


def open_board(bench: BenchSettings, built_in: BuiltInBoard) -> Board:
    """The board on the settings' port, or with no port a new built-in one."""
    return Board(open_port(bench.port), bench.port) if bench.port else built_in(bench.reference_hz)
