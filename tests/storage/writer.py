"""A program that stores things and meets a fault. It prints a line after each write.

    python -m tests.storage.writer KIND FIRST COUNT [full|die]

`full` and `die` set the system's limit on file size: a write past it fails, or ends the program on the spot.
"""

import signal
import sys
from dataclasses import replace

from station.errors import StationError
from station.orbit.elements import ElementSet
from station.orbit.transponder import Transponder
from station.storage.element_store import import_elements, stored_elements
from station.storage.logbook.log import Log, LogEntry, log_path
from station.storage.satellite_store import add_transponders, load_catalogue
from station.storage.settings.file import load_settings, save_settings
from station.storage.settings.sections import Calibration


def store(kind, number):
    if kind == "log":
        with Log() as log:
            log.add(LogEntry(number, "sent", "长" * 4000))
    elif kind == "settings":
        held = load_settings()
        save_settings(replace(held, calibration={**held.calibration, str(number): Calibration(1, 2)}))
    elif kind == "elements":
        import_elements([ElementSet(number, "TEST", 1.8e9, 15, 0, 98, 0, 0, 0)])
    else:
        add_transponders(
            [Transponder(f"T{number}", number, 435_100_000, 435_120_000, 145_900_000, 145_920_000)]
        )


def stored(kind):
    if kind == "log":
        with Log() as log:
            return [int(each.time_s) for each in log.search()]
    if kind == "settings":
        return [int(name) for name in load_settings().calibration]
    if kind == "elements":
        return list(stored_elements())
    return sorted(each.number for each in load_catalogue().transponders if each.number < 5000)


def main(kind, first, count, fault=None):
    if fault:
        import resource

        # The log's journal fits, so the fault comes when the log itself is half changed.
        limit_bytes = log_path().stat().st_size if kind == "log" else 100
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes))
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL if fault == "die" else signal.SIG_IGN)
    try:
        for number in range(int(first), int(first) + int(count)):
            store(kind, number)
            print(number, flush=True)
    except StationError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
