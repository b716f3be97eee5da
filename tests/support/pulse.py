"""A private PulseAudio whose output comes back on its input, for the real PortAudio to open."""

import os
import shutil
import socket
import subprocess
import tempfile

import pytest

from tests.support.hamlib import wait_until


class Loopback:
    """A context manager; within it, this process and its children find the cards "pulse" and "default".

    `kill()` unplugs the card and `start()` plugs it in again.
    """

    def __init__(self):
        if not shutil.which("pulseaudio"):
            pytest.skip("needs pulseaudio and libasound2-plugins")
        # Not pytest's folder, whose name can be too long for a socket.
        self.folder = tempfile.mkdtemp(prefix="pulse-")
        self._socket = f"{self.folder}/sock"
        self._patch = pytest.MonkeyPatch()

    def __enter__(self):
        self._patch.setenv("PULSE_SERVER", f"unix:{self._socket}")
        self._patch.setenv("PULSE_SINK", "loop")
        self._patch.setenv("PULSE_SOURCE", "loop.monitor")
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        self._patch.undo()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self):
        options = "-n --daemonize=no --exit-idle-time=-1 --use-pid-file=no --disable-shm=yes"
        # Without norewinds, blocks are damaged silently.
        sink = "module-null-sink sink_name=loop rate=48000 channels=1 format=float32le norewinds=1"
        port = f"module-native-protocol-unix socket={self._socket} auth-anonymous=1"
        private = dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"), self.folder)
        self.process = subprocess.Popen(
            ["pulseaudio", *options.split(), "-L", sink, "-L", port],
            env={**os.environ, **private},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        wait_until(self._listens)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _listens(self):
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(self._socket) == 0
