"""The CPU that a watch takes between passes, as a command and in the window.

    xvfb-run -s "-screen 0 1920x1080x24" python -m benchmarks.watch_rest [--seconds 60]

The station is the live one, on a real rigctld with an emulated IC-9100, a rotctld and a PulseAudio loopback.
"""

import argparse
import os
import sys
import tempfile
import time

import psutil

from benchmarks.watch import BIRDS
from benchmarks.window import by_itself, opened, run_for, running
from station.operating.backends.live import LiveBackend, live_station
from station.operating.watch.watch import WatchOptions
from station.orbit.times import format_time
from station.storage.element_store import import_elements
from station.storage.settings import sections
from station.storage.settings.file import load_settings, save_settings
from station.ui.opening import Opened
from tests.support.hamlib import Ic9100Daemon, dummy_rotator
from tests.support.night import DUSK_S, settings_for
from tests.support.pulse import Loopback

NAMES = tuple(each.name for each in BIRDS)
SETTLE_S = 20


def print_share(name, process, wait, seconds):
    def cpu_s():
        return sum(sum(each.cpu_times()[:4]) for each in (process, *process.children(recursive=True)))

    wait(SETTLE_S)
    before_s, began_s = cpu_s(), time.monotonic()
    wait(seconds)
    print(f"{name}: {(cpu_s() - before_s) / (time.monotonic() - began_s):.3f} of a core (at most 0.05)")


def in_the_window(seconds):
    window = opened(lambda: Opened(live_station(load_settings(), backend=LiveBackend(start_s=DUSK_S))))
    window.session.station.begin_watch(WatchOptions(NAMES))
    print_share("The window", psutil.Process(), run_for, seconds)
    assert window.session.status.watch.is_resting
    window.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60.0)
    seconds = parser.parse_args().seconds
    if not os.environ.get("DISPLAY"):
        parser.error("it needs an X display; run it under xvfb-run")
    with tempfile.TemporaryDirectory() as name, Loopback(), Ic9100Daemon() as rig, dummy_rotator() as rotator:
        os.environ["CP16_HOME"] = name
        import_elements(each.path.elements for each in BIRDS)
        save_settings(
            settings_for(
                BIRDS,
                audio=sections.AudioSettings("pulse", "pulse"),
                radio=sections.RadioSettings("connect", rig.address, rotctld=rotator.address),
                watch=sections.WatchSettings(NAMES),
            )
        )
        with running(sys.executable, "-m", "station", "watch", "--start", format_time(DUSK_S)) as command:
            print_share("cp16 watch", psutil.Process(command.pid), time.sleep, seconds)
            assert command.poll() is None
        by_itself(in_the_window, seconds)


if __name__ == "__main__":
    main()
