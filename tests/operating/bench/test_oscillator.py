import threading
from types import SimpleNamespace

import pytest

from station.errors import StationError
from station.operating.bench.oscillator import LocalOscillatorThread


def test_an_unforeseen_error_in_the_watching_thread_unkeys_and_is_shown():
    unkeyed = threading.Event()
    with LocalOscillatorThread(SimpleNamespace(step=lambda _: 1 / 0), lambda: 0.0, unkeyed.set) as thread:
        assert unkeyed.wait(60)
        with pytest.raises(StationError, match="ZeroDivisionError"):
            thread.check()
