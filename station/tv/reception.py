"""One run of the receiver: from a source to a recording, a playback or both."""

import threading
import time
from collections.abc import Callable
from pathlib import Path

from station.errors import Phrase
from station.tv.multiplex import Packet
from station.tv.playback import START_TICKS, Playback
from station.tv.profiles import TICKS_PER_S, TvProfile
from station.tv.receiver import TvReceiver
from station.tv.recorder import MatroskaRecorder
from station.tv.sources import IqSource, OpenSource

_PAUSE_S = 0.02


class TvReception:
    """`run` blocks. Another thread may read the attributes, and call `stop`."""

    def __init__(
        self,
        open_source: OpenSource,
        output: Path | None = None,
        profile: TvProfile | None = None,
        duration_s: float | None = None,
    ) -> None:
        self.receiver: TvReceiver | None = None
        self.recorder = MatroskaRecorder(output) if output else None
        self.problems: list[Phrase] = []
        self.heard_s = 0.0
        self._open_source, self._profile, self._duration_s = open_source, profile, duration_s
        self._stopped = threading.Event()

    def stop(self) -> None:
        self._stopped.set()

    def run(self, playback: Playback | None = None, after_block: Callable[[], None] = lambda: None) -> None:
        """Raises StationError if the source or the recording fails. What was recorded until then is kept."""
        with self._open_source() as source:
            receiver = self.receiver = TvReceiver(source.rate_hz, self._profile)
            try:
                self._read(source, receiver, playback, after_block)
            finally:
                try:
                    self._pass_on(receiver.flush(), receiver, playback)
                finally:
                    if self.recorder:
                        self.recorder.close(receiver.tally.callsign)
                    self._note_problems(source, receiver)

    def _read(
        self,
        source: IqSource,
        receiver: TvReceiver,
        playback: Playback | None,
        after_block: Callable[[], None],
    ) -> None:
        began_s = time.monotonic()
        for block in source.blocks:
            self._pass_on(receiver.feed(block), receiver, playback)
            self.heard_s += len(block) / source.rate_hz
            self._note_problems(source, receiver)
            after_block()
            if playback and not source.is_live:
                self._keep_pace(playback, 0.0 if receiver.locked else len(block) / source.rate_hz / 2)
            # While an SDR gives nothing, only the clock can end the wait.
            is_stalled = source.is_live and not len(block) and source.problems()
            elapsed_s = time.monotonic() - began_s if is_stalled else self.heard_s
            if self._stopped.is_set() or (self._duration_s is not None and elapsed_s >= self._duration_s):
                return

    def _keep_pace(self, playback: Playback, least_s: float) -> None:
        """A recording is read as fast as it is played, and a stretch with no signal at twice the pace."""
        self._stopped.wait(least_s)
        while playback.waiting_ticks > START_TICKS + TICKS_PER_S // 5 and not self._stopped.wait(_PAUSE_S):
            pass

    def _pass_on(self, packets: list[Packet], receiver: TvReceiver, playback: Playback | None) -> None:
        if self.recorder:
            self.recorder.write(packets, receiver.tally.callsign)
        if playback:
            playback.put(packets)

    def _note_problems(self, source: IqSource, receiver: TvReceiver) -> None:
        problems = list(source.problems())
        if receiver.tally.frames_foreign:
            problems.append(
                Phrase(
                    "These classic frames are good, but another kind of station sent them. "
                    "The classic link's own video codec is not read."
                )
            )
        self.problems = problems
