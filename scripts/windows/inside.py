"""The checker's hands inside Windows: `python inside.py FUNCTION ARGUMENT...` under Wine.

It runs in a Python of its own, and sees the installed program only from outside.
"""

import contextlib
import ctypes
import os
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable
from ctypes import wintypes
from pathlib import Path
from typing import TypeVar

import psutil
from PIL import ImageGrab

Result = TypeVar("Result")

user32, kernel32 = ctypes.windll.user32, ctypes.windll.kernel32

_WAIT_S = 180
_WM_CLOSE, _WM_KEYDOWN, _WM_KEYUP, _WM_CHAR = 0x10, 0x100, 0x101, 0x102
_RETURN = 0x0D
_QUERY_PROCESS, _END_AND_AWAIT = 0x1000, 0x100001
_JOB_LIMITS, _JOB_LIMITS_BYTES, _JOB_FLAGS_AT, _BREAKAWAY_OK = 9, 144, 4, 0x800


def contact(text: str, answerer: str, picture: str, *command: str) -> None:
    """Starts the demo, types a message, waits for its echo and the answer, and closes the window."""
    _start_as_explorer(command)
    window = _wait(lambda: _window("Qt"), "no window opened")
    process = _owner(window)
    try:
        assert _program(process.pid).endswith("cp16w.exe")
        _wait(lambda: _logged() is not None, "the demo did not start")
        first = len(_logged())
        # The log may be left from the last run, so only a new message shows that the window is ready.
        _wait(lambda: len(_logged()) > first, "the demo heard nothing")
        user32.SetForegroundWindow(window)
        for character in text:
            user32.PostMessageW(window, _WM_CHAR, ord(character), 0)
        for message in (_WM_KEYDOWN, _WM_KEYUP):
            user32.PostMessageW(window, message, _RETURN, 0)
        for wanted, words in (("confirmed", text), ("received", answerer)):
            _wait(
                lambda: any(state == wanted and words in said for state, said in _logged()[first:]),  # noqa: B023
                f"no message with {words} was {wanted}",
            )
        time.sleep(1)
    finally:
        _photograph(window, picture)
    user32.PostMessageW(window, _WM_CLOSE, 0, 0)
    assert process.wait(60) == 0


def box(picture: str, *command: str) -> None:
    """Starts a program, and prints the words of the box that it shows."""
    _start_as_explorer(command)
    window = _wait(lambda: _window("#32770"), "no box opened")
    process = _owner(window)
    time.sleep(1)
    _photograph(window, picture)
    part, words = None, ctypes.create_unicode_buffer(4000)
    while part := user32.FindWindowExW(window, part, "Static", None):
        user32.GetWindowTextW(part, words, len(words))
        print(words.value)
    user32.PostMessageW(window, _WM_CLOSE, 0, 0)
    process.wait(60)


def end(how: str, *command: str) -> None:
    """Runs the command in a job. At a line on stdin, ends its `tree` as taskkill /T /F does, or the `job`."""
    job, limits = kernel32.CreateJobObjectW(None, None), (wintypes.DWORD * (_JOB_LIMITS_BYTES // 4))()
    limits[_JOB_FLAGS_AT] = _BREAKAWAY_OK
    assert kernel32.SetInformationJobObject(job, _JOB_LIMITS, limits, _JOB_LIMITS_BYTES)
    process = psutil.Popen(command, stdin=subprocess.DEVNULL)
    assert kernel32.AssignProcessToJobObject(job, int(process._handle))
    sys.stdin.readline()
    # The station goes first, so that only the guard is left to unkey.
    family = [process, *process.children(recursive=True)]
    assert len(family) > 1, "the sound process was not found"
    handles = [kernel32.OpenProcess(_END_AND_AWAIT, False, member.pid) for member in family]
    if how == "job":
        assert kernel32.TerminateJobObject(job, 1)
    else:
        for handle in handles:
            kernel32.TerminateProcess(handle, 1)
    assert kernel32.WaitForSingleObject(handles[0], 10_000) == 0, "the station still runs"


def await_no_process(*folders: str) -> None:
    assert _program(os.getpid()) == sys.executable
    _wait(
        lambda: not any(_program(each).startswith(folders) for each in psutil.pids()),
        "a process was left behind",
    )


def holding(path: str, *command: str) -> None:
    """Runs the command while the file is open, as in a player."""
    with Path(path).open("rb"):
        sys.exit(subprocess.call(command))


def make_iq(audio: str, iq: str, rate_hz: str, offset_hz: str) -> None:
    import numpy as np
    import soundfile
    from scipy.signal import hilbert, resample_poly

    samples, audio_rate_hz = soundfile.read(audio)
    signal = hilbert(np.pad(resample_poly(samples, int(rate_hz), audio_rate_hz), int(rate_hz)))
    signal *= np.exp(2j * np.pi * int(offset_hz) / int(rate_hz) * np.arange(len(signal)))
    noise = np.random.default_rng(1).normal(0, 0.1, 2 * len(signal)).view(complex)
    (0.2 * signal + noise).astype(np.complex64).tofile(iq)


def _start_as_explorer(command: tuple[str, ...]) -> None:
    """With no console and no streams."""
    os.startfile(command[0], arguments=subprocess.list2cmdline(command[1:]))


def _wait(condition: Callable[[], Result], failure: str) -> Result:
    deadline_s = time.monotonic() + _WAIT_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, failure
        time.sleep(0.5)
    return result


def _window(class_start: str) -> int | None:
    window, name = None, ctypes.create_unicode_buffer(200)
    while window := user32.FindWindowExW(None, window, None, None):
        user32.GetClassNameW(window, name, len(name))
        if name.value.startswith(class_start) and user32.IsWindowVisible(window):
            return window
    return None


def _owner(window: int) -> psutil.Process:
    number = wintypes.DWORD()
    user32.GetWindowThreadProcessId(window, ctypes.byref(number))
    return psutil.Process(number.value)


def _program(process_id: int) -> str:
    """psutil asks in a way that Wine 8 does not know."""
    path, length = ctypes.create_unicode_buffer(1000), wintypes.DWORD(1000)
    if handle := kernel32.OpenProcess(_QUERY_PROCESS, False, process_id):
        kernel32.QueryFullProcessImageNameW(handle, 0, path, ctypes.byref(length))
        kernel32.CloseHandle(handle)
    return path.value


def _photograph(window: int, path: str) -> None:
    ImageGrab.grab(window=window).save(path)


def _logged() -> list[tuple[str, str]] | None:
    path = Path(os.environ["LOCALAPPDATA"], "cp16", "log.sqlite")
    with (
        contextlib.suppress(sqlite3.OperationalError),
        contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True)) as log,
    ):
        return log.execute("SELECT state, text FROM messages ORDER BY id").fetchall()
    return None


if __name__ == "__main__":
    sys.stdout.reconfigure(encoding="utf-8")
    globals()[sys.argv[1]](*sys.argv[2:])
