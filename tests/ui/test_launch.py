import os
import subprocess
import sys

import pytest

from tests.support.hamlib import wait_until


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_the_command_says_what_to_use(cp16, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert "no display" in cp16(ok=False).stderr


def test_a_missing_recording_ends_the_command_with_one_message(cp16):
    assert "missing.wav" in cp16("window", "missing.wav", ok=False).stderr


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot catch a termination")
def test_a_terminated_window_closes_in_good_order(home):
    command = [sys.executable, "-m", "station", "demo"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until((home / "log.sqlite").exists, 60)
        finally:
            process.terminate()
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 0
