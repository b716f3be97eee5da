"""A simulated day of the watch over five satellites, with faults at random.

    python -m benchmarks.watch [--hours 24] [--seed 1] [--sdr]

The station, decoders, log and recordings are real. Time, radio, receiver and callers are simulated.
PyEphem says which passes should be followed, and the simulated radio or SDR shows whether they were.
"""

import argparse
import itertools
import os
import re
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import ephem
import numpy as np
import psutil
from rapidfuzz.distance import Levenshtein
from sgp4 import exporter

from station.devices.rig.radio import Band
from station.operating.station import Station
from station.operating.watch.watch import WatchOptions
from station.orbit.times import to_datetime
from station.sim.backend import SDR_SETTINGS
from station.storage.logbook.log import Log
from station.storage.pass_log import latest_passes, messages_of, picture_of
from tests.support.night import AT, DUSK_S, Bird, Call, NightBackend, settings_for
from tests.support.signals import scenes

BIRDS = (
    Bird("AO-73", 1500, 40, 600, offset_hz=4000, error_hz=900),
    Bird("RS-44", 1900, 70, 1250, offset_hz=-12_000, error_hz=-1500),
    Bird("JO-97", 9000, 30, 570, offset_hz=-5000, error_hz=-2100),
    Bird("FO-29", 14_000, 50, 1050, offset_hz=20_000, error_hz=2400),
    Bird("TO-108", 25_000, 60, 620, offset_hz=3000, error_hz=1200),
)
WIDEST_FOR_SDR_HZ = 20_000
"""The simulated SDR's rate holds no more."""
MODES = ("cp16", "burst", "cp16", "cp16-checked", "cp16+", "fsk", "mfsk16", "qpsk")
FAULTS = ("radio", "receiver", "clock", "sleep", "sleep on Windows")
LOWEST_DEG = 10.0
CALL_EVERY_S = 150
FAULT_EVERY_S = 1800
SHORTEST_PART_S = 20
MARGIN_S = 10
"""A message this near to a fault, or to the end of a stint, need not be whole."""
LIMIT_MB = 100


@dataclass(frozen=True)
class Span:
    what: object
    start_s: float
    end_s: float

    def overlap_s(self, start_s, end_s):
        return min(self.end_s, end_s) - max(self.start_s, start_s)


def runs(flags):
    edges = np.flatnonzero(np.diff(flags.astype(int), prepend=0, append=0))
    return zip(edges[::2], edges[1::2], strict=True)


def passes_by_pyephem(bird, seconds):
    """Returns, for each second from dusk, whether the satellite is in a pass that is high enough."""
    model = bird.path.elements.propagator()
    model.intldesg, model.classification, model.satnum_str = "26001A", "U", f"{bird.transponder.number:05d}"
    body, observer = ephem.readtle(bird.name, *exporter.export_tle(model)), ephem.Observer()
    observer.lat, observer.lon, observer.pressure = *AT.split(","), 0

    def elevation_deg(second):
        observer.date = to_datetime(DUSK_S + second)
        body.compute(observer)
        return np.degrees(body.alt)

    coarse = np.arange(0, seconds + 1800, 10)
    degrees = np.interp(np.arange(coarse[-1]), coarse, [elevation_deg(int(each)) for each in coarse])
    is_up = degrees > 0
    for first, end in runs(is_up):
        is_up[first:end] = degrees[first:end].max() >= LOWEST_DEG
    return is_up[:seconds]


def sky(birds, seconds):
    """Returns all the passes, and the parts of them that priority chooses."""
    taken, passes, stints = np.zeros(seconds, bool), [], []
    for bird in birds:
        is_up = passes_by_pyephem(bird, seconds)
        passes += [Span(bird, DUSK_S + first, DUSK_S + end) for first, end in runs(is_up)]
        for first, end in runs(is_up & ~taken):
            if end - first >= SHORTEST_PART_S:
                taken[first:end] = True
                stints.append(Span(bird, DUSK_S + first, DUSK_S + end))
    return passes, sorted(stints, key=lambda each: each.start_s)


