"""One run of the sender: from a programme to a file, a pipe or an SDR."""

import contextlib
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import av

from station.dsp.types import Iq
from station.errors import Phrase, StationError
from station.tv.clip import Clip
from station.tv.live import LiveProgramme
from station.tv.media import Tick
from station.tv.profiles import TICKS_PER_S
from station.tv.sender import Sender

_LEAD_S = 0.3
"""IQ is given this long before it is due, so that a busy computer leaves no gap."""
_START_BLOCKS = 3
"""Made before the first is given, which builds that lead at once."""
_HASTE = 1.0001
"""We run faster than any SDR's crystal. The SDR then holds us back, and never runs dry."""


@dataclass
class IqSink:
    rate_hz: float
    write: Callable[[Iq], object]
    path: Path | None = None
    on_air: Phrase | None = None
    """For a transmitter: what it is doing."""
    gaps: int = 0
    """How often it ran out of samples."""


OpenProgramme = Callable[[threading.Event], contextlib.AbstractContextManager[Clip | LiveProgramme]]
OpenSink = Callable[[threading.Event], contextlib.AbstractContextManager[IqSink]]
"""Each is given the event that stops the transmission."""


class TvTransmission:
    """`run` blocks. Another thread may read the attributes, and call `stop`."""

    def __init__(
        self, sender: Sender, open_programme: OpenProgramme, open_sink: OpenSink, duration_s: float = math.inf
    ) -> None:
        self.sender, self.duration_s = sender, duration_s
        self.programme: Clip | LiveProgramme | None = None
        self.sink: IqSink | None = None
        self.picture: av.VideoFrame | None = None
        """The last that was taken from the programme. Whoever shows it may clear this."""
        self.sent_s, self.timed_out = 0.0, False
        self._open_programme, self._open_sink = open_programme, open_sink
        self._stopped = threading.Event()

    @property
    def problems(self) -> list[Phrase]:
        problems = list(self.programme.warnings) if self.programme else []
        if self.sink and self.sink.gaps:
            problems.append(
                Phrase("The signal had a gap. Close other programs, or choose a narrower profile.")
            )
        return problems

    def stop(self) -> None:
        self._stopped.set()

    def run(self, after_block: Callable[[], None] = lambda: None) -> None:
        """Raises StationError if the source or the sink fails. The sink is opened after the source."""
        try:
            with self._open_programme(self._stopped) as self.programme:
                if not self._stopped.is_set():
                    with self._open_sink(self._stopped) as self.sink:
                        self._send(self.programme, self.sink, after_block)
        except StationError:
            # To be stopped while opening is no failure.
            if self.sink or not self._stopped.is_set():
                raise

    def _send(self, programme: Clip | LiveProgramme, sink: IqSink, after_block: Callable[[], None]) -> None:
        is_live = isinstance(programme, LiveProgramme)
        blocks = self.sender.samples(self._ticks(programme), sink.rate_hz, is_live)
        is_paced, due_s = sink.on_air or is_live, None
        for block in itertools.chain(list(itertools.islice(blocks, _START_BLOCKS)), blocks):
            if self._stopped.is_set():
                return
            sink.gaps += due_s is not None and time.monotonic() > due_s
            sink.write(block)
            self.sent_s += (block_s := len(block) / sink.rate_hz)
            after_block()
            if is_paced:
                due_s = max(due_s or 0.0, time.monotonic()) + block_s / _HASTE
                self._stopped.wait(due_s - _LEAD_S - time.monotonic())

    def _ticks(self, programme: Clip | LiveProgramme) -> Iterator[Tick]:
        for number, tick in enumerate(programme.ticks(), 1):
            self.picture = tick.picture
            yield tick
            if number >= self.duration_s * TICKS_PER_S:
                self.timed_out = True
                return
