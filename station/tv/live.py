"""A live source as ticks. They are taken on the sender's clock, and filled or dropped to keep up with it.

Sound and picture are numbered by the source's timestamps, and a whole tick is always filled or dropped.
So the two cannot drift apart.
"""

import contextlib
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import Any

import av

from station.errors import Phrase, StationError, words_for
from station.tv.media import Tick
from station.tv.profiles import TICKS_PER_S
from station.tv.tracks import PictureTrack, SoundTrack, TimedFrame, blank_picture, silence

_PICTURE, _SOUND = 0, 1
_LUMP_TICKS = 15
"""The most that a source may deliver at once, and that its sound may run ahead of or behind its picture."""
_SPARE_TICKS = 1
"""Kept against jitter. What stays waiting beyond these only adds delay."""
_GROWTH_TICKS = 2
"""How many more may wait than did of late. So a burst is dropped, but regular lumps are not."""
_START_TICKS = 5
"""The sender takes about this many at once as it starts."""
_MOST_TICKS = 30 * TICKS_PER_S
"""A file on stdin is read this far ahead. A live source never has so many waiting as it starts."""
_LIVE_PACE = 1.25
"""A source that gives fewer seconds than this in a second is live."""
_RUSH_TICKS = 5
"""After a longer stall than this, the source's pace is judged over this many ticks."""
_LONGEST_RUSH_TICKS = 10 * TICKS_PER_S
_KEY_PICTURE_S = 12.0
"""A stream that is joined midway has sound for up to this long before its first whole picture."""
_FIRST_FRAME_S = 30.0
_POLL_S = 0.05
_CLOSE_S = 0.5

Warn = Callable[[Phrase], None]
Feed = Callable[[Warn], Iterator[TimedFrame]]
"""Opens a stream or a device and reads it, given a function that takes warnings."""

_log = logging.getLogger(__name__)