def calls_on(passes, rng):
    """Each has a text of its own, by which it is found in the log."""
    texts, modes = scenes.chatter(rng), itertools.cycle(MODES)
    letters = sorted(set(re.findall(r"[\u4e00-\u9fff]", "".join(scenes.SENTENCES))))
    for each in passes:
        for start_s in np.arange(each.start_s + rng.uniform(5, 60), each.end_s - 30, CALL_EVERY_S):
            callsign, mode = next(texts).split()[0], next(modes)
            text = (
                f"{rng.integers(1000)}+{rng.integers(1000)}"
                if mode == "fsk"
                else "".join(rng.choice(letters, 6))
            )
            snr_db = rng.uniform(12, 15) if mode == "qpsk" else rng.uniform(-3, 6)
            call = Call(each.what, start_s, callsign, text, mode, rng.uniform(600, 2000), snr_db)
            sent = call.transmission()
            # A sum's callsign goes in Morse code, which is not read.
            yield Span((call, text if mode == "fsk" else sent.text), start_s, start_s + sent.duration_s)


def faults_in(seconds, rng):
    at_s, kinds = DUSK_S, itertools.chain.from_iterable(rng.permutation(FAULTS) for _ in itertools.count())
    while (at_s := at_s + 60 + rng.exponential(FAULT_EVERY_S)) < DUSK_S + seconds - 300:
        yield (fault := Span(str(next(kinds)), at_s, at_s + round(20 * 45 ** rng.random())))
        at_s = fault.end_s


def set_fault(backend, fault, is_on, rng):
    if fault.what == "radio":
        backend.radio.reachable = not is_on
    elif fault.what == "receiver":
        backend.card.plugged_in, backend.sdr_is_away = not is_on, is_on
    elif fault.what == "clock":
        backend.clock_error_s = is_on * rng.choice([-1, 1]) * 2 * 3600 ** rng.random()
    elif is_on:
        backend.sleep(fault.end_s - backend.true_s, steady_clock_runs=fault.what == "sleep on Windows")


def is_following(backend, bird):
    """By the simulator's truth: whether a caller on that satellite would now be received."""
    sent_hz = bird.transponder.downlink_centre_hz + bird.offset_hz + bird.error_hz
    heard_hz = backend.satellites[bird].heard_hz(backend.true_s, sent_hz)
    if heard_hz is None or not backend.is_open:
        return False
    if backend.sdr:
        return abs(heard_hz - backend.sdr.centre_hz) < 0.4 * backend.sdr.rate_hz
    return abs(heard_hz - backend.radio.dial_hz(Band.DOWNLINK, np.array([backend.now_s()]))[0]) < 400


def run(station, stints, faults, seconds, rng):
    """Returns when each stint was first followed, and the memory at each hour."""
    backend, followed_s, memory_mb, active = station.backend, {}, [], None
    while (now_s := backend.true_s) < DUSK_S + seconds:
        fault = next((each for each in faults if each.start_s <= now_s < each.end_s), None)
        if fault is not active:
            set_fault(backend, fault or active, fault is not None, rng)
            active = fault
        station.advance(0.5)
        station.events()
        for stint in stints:
            is_due = stint not in followed_s and stint.start_s <= backend.true_s < stint.end_s
            if is_due and is_following(backend, stint.what):
                followed_s[stint] = backend.true_s
        if backend.true_s >= DUSK_S + 3600 * (len(memory_mb) + 1):
            memory_mb.append(psutil.Process().memory_info().rss / 1e6)
    return followed_s, memory_mb


def print_following(stints, faults, followed_s):
    clear, late = [], []
    for stint in stints:
        fault = next(
            (each for each in faults if each.overlap_s(stint.start_s - 5, stint.start_s + 5) > 0), None
        )
        from_s = max(stint.start_s, fault.end_s) if fault else stint.start_s
        if from_s < stint.end_s - MARGIN_S:
            (late if fault else clear).append(max(0, followed_s.get(stint, np.inf) - from_s))
    print(f"  stints chosen: {len(stints)}, lasting {sum(e.end_s - e.start_s for e in stints) / 3600:.1f} h")
    print(f"  {len(clear)} began with no fault, and were followed within {max(clear):.1f} s (5)")
    print(f"  {len(late)} began in a fault, and were followed within {max(late, default=0):.1f} s of its end")
    print(f"  {len(stints) - len(clear) - len(late)} lay wholly in a fault")


