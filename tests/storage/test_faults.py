import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.storage.writer import store, stored

KINDS = ("log", "settings", "elements", "satellites")
needs_size_limit = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on file size")


def start(*arguments):
    command = [sys.executable, "-B", "-m", "tests.storage.writer", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=Path(__file__).parents[2]
    )


@needs_size_limit
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fault", ["full", "die"])
def test_a_full_disk_or_death_in_mid_write_loses_nothing(home, kind, fault):
    store(kind, 1)
    store(kind, 2)
    writer = start(kind, 3, 1, fault)
    _, complaint = writer.communicate(timeout=60)
    if fault == "full":
        assert "Free some" in complaint
        assert "Traceback" not in complaint
        assert not list(home.glob(".draft*"))
    else:
        assert writer.returncode == -signal.SIGXFSZ
        assert list(home.glob("*-journal" if kind == "log" else ".draft*"))
    assert stored(kind) == [1, 2]
    store(kind, 3)
    assert stored(kind) == [1, 2, 3]


@pytest.mark.parametrize("kind", ["log", "elements"])
def test_all_that_was_reported_written_survives_a_kill(kind):
    writer = start(kind, 1, 4000)
    reported = [writer.stdout.readline() for _ in range(10)]
    writer.kill()
    reported += writer.communicate()[0].split()
    assert stored(kind)[: len(reported)] == list(map(int, reported))


@pytest.mark.parametrize("kind", ["log", "elements", "satellites"])
def test_two_programs_writing_at_once_both_keep_theirs(kind):
    with start(kind, 101, 15) as writer:
        writer.stdout.readline()
        for number in range(1, 11):
            store(kind, number)
        writer.communicate(timeout=60)
    assert stored(kind) == [*range(1, 11), *range(101, 116)]
