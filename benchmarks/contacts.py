"""Contacts between two whole stations on the 71° pass: one calls CQ, and the other answers the first CQ.

    python -m benchmarks.contacts [ELEMENT_FILE] [--mode burst] [--peak-snr -15] [--count 100] [--seed 1]

Callsigns, places, channels, tuning errors and the moment in the pass are drawn at random. What counts is what
each station's own log holds afterwards.
"""

import argparse
import string
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import doppler
from station.orbit.geometry import SkyPath
from station.orbit.location import parse_location
from station.orbit.passes import find_passes
from station.storage.logbook.contact_book import ContactBook
from station.storage.logbook.log import Log
from station.storage.settings.sections import ModeSettings, OperatorSettings, Settings
from tests.support.two_stations import Pair

_TUNING_ERROR_HZ = 100
_SPREAD_DEG = 5


def callsign(rng):
    letters = "".join(rng.choice(list(string.ascii_uppercase), 5))
    prefix, suffix = letters[: rng.choice([1, 2, 2, 2])], letters[2 : 2 + rng.choice([2, 3, 3, 3])]
    return f"{prefix}{rng.integers(10)}{suffix}{'/P' if rng.random() < 0.05 else ''}"


def one_contact(link, options, rng, folder):
    """Returns the seconds until both have stopped, the count of key-downs, and each end's truth and log."""
    north, east = rng.uniform(-_SPREAD_DEG, _SPREAD_DEG, 2)
    places = rng.permutation([doppler.PLACE, f"{40 + north:.3f},{116.3 + east:.3f}"]).tolist()
    # Half of the pairs share a channel.
    tones_hz = [1000, rng.choice([1000, rng.integers(600, 2200)])]
    settings = [
        Settings(OperatorSettings(callsign(rng), place), mode=ModeSettings(options.mode, float(tone_hz)))
        for place, tone_hz in zip(places, tones_hz, strict=True)
    ]
    paths = [SkyPath(link.path.elements, parse_location(each)) for each in places]
    passes = [find_passes(each, doppler.PEAK_S - 600, hours=0.3)[0] for each in paths]
    first_s, last_s = max(each.aos_s for each in passes) + 1, min(each.los_s for each in passes)
    start_s = rng.uniform(first_s, max(first_s, last_s - options.room))
    files = [folder / f"{rng.integers(2**62)}.sqlite" for _ in places]
    openers = iter([partial(Log, each) for each in files])
    with Pair(
        settings,
        link.transponder,
        link.path.elements,
        start_s,
        options.peak_snr,
        seed=int(rng.integers(2**30)),
        errors_hz=rng.uniform(-_TUNING_ERROR_HZ, _TUNING_ERROR_HZ, 2),
        open_log=lambda: next(openers)(),
    ) as pair:
        caller, answerer = pair.ends
        answerer.station.contacts.await_cq()
        caller.station.contacts.call_cq()
        pair.run(last_s - start_s, until=pair.is_idle)
        key_downs = [each for end in pair.ends for each in end.backend.radio.key_downs]
        took_s = caller.backend.now_s() - 2
    logged = []
    for file in files:
        with Log(file) as log:
            logged.append(
                [(each.call, each.grid[:4], each.confirmed) for each in ContactBook(log).contacts()]
            )
    truths = [
        (each.operator.callsign, path.location.grid[:4]) for each, path in zip(settings, paths, strict=True)
    ]
    return took_s, len(key_downs), list(zip(truths[::-1], logged, strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("elements", nargs="?", type=Path)
    parser.add_argument("--mode", default="burst")
    parser.add_argument("--peak-snr", type=float, default=-15)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--room", type=float, default=150, help="The least seconds of the pass that are left."
    )
    options = parser.parse_args()
    link = doppler.link_from(options.elements)
    times_s, with_repeats, wrong, gridless = [], 0, 0, 0
    for number in range(options.count):
        with tempfile.TemporaryDirectory() as folder:
            rng = np.random.default_rng([options.seed, number])
            took_s, key_downs, ends = one_contact(link, options, rng, Path(folder))
        for (call, grid), logged in ends:
            wrong += sum(each[0] != call or each[1] not in (grid, "") for each in logged)
            gridless += sum(not each[1] for each in logged)
        if all([each[2] for each in logged] == [True] for _, logged in ends):
            times_s.append(took_s)
            with_repeats += key_downs > 5
        print(f"{number}: {took_s:.1f} s, {key_downs} key-downs, {ends}", flush=True)
    print(f"In both logs: {len(times_s)} of {options.count}, {with_repeats} of them with a repeat.")
    print(f"Records with a wrong callsign or grid: {wrong}. With no grid: {gridless}.")
    if times_s:
        late = sum(each > 100 for each in times_s)
        print(f"Median {np.median(times_s):.1f} s, longest {max(times_s):.1f} s, over 100 s: {late}.")


if __name__ == "__main__":
    main()