def print_messages(log, calls, stints, faults):
    entries = [each for each in log.entries() if each.state != "withdrawn"]
    listed = Counter(each.id for record in latest_passes(log, 10_000) for each in messages_of(log, record))
    counts, known = Counter(), set()
    for each in calls:
        (call, text), span_s = each.what, (each.start_s - MARGIN_S, each.end_s + MARGIN_S)
        found = [one for one in entries if Levenshtein.normalized_distance(one.text, text) < 0.3]
        known |= {one.id for one in found}
        counts["twice"] += len(found) > 1
        is_chosen = any(s.what is call.bird and s.start_s < span_s[0] and span_s[1] < s.end_s for s in stints)
        if is_chosen and not any(fault.overlap_s(*span_s) > 0 for fault in faults):
            is_right = [(one.text, one.satellite, listed[one.id]) for one in found] == [
                (text, call.bird.name, 1)
            ]
            counts["due"] += 1
            counts["right"] += is_right
            if not is_right:
                print(
                    f"    {call.mode} at {call.start_s - DUSK_S:.0f} s: {text} as {[e.text for e in found]}"
                )
    others = [each for each in entries if each.id not in known]
    print(f"  messages clear of faults and of the ends of stints: {counts['due']}")
    print(f"  of those, logged once, unchanged, and listed under their pass: {counts['right']}")
    print(f"  of all {len(calls)} sent, logged twice: {counts['twice']} (none)")
    print(f"  other entries: {dict(Counter(each.state for each in others))}, of {len(entries)} in all")


def print_reports(log, stints, faults, has_sdr):
    records = latest_passes(log, 10_000)
    gaps = [Span(gap.cause, gap.start_s, gap.end_s) for each in records for gap in each.missed]
    # The station cannot know that its clock is wrong, and beside an SDR it does not use the radio.
    knowable = [each for each in faults if each.what not in ("clock", "radio" if has_sdr else "")]
    losses = [
        (max(fault.start_s, stint.start_s), min(fault.end_s, stint.end_s))
        for fault, stint in itertools.product(knowable, stints)
        if fault.overlap_s(stint.start_s, stint.end_s) > 2 * MARGIN_S
    ]
    told = sum(any(gap.overlap_s(*loss) > 0 for gap in gaps) for loss in losses)
    others = Counter(
        g.what.value for g in gaps if not any(f.overlap_s(g.start_s, g.end_s) > 0 for f in faults)
    )
    pictures = [len(picture) for each in records if (picture := picture_of(log, each))]
    print(f"  faults: {dict(Counter(each.what for each in faults))}")
    print(f"  losses in a stint: {len(losses)}; reported: {told}; reported besides: {dict(others)}")
    print(
        f"  passes listed: {len(records)}; with a picture: {len(pictures)}, of {np.mean(pictures):.0f} bytes"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=24.0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sdr", action="store_true", help="receive with an SDR, and not with the radio")
    options = parser.parse_args()
    seconds, rng, birds = round(3600 * options.hours), np.random.default_rng(options.seed), BIRDS
    if options.sdr:
        birds = [each for each in BIRDS if each.transponder.width_hz <= WIDEST_FOR_SDR_HZ]
    passes, stints = sky(birds, seconds)
    calls, faults, saved = list(calls_on(passes, rng)), list(faults_in(seconds, rng)), []
    with tempfile.TemporaryDirectory() as name:
        os.environ["CP16_HOME"], folder = name, Path(name, "recordings")
        backend = NightBackend(birds, DUSK_S, [each.what[0] for each in calls], options.seed)
        settings = settings_for(birds, **({"sdr": SDR_SETTINGS} if options.sdr else {}))
        settings = replace(settings, tracking=replace(settings.tracking, minimum_elevation_deg=LOWEST_DEG))
        limit_mb = LIMIT_MB * (10 if options.sdr else 1)
        with Station(backend, settings, open_log=Log, save_settings=saved.append) as station:
            station.begin_watch(WatchOptions(tuple(each.name for each in birds), folder, limit_mb))
            followed_s, memory_mb = run(station, stints, faults, seconds, rng)
        print(f"{options.hours:g} h with seed {options.seed}, in {time.process_time():.0f} s of CPU")
        print_following(stints, faults, followed_s)
        with Log() as log:
            print_messages(log, calls, stints, faults)
            print_reports(log, stints, faults, options.sdr)
        print(
            f"  recordings: {sum(each.stat().st_size for each in folder.iterdir()) / 1e6:.0f} MB ({limit_mb})"
        )
    print(f"  key-downs: {len(backend.radio.key_downs)}; settings saved: {len(saved)} (none)")
    print(f"  memory at each hour, MB: {' '.join(f'{each:.0f}' for each in memory_mb)}")


if __name__ == "__main__":
    main()
