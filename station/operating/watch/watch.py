"""The automaton that moves the station as the schedule says, and notes what it hears and misses."""

import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from station.errors import Phrase, StationError
from station.operating.core.events import Heard, Notice, Outgoing, Received, Severity
from station.operating.core.executors import Slot
from station.operating.core.watch_status import Stint, WatchStatus
from station.operating.engine import Engine
from station.operating.watch.archive import KeptPass, PassArchive
from station.operating.watch.plan import MAX_SATELLITES, ElementRefresh, Plan, make_plan
from station.operating.watch.recorder import require_writable
from station.operating.watch.report import SHORTEST_GAP_S, PassReport
from station.operating.watch.schedule import PassSchedule
from station.orbit.times import to_datetime
from station.storage.pass_log import Cause

_log = logging.getLogger(__name__)

_PLAN_LASTS_S = 1800.0
"""Another program may have stored new elements."""
_DEAF_AFTER_S = 2.0
"""Longer than any receiver's blocks are apart."""


@dataclass(frozen=True)
class WatchOptions:
    satellites: tuple[str, ...]
    """The first has the highest priority."""
    folder: Path | None = None
    """Where each pass is recorded, if it is."""
    limit_mb: float = 0.0
    elements_url: str | None = None
    """Where old elements are refreshed from, if they are."""


