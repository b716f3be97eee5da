"""What the map and the planner add to the window's CPU time.

    xvfb-run -s "-screen 0 1920x1080x24" python -m benchmarks.world_map [--seconds 30]

A live station with no devices follows a pass among five satellites, with 100 stations heard.
The views take turns, so that a busy computer weighs on each alike.
"""

import argparse
import os
import tempfile
import time

import numpy as np

from benchmarks.window import opened, run_for
from station.operating.backends.live import LiveBackend, live_station
from station.operating.core.events import Received
from station.orbit.catalogue import shipped_catalogue
from station.orbit.location import Location, parse_location
from station.orbit.synthetic import orbit_over
from station.storage.element_store import import_elements
from station.storage.logbook.entry import LogEntry
from station.storage.settings.sections import OperatorSettings, Settings
from station.ui.opening import Opened
from station.ui.tracking.planner_dialog import PlannerDialog

HEARD = 100
ROUNDS = 3
SETTLING_S = 1.5


def busy_station():
    working = {each.number: each.name for each in shipped_catalogue().transponders if each.working}
    import_elements(
        orbit_over(
            parse_location("OM89"),
            time.time() + 300 + 1500 * index,
            altitude_km=1400,
            name=name,
            number=number,
        )
        for index, (number, name) in enumerate(working.items())
    )
    backend = LiveBackend(listens=False, plays=False)
    station = live_station(Settings(OperatorSettings("N0CALL", "OM89")), backend=backend)
    rng = np.random.default_rng(26)
    for number in range(1, HEARD + 1):
        callsign, place = f"N{number}CALL", Location(rng.uniform(10, 65), rng.uniform(80, 150))
        entry = LogEntry(0, "received", f"{callsign} CQ {place.grid[:4]}", callsign=callsign, id=number)
        station.conversation.hear(Received(number, station.status.utc, callsign, entry.message()))
    return Opened(station)


def share_of_a_core(seconds):
    run_for(SETTLING_S)
    cpu_s, wall_s = time.process_time(), time.monotonic()
    run_for(seconds)
    return (time.process_time() - cpu_s) / (time.monotonic() - wall_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="for each view, in all")
    seconds = parser.parse_args().seconds / ROUNDS
    window = opened(busy_station)
    panel = window.central.pass_panel
    panel.show_planner()
    planner = panel.findChild(PlannerDialog)
    views = {
        "no map": (panel.sky, None),
        "the small map": (panel.map, None),
        "both maps, the planner at 1120x720": (panel.map, (1120, 720)),
        "both maps, the planner at 1920x1080": (panel.map, (1920, 1080)),
    }
    shares = {name: [] for name in views}
    for _ in range(ROUNDS):
        for name, (tab, size) in views.items():
            panel.views.setCurrentWidget(tab)
            planner.setVisible(size is not None)
            planner.resize(*(size or planner.size().toTuple()))
            shares[name].append(share_of_a_core(seconds))
    assert all(each.scene.chosen and len(each.scene.stations) > HEARD for each in (panel.map, planner.map))
    for name, each in shares.items():
        print(f"{name}: {np.mean(each):.3f} of a core, {np.mean(each) - np.mean(shares['no map']):+.3f}")
    window.shut_down()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["CP16_HOME"] = home
        main()