class LiveProgramme:
    """Threads `put` frames while another takes `ticks`. Unless `is_live`, the source's pace tells that."""

    def __init__(self, pixels: int, is_live: bool, clock: Callable[[], float] = time.monotonic) -> None:
        self.ticks_filled = self.ticks_dropped = 0
        self._is_live, self._clock = is_live, clock
        self._lock = threading.Condition()
        self._pictures, self._sounds = PictureTrack(pixels), SoundTrack(lambda: None)
        self._waiting: tuple[deque[tuple[int, Any]], ...] = tuple(deque(maxlen=_MOST_TICKS) for _ in range(2))
        """Numbered pictures, and numbered sounds."""
        self._counts = [0, 0]
        self._next = self._stalled_ticks = 0
        self._spares: list[int] = []
        """For each recent tick, how many more were waiting."""
        self._most_spare = _START_TICKS
        self._rush: list[int] = []
        """For each tick since a stalled source went on, how far it had come."""
        self._pace_mark: tuple[float, int] | None = None
        self._expects_picture = self._ended = False
        self._warnings: dict[str, Phrase] = {}
        self._failure: StationError | None = None

    @property
    def warnings(self) -> list[Phrase]:
        stall = Phrase("The source has stalled. Its last picture is sent, with no sound, until it goes on.")
        return [*self._warnings.values(), *([stall] if self._stalled_ticks > _LUMP_TICKS else [])]

    @contextlib.contextmanager
    def reading(self, feeds: Sequence[Feed], stopped: threading.Event) -> Iterator["LiveProgramme"]:
        """Waits until there is something to send. The programme ends with the first feed in the list."""
        threads = [
            threading.Thread(target=self._read, args=(feed, feed is feeds[0]), name="tv-source", daemon=True)
            for feed in feeds
        ]
        self._expects_picture = self._is_live
        for thread in threads:
            thread.start()
        try:
            deadline_s = self._clock() + _FIRST_FRAME_S
            while not self._ended and not self._is_ready() and not stopped.wait(_POLL_S):
                if self._clock() > deadline_s:
                    raise StationError(
                        "The source gave no picture in {seconds:.0f} s. Check that it is running.",
                        seconds=_FIRST_FRAME_S,
                    )
            if self._failure and (self._is_live or not self._is_ready()):
                raise self._failure
            yield self
        finally:
            self.end()
            # A thread that waits for a silent pipe cannot be stopped, and is left behind.
            for thread in threads:
                thread.join(_CLOSE_S)

    def put(self, time_s: float, frame: Any, stream: Any) -> None:
        """Blocks only for a source that is not live, once it is far ahead."""
        if isinstance(frame, av.AudioFrame):
            if stream.container.streams.video:
                self._expects_picture = time_s < _KEY_PICTURE_S
            self._keep(_SOUND, self._sounds.feed(time_s, frame, stream))
        else:
            # The picture at a tick's middle is at most half a tick from its sound.
            self._keep(_PICTURE, self._pictures.feed(time_s - 0.5 / TICKS_PER_S, frame, stream))

    def end(self) -> None:
        with self._lock:
            self._ended = True
            self._lock.notify_all()

    def ticks(self) -> Generator[Tick, None, None]:
        """Never waits. Raises StationError after the last tick of a source that failed."""
        picture = blank_picture()
        while True:
            with self._lock:
                spare = self._complete_ticks() - self._next - 1
                if spare < 0 and self._ended:
                    break
                is_held = self._is_rushing(spare) or spare < 0
                if self._is_live:
                    self._drop_excess(spare, is_held)
                if is_held:
                    tick = Tick(silence(), picture)
                    self.ticks_filled, self._stalled_ticks = self.ticks_filled + 1, self._stalled_ticks + 1
                else:
                    picture = self._take(_PICTURE, picture)
                    tick = Tick(self._take(_SOUND, silence()), picture)
                    self._next, self._stalled_ticks = self._next + 1, 0
                self._lock.notify_all()
            yield tick
        if self._failure:
            raise self._failure

    def _is_rushing(self, spare: int) -> bool:
        """What a source gives after a stall is stale, until it has slowed to its usual pace."""
        if spare < 0 or self._stalled_ticks <= _RUSH_TICKS or self._ended or not self._is_live:
            self._rush.clear()
            return False
        self._rush.append(self._next + spare)
        if len(self._rush) <= _RUSH_TICKS:
            return True
        gained = self._rush[-1] - self._rush[-1 - _RUSH_TICKS]
        return gained > _LIVE_PACE * _RUSH_TICKS and len(self._rush) < _LONGEST_RUSH_TICKS

    def _drop_excess(self, spare: int, is_held: bool) -> None:
        never_needed = 0
        if len(self._spares) == _LUMP_TICKS:
            never_needed = max(0, min(self._spares) - _SPARE_TICKS)
            self._most_spare = max(*self._spares, _SPARE_TICKS) - never_needed + _GROWTH_TICKS
            self._spares.clear()
        excess = max(never_needed, spare - self._most_spare)
        self._next, self.ticks_dropped = self._next + excess, self.ticks_dropped + excess
        self._spares.append(0 if is_held else spare - excess)

    def _read(self, feed: Feed, is_main: bool) -> None:
        try:
            for timed in feed(lambda words: self._warnings.update({words.template: words})):
                if self._ended:
                    return
                self.put(*timed)
            if not is_main:
                return
            self._keep(_PICTURE, self._pictures.flush())
            self._keep(_SOUND, self._sounds.flush())
        except Exception as error:
            _log.warning("The source failed: %s", error, exc_info=not isinstance(error, StationError))
            self._failure = self._failure or words_for(error).as_error()
        self.end()

    def _keep(self, kind: int, items: Iterable[Any]) -> None:
        for item in items:
            with self._lock:
                while self._counts[kind] - self._next >= _MOST_TICKS and not (self._is_live or self._ended):
                    self._pace_mark = None
                    self._lock.wait()
                self._waiting[kind].append((self._counts[kind], item))
                self._counts[kind] += 1
                self._judge_pace()

    def _judge_pace(self) -> None:
        now_s, count = self._clock(), max(self._counts)
        then_s, then_count = self._pace_mark = self._pace_mark or (now_s, count)
        if now_s - then_s >= 1:
            self._is_live |= (count - then_count) / TICKS_PER_S < _LIVE_PACE * (now_s - then_s)
            self._pace_mark = now_s, count

    def _is_ready(self) -> bool:
        # The first picture sets the size of all.
        return max(self._counts) > _START_TICKS and (self._counts[_PICTURE] > 0 or not self._expects_picture)

    def _complete_ticks(self) -> int:
        """A track that is missing, or has fallen far behind the other, is not waited for."""
        newest = max(self._counts)
        lowest = math.inf if self._ended else max(1, newest - _LUMP_TICKS)
        return min((each for each in self._counts if each >= lowest), default=newest)

    def _take(self, kind: int, stand_in: Any) -> Any:
        waiting = self._waiting[kind]
        while waiting and waiting[0][0] < self._next:
            waiting.popleft()
        return waiting.popleft()[1] if waiting and waiting[0][0] == self._next else stand_in