class Watch:
    def __init__(self, engine: Engine, options: WatchOptions) -> None:
        if not 0 < len(options.satellites) <= MAX_SATELLITES:
            raise StationError("Choose from 1 to {limit} satellites to watch.", limit=MAX_SATELLITES)
        if engine.watch or engine.devices.radio_lent:
            raise StationError("A watch or a test of the radio is running. Wait for its end.")
        if engine.transmitter.busy:
            raise StationError("The station is transmitting. Stop that before you begin a watch.")
        if engine.open_log is None:
            raise StationError("There is no log here, so there can be no watch. Go back to the live station.")
        if options.folder:
            require_writable(options.folder)
        backend, link, url = engine.backend, engine.devices.link.held, options.elements_url
        self._engine, self._names = engine, options.satellites
        self._own_names = {link.transponder.name: engine.settings.tracking.satellite} if link else {}
        """The operator may have named the satellite otherwise, and its offset is kept under that name."""
        self._schedule = PassSchedule(engine.calendar.now_s())
        self._planning: Slot[Plan] = Slot(backend.executor("opening"))
        self._plan: Plan | None = None
        self._planned_for: object = None
        self._planned_s = self._heard_s = self._schedule.utc_s
        self._refresh = ElementRefresh(url, backend.executor("opening"), engine.warn) if url else None
        limit_bytes = round(options.limit_mb * 1e6)
        self._archive = PassArchive(
            backend.executor("storing"), engine.open_log, options.folder, limit_bytes, engine.events.append
        )
        self._open: tuple[PassReport, KeptPass] | None = None
        self._ending: deque[tuple[PassReport, KeptPass] | None] = deque()
        """These wait for the decoders to finish what was heard in them. None was no pass of the watch's."""
        self._skipped_s = engine.receiver.skipped_s
        self._is_closed = False

    @property
    def status(self) -> WatchStatus:
        is_resting = self._engine.devices.resting
        return WatchStatus(self._schedule.stints, self._words_on_state(), self._open is not None, is_resting)

    @property
    def notices(self) -> list[Notice]:
        """What it is doing, and which satellites it must leave out."""
        state = self._words_on_state()
        if self._archive.pass_count:
            state = Phrase("{state} {totals}", state=state, totals=self._archive.totals)
        problems = [self._planning.problem] + [
            Phrase("The watch leaves out {name}. {cause}", name=name, cause=cause)
            for name, cause in (self._plan.left_out if self._plan else ())
        ]
        return [Notice(state, Severity.INFO, pinned=True), *(Notice(each) for each in problems if each)]

    def follow(self, outgoing: Outgoing) -> None:
        """Nothing goes out during a watch."""

    def cancel(self, fault: Phrase | None = None) -> None:
        """Stop and faults leave the watch alone, since it cannot transmit."""

    def hear(self, received: Received) -> None:
        if heard_in := self._ending[0] if self._ending else self._open:
            heard_in[0].hear(received)

    def take_samples(self, heard: Heard) -> None:
        self._heard_s = self._schedule.utc_s
        if self._open:
            self._archive.hear(self._open[1], heard)

    def step(self, now_s: float) -> None:
        engine, schedule = self._engine, self._schedule
        since_s, utc_s = schedule.utc_s, engine.calendar.now_s()
        has_jumped = abs(utc_s - since_s) >= SHORTEST_GAP_S
        has_new_elements = self._follow_plan(utc_s, has_jumped)
        turn = schedule.step(utc_s)
        if has_jumped:
            self._heard_s = utc_s
        self._note_time(since_s, utc_s, may_go_back=turn.ended is None)
        self._skipped_s = engine.receiver.skipped_s
        if turn.ended or self._target != engine.settings.tracking.satellite:
            engine.end_reception()
            self._ending.append(self._open)
            self._open = None
        for stint in (*turn.skipped, *filter(None, [turn.begun])):
            self._end_stint()
            self._begin_stint(stint, min(max(stint.start_s, since_s), utc_s))
            self._note_time(since_s, utc_s, may_go_back=False)
        if schedule.current is None:
            self._end_stint()
        if not engine.receiver.is_finishing:
            self._store_ended()
        if self._plan:
            self._aim(reload_sky=turn.ended is not None or (has_new_elements and self._open is None))

    def close(self, timeout_s: float) -> None:
        """Stores the pass in progress, and waits for that as long as it is told to. It may be repeated."""
        if not self._is_closed:
            self._is_closed = True
            self._end_stint()
            self._store_ended()
            self._planning.close(0)
            if self._refresh:
                self._refresh.close()
            self._archive.close()
        self._archive.wait(timeout_s)

    @property
    def _target(self) -> str:
        name = self._schedule.target
        return self._own_names.get(name, name) if name else self._engine.settings.tracking.satellite

    def _follow_plan(self, utc_s: float, has_jumped: bool) -> bool:
        """Keeps the schedule's plan fresh. Returns whether new elements have just come."""
        engine, settings, plan = self._engine, self._engine.settings, self._plan
        has_new_elements = bool(self._refresh and plan and self._refresh.step(utc_s, plan.wants_elements))
        wanted = settings.operator.location, settings.tracking.minimum_elevation_deg, engine.sky_reloads
        is_old = has_jumped or has_new_elements or abs(utc_s - self._planned_s) > _PLAN_LASTS_S
        if is_old or wanted != self._planned_for:
            self._planned_for, self._planned_s = wanted, utc_s
            self._planning.refill(lambda: make_plan(engine.backend, settings, self._names, utc_s))
            self._archive.retry()
        # After a jump it is the old plan that knows what was missed.
        if self._planning.opening and not has_jumped:
            self._planning.poll()
            if plan := self._planning.held:
                self._plan, self._schedule.stints = plan, plan.stints
        return has_new_elements

    def _aim(self, reload_sky: bool) -> None:
        engine, name, rests = self._engine, self._target, self._schedule.may_rest
        if reload_sky or (name, rests) != (engine.settings.tracking.satellite, engine.devices.resting):
            # On waking too, since the elements may be new, or may have been unreadable before.
            engine.aim(name, rests, reload_sky or engine.devices.resting)

    def _begin_stint(self, stint: Stint, start_s: float) -> None:
        _log.info("The watch follows %s", stint.satellite)
        report = PassReport(stint, start_s, self._engine.backend.source != "live")
        self._open = report, self._archive.begin(report.record)

    def _end_stint(self) -> None:
        if self._open:
            self._ending.append(self._open)
            self._open = None

    def _store_ended(self) -> None:
        for report, kept in filter(None, self._ending):
            self._archive.end(kept, report.ended(), list(report.callsigns.values()))
        self._ending.clear()

    def _note_time(self, since_s: float, utc_s: float, may_go_back: bool) -> None:
        """Adds the time since the last step to the pass in progress, with what was missed in it."""
        if self._open is None or (utc_s < since_s and not may_go_back):
            return
        report = self._open[0]
        report.include(utc_s)
        if utc_s - since_s >= SHORTEST_GAP_S:
            report.miss(Cause.ASLEEP, since_s, utc_s)
            return
        if utc_s - self._heard_s > _DEAF_AFTER_S:
            report.miss(Cause.SDR if self._engine.settings.sdr.address else Cause.SOUND, self._heard_s, utc_s)
        if skipped_s := self._engine.receiver.skipped_s - self._skipped_s:
            report.miss(Cause.DECODER, utc_s - skipped_s, utc_s)
        for cause in _troubles(self._engine):
            report.miss(cause, min(since_s, utc_s), utc_s)

    def _words_on_state(self) -> Phrase:
        stints = self._schedule.stints
        if self._plan is None:
            return Phrase("The watch is working out the passes.")
        if not stints:
            return Phrase("Keeping watch, but none of the satellites rises in the next three days.")
        if self._open:
            until = f"{to_datetime(stints[0].end_s):%H:%M}"
            return Phrase("Keeping watch on {name} until {time} UTC.", name=stints[0].satellite, time=until)
        start = f"{to_datetime(stints[0].start_s):%H:%M}"
        return Phrase(
            "Keeping watch. The receiver rests until {name} rises at {time} UTC.",
            name=stints[0].satellite,
            time=start,
        )


def _troubles(engine: Engine) -> Iterator[Cause]:
    devices = engine.devices
    radio, audio, tracker = devices.radio.held, devices.audio.held, devices.tracker
    radio_problem = devices.radio.problem or (radio and radio.state.problem) or (tracker and tracker.problem)
    found = {
        Cause.RADIO: radio_problem and not engine.settings.sdr.address,
        Cause.SOUND: audio and audio.state.silence,
        Cause.ORBIT: devices.link.problem or devices.tuning_problem,
        Cause.ROTATOR: devices.rotator.problem or engine.sky.problems,
        Cause.DECODER: engine.receiver.problem,
    }
    return (cause for cause, problem in found.items() if problem)
