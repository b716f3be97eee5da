"""The live window on the real rtl_tcp, with senders across RS-44's 60 kHz in a made-up pass.

    xvfb-run -s "-screen 0 1920x1080x24" python -m benchmarks.sdr_window [--minutes 10] [--senders 20]

The dongle is a stand-in that plays a file at 960 kS/s, which takes 115 MB of disk a minute.
The waterfall is zoomed out for half of the time.
"""

import argparse
import math
import os
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from PySide6.QtCore import QEvent, QObject

from benchmarks.window import by_itself, opened, run_for, usage
from station.operating.backends.live import LiveBackend, live_station
from station.orbit.element_files import read_elements
from station.orbit.times import parse_time
from station.storage.element_store import import_elements
from station.storage.settings import sections
from station.ui.opening import Opened
from tests.support.sdr import rtl_tcp
from tests.support.signals import sdr_scenes
from tests.support.signals.sdr_scenes import AT, Orbit, score

PEAK_S = parse_time("2026-03-01T12:00:00Z")
CENTRE_HZ, TUNED_HZ = 435_640_000, 435_560_000
RATE_HZ, PASSBAND_RATE_HZ = 960_000, 96_000
WARM_UP_S = 15


class Sent(NamedTuple):
    """Without its samples, which would count as the window's memory."""

    text: str
    tone_hz: float
    start_s: float
    end_s: float


def write_pass(path, orbit, start_s, duration_s, sender_count):
    rng, rounds, sent, now_s = np.random.default_rng(1), [], [], 0
    while now_s < duration_s:
        senders = sdr_scenes.crowd(rng, sender_count, 60_000)
        rounds.append((senders, math.ceil(max(each.end_s for each in senders)) + 5))
        sent += [Sent(each.text, each.tone_hz, each.start_s + now_s, each.end_s + now_s) for each in senders]
        now_s += rounds[-1][1]
    blocks = sdr_scenes.received(
        (sdr_scenes.passband_samples(*each, PASSBAND_RATE_HZ) for each in rounds),
        PASSBAND_RATE_HZ,
        RATE_HZ,
        lambda at_s: CENTRE_HZ - TUNED_HZ + orbit.doppler_hz(start_s + at_s),
        rng,
    )
    sdr_scenes.write_cu8(path, blocks)
    return sent


class Frames(QObject):
    """Times the turns of the window's frame timer, and counts the paintings of the waterfall."""

    def __init__(self, window):
        super().__init__()
        self.longest_pause_s, self.paintings, self._turned_s = 0.0, 0, time.monotonic()
        window.session.frame_due.connect(self._turn)
        window.central.waterfall.view.viewport().installEventFilter(self)

    def _turn(self):
        before_s, self._turned_s = self._turned_s, time.monotonic()
        self.longest_pause_s = max(self.longest_pause_s, self._turned_s - before_s)

    def eventFilter(self, _watched, event):
        self.paintings += event.type() == QEvent.Type.Paint
        return False


def measure():
    """The CPU seconds and megabytes of all processes, and the megabytes of the window's own."""
    return *usage(), psutil.Process().memory_info().rss / 1e6


def child_ids():
    return {each.pid for each in psutil.Process().children(recursive=True)}


def watch(address, start_s, minutes, sent):
    settings = sections.Settings(
        operator=sections.OperatorSettings("N0CALL", AT),
        radio=sections.RadioSettings(receive_only=True),
        sdr=sections.SdrSettings(address, centre_hz=TUNED_HZ),
    )
    window = opened(
        lambda: Opened(live_station(settings, False, backend=LiveBackend(plays=False, start_s=start_s)))
    )
    heard = {}

    def note(event):
        heard[event.id] = event.message.tone_hz, event.message.start_s, event.message.text

    window.session.station.watch(note)
    run_for(WARM_UP_S)
    frames, began_s, samples, children = Frames(window), time.monotonic(), [measure()], child_ids()
    for tenth in range(10):
        if tenth == 5:
            window.central.waterfall.view.zoom_by(5)
        run_for(6 * minutes)
        samples.append(measure())
    took_s, status = time.monotonic() - began_s, window.session.status
    replaced = len(children - child_ids())
    window.close()
    cpu_s, memory_mb, own_mb = np.array(samples).T
    whole = [each for each in sent if each.end_s < WARM_UP_S + 60 * minutes - 10]
    found = [each for each in heard.values() if each[2]]
    wrong, missing, surplus = score(whole, [each for each in found if not _is_cut(each, sent, whole)])
    print(f"{window.width()}×{window.height()} for {minutes:g} min, after {WARM_UP_S} s of warming up")
    print(f"  lost samples: {status.sdr.lost_samples} (none)")
    print(f"  paintings of the waterfall a second: {frames.paintings / took_s:.1f} (at least 25)")
    print(f"  longest pause: {1000 * frames.longest_pause_s:.0f} ms")
    print(f"  CPU of all its processes: {np.ptp(cpu_s) / took_s:.2f} cores (under 1.2)")
    print(f"  their memory at each tenth of the run, MB: {' '.join(f'{each:.0f}' for each in memory_mb)}")
    print(f"  of that in the window's own process: {' '.join(f'{each:.0f}' for each in own_mb)}")
    print(f"  processes replaced, which would have freed their memory: {replaced} (none)")
    print(f"  characters wrong: {wrong} of {sum(len(each.text) for each in whole)}")
    print(f"  of {len(whole)} messages {missing} missing, and {surplus} records too many")


def _is_cut(found, sent, whole):
    """Whether a record belongs to a message that the end of the run may have cut."""
    ended = {id(each) for each in whole}
    return score([each for each in sent if id(each) not in ended], [found])[2] == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--senders", type=int, default=20)
    options = parser.parse_args()
    minutes = options.minutes
    if not os.environ.get("DISPLAY"):
        parser.error("it needs an X display; run it under xvfb-run")
    orbit = Orbit.made_up("RS-44", 44909, CENTRE_HZ, PEAK_S, altitude_km=1250, inclination_deg=82.5)
    start_s = PEAK_S - 30 * minutes
    with tempfile.TemporaryDirectory() as name:
        os.environ["CP16_HOME"], folder = name, Path(name)
        import_elements(read_elements(orbit.write(folder / "orbit.tle")).sets)
        sent = write_pass(folder / "pass.cu8", orbit, start_s, 60 * minutes + WARM_UP_S + 10, options.senders)
        with rtl_tcp(folder, play=folder / "pass.cu8") as server:
            by_itself(watch, server.address, start_s, minutes, sent)


if __name__ == "__main__":
    main()
