"""A long log: how long logging takes during searches and an export, their memory, and what kills leave.

Needs Linux or macOS. Each job runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import contextlib
import itertools
import os
import random
import resource
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

from station.modes.base import Attachment
from station.operating.core.executors import InlineExecutor
from station.operating.disk_writer import DiskWriter
from station.storage.logbook.adif import export_adif
from station.storage.logbook.contact_book import ContactBook
from station.storage.logbook.log import Log, LogEntry, log_path
from tests.support.large_log import fill_log

_SEARCHES_AT_ONCE = 4
_MOST_WAIT_S = 0.5
_MOST_GROWTH = 1.15

JOBS: dict[str, Callable[[Log], object]] = {
    "nothing": lambda _: time.sleep(3),
    "search for a missing word": lambda log: log.search("nowhere", 300),
    "four such searches at once": lambda log: _together(lambda: log.search("nowhere", 300)),
    "list all": lambda log: sum(1 for _ in log.entries()),
    "find the contacts, once": lambda log: sum(1 for _ in ContactBook(log).contacts()),
    "export": lambda log: export_adif(log.path, log.path.with_suffix(".adi")),
}


def _together(work: Callable[[], object]) -> None:
    threads = [threading.Thread(target=work) for _ in range(_SEARCHES_AT_ONCE)]
    for each in threads:
        each.start()
    for each in threads:
        each.join()


def run_job(name: str) -> None:
    """Prints its CPU time, its peak memory in MB, and the median and longest time to log a message."""
    waits_s = []
    with Log() as log:
        job, began_s = threading.Thread(target=JOBS[name], args=[log]), time.process_time()
        job.start()
        while not waits_s or job.is_alive():
            start_s = time.perf_counter()
            log.add(LogEntry(time.time(), "received", "K1AB 你好"))
            waits_s.append(time.perf_counter() - start_s)
            job.join(0.1)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    print(time.process_time() - began_s, peak_mb, statistics.median(waits_s), max(waits_s))


def without_file_after_kills(count: int) -> tuple[int, int]:
    """Kills a writer of messages with files at random moments. Returns how many lack theirs, and all."""
    chance = random.Random(1)
    for _ in range(count):
        if not (child := os.fork()):
            writer = DiskWriter(InlineExecutor(), print, Log, None)
            for key in itertools.count():
                writer.note(key, LogEntry(time.time(), "received", "K1AB"), Attachment("a", bytes(20_000)))
        time.sleep(chance.uniform(0.05, 0.15))
        os.kill(child, 9)
        os.waitpid(child, 0)
    with contextlib.closing(sqlite3.connect(log_path())) as database:
        return database.execute(
            "SELECT count(*) - count(data), count(*) FROM messages LEFT JOIN files ON message_id = id"
        ).fetchone()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=200_000)
    parser.add_argument("--kills", type=int, default=60)
    parser.add_argument("--job", choices=JOBS, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        return run_job(options.job)
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for count in (options.messages // 10, options.messages):
            os.environ["CP16_HOME"] = str(Path(folder, str(count)))
            fill_log(log_path(), count)
            for name in JOBS:
                printed = subprocess.check_output([sys.executable, "-m", "benchmarks.log", "--job", name])
                figures[name, count] = [float(each) for each in printed.split()]
        os.environ["CP16_HOME"] = str(Path(folder, "killed"))
        lacking, logged = without_file_after_kills(options.kills)
    print("| Meanwhile | CPU, s | Memory, MB | With a tenth, MB | Logging, median ms | Worst, ms |")
    print("|---|---|---|---|---|---|")
    is_met = logged > 0 and not lacking
    for name in JOBS:
        cpu_s, peak_mb, median_s, worst_s = figures[name, options.messages]
        small_mb = figures[name, options.messages // 10][1]
        is_met &= worst_s < _MOST_WAIT_S and peak_mb < _MOST_GROWTH * small_mb
        print(
            f"| {name} | {cpu_s:.1f} | {peak_mb:.0f} | {small_mb:.0f} "
            f"| {1e3 * median_s:.0f} | {1e3 * worst_s:.0f} |"
        )
    print(f"\nAfter {options.kills} kills, {lacking} of {logged} messages lack their file.")
    sys.exit(0 if is_met else "A limit was missed.")


if __name__ == "__main__":
    main()
