"""The real rigctld and rotctld that are first on PATH, on free loopback ports."""

import shutil
import socket
import subprocess
import time

import pytest

from tests.support.civ import Ic9100


def wait_until(condition, timeout_s=20.0):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.01)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Daemon:
    """A context manager. `kill()` and `start()` restart it on the same port."""

    def __init__(self, program, *arguments):
        if not shutil.which(program):
            pytest.skip(f"needs Hamlib's {program}")
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._command = [program, "-T", "127.0.0.1", "-t", str(self.port), *arguments]
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_until(self._listens)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def ask(self, command):
        """The first line of the plain answer, as another program would get it."""
        with socket.create_connection(("127.0.0.1", self.port), 20) as connection:
            connection.sendall(f"{command}\n".encode())
            with connection.makefile() as reply:
                return reply.readline().strip()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class RadioDaemon(Daemon):
    """rigctld with an emulator behind it, as `.radio`."""

    def __init__(self, radio, *arguments):
        self.radio = radio
        super().__init__("rigctld", "-m", str(radio.model), "-r", radio.port, "-s", "19200", *arguments)

    def __exit__(self, *_):
        self.kill()
        self.radio.close()


class Ic9100Daemon(RadioDaemon):
    def __init__(self, *arguments, **front_panel):
        super().__init__(Ic9100(**front_panel), *arguments)


def dummy_rig(*arguments):
    return Daemon("rigctld", "-m", "1", "-P", "RIG", *arguments)


def rig_without_ptt():
    return Daemon("rigctld", "-m", "1", "-C", "ptt_type=None")


def dummy_rotator(*arguments):
    return Daemon("rotctld", "-m", "1", *arguments)
