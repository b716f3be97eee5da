"""Sound card to messages: the Doppler comes out at once, and the decoder follows in its own executor."""

import itertools
import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

import numpy as np

from station.devices.audio.stream import Audio, Captured
from station.devices.rig.radio import Band
from station.dsp.shift import Shifter
from station.dsp.types import Samples
from station.errors import Phrase, StationError
from station.modes.base import Decoder, Message, Mode
from station.operating.core.executors import SerialExecutor
from station.operating.tracking.tracker import DopplerTracker

MAX_BACKLOG_S = 60.0
_BATCH_S = 0.25
_LONGEST_HOLD_S = 0.6
_LONGEST_FILLED_GAP_S = 3.0
SILENT_CARD_S = 5.0
_WIDEST_SHIFT_HZ = 2700.0
_PEAK_FALL_DB_S = 20.0
_CLIPPING_SHOWN_S = 2.0


@dataclass(frozen=True)
class Reception:
    message: Message
    """Its id is unique in this receiver, and its times count from the receiver's first sample."""
    start_s: float
    """The message's start on the steady clock."""

    @property
    def end_s(self) -> float:
        return self.start_s + self.message.end_s - self.message.start_s


@dataclass
class _Segment:
    """One decoder, and the unbroken audio that it reads. Only the executor touches `decoder` and `ids`."""

    mode: Mode
    rate_hz: int
    origin_s: float
    decoder: Decoder | None = None
    ids: dict[int, int] = field(default_factory=dict)


class Receiver:
    def __init__(
        self,
        mode: Mode,
        executor: SerialExecutor,
        on_audio: Callable[[Samples, int, float, float], None],
        on_reception: Callable[[Reception], None],
        warn: Callable[[Phrase], None],
    ) -> None:
        """`on_audio` gets samples, their rate, and their start in the stream and on the steady clock."""
        self.peak_db = -120.0
        self.problem: Phrase | None = None
        """Why this mode cannot be read from this audio."""
        self._mode, self._executor = mode, executor
        self._on_audio, self._on_reception, self._warn = on_audio, on_reception, warn
        self._audio: Audio | None = None
        self._shifter: Shifter | None = None
        self._held: deque[Captured] = deque()
        self._unread: list[Samples] = []
        self._unread_s = 0.0
        self._segment: _Segment | None = None
        self._jobs: deque[Future[list[Reception]]] = deque()
        self._ids = itertools.count(1)
        self._fed_s = self._stream_s = self._steady_less_stream_s = 0.0
        self._clipped_s = self._heard_s = -math.inf

    def clipping(self, now_s: float) -> bool:
        return now_s - self._clipped_s < _CLIPPING_SHOWN_S

    def set_mode(self, mode: Mode) -> None:
        self.end_segment()
        self._mode, self.problem = mode, None

    def step(self, now_s: float, audio: Audio | None, tracker: DopplerTracker | None) -> None:
        if audio is not self._audio:
            self.end_segment()
            self._held.clear()
            self._audio, self._shifter, self.problem = audio, None, None
        if audio is not None:
            self._take(now_s, audio, tracker)
        if self._segment and now_s - self._heard_s > SILENT_CARD_S:
            self.end_segment()
            self.peak_db = -120.0
        if self._unread_s > MAX_BACKLOG_S:
            self._unread, self._unread_s = [], 0.0
            self.end_segment()
            self._warn(Phrase("The reader fell a minute behind and skipped it. Close other programs."))
        if self._unread_s >= _BATCH_S and not self._jobs:
            self._read(flush=False)
        self.collect()

    def end_segment(self) -> None:
        """Finishes the open messages."""
        self._read(flush=True)
        self._segment = None

    def collect(self) -> None:
        while self._jobs and self._jobs[0].done():
            job = self._jobs.popleft()
            if error := job.exception():
                self._segment, self._unread, self._unread_s = None, [], 0.0
                if not isinstance(error, StationError):
                    raise error
                self.problem = error.phrase
            else:
                self.problem = None
                for reception in job.result():
                    self._on_reception(reception)

    def _take(self, now_s: float, audio: Audio, tracker: DopplerTracker | None) -> None:
        self._held.extend(iter(lambda: audio.read(0), None))
        sure_until_s = max(tracker.downlink_unsure_from_s(), now_s - _LONGEST_HOLD_S) if tracker else math.inf
        while (
            self._held and self._held[0].start_s + len(self._held[0].samples) / audio.rate_hz <= sure_until_s
        ):
            block = self._held.popleft()
            self._heard_s = now_s
            self._meter(block.samples, audio.rate_hz, now_s)
            gap_s = block.start_s - self._steady_less_stream_s - self._fed_s
            if block.after_gap and self._segment and gap_s > _LONGEST_FILLED_GAP_S:
                self.end_segment()
            elif block.after_gap and self._segment and gap_s > 0:
                # Silence of the right length keeps the rows of open messages in step.
                silence = np.zeros(round(gap_s * audio.rate_hz), np.float32)
                self._correct(Captured(silence, block.start_s - gap_s), audio.rate_hz, None)
            self._correct(block, audio.rate_hz, tracker)

    def _meter(self, samples: Samples, rate_hz: int, now_s: float) -> None:
        peak = float(np.abs(samples).max(initial=1e-6))
        self.peak_db = max(20 * math.log10(peak), self.peak_db - _PEAK_FALL_DB_S * len(samples) / rate_hz)
        if peak >= 0.99:
            self._clipped_s = now_s

    def _correct(self, block: Captured, rate_hz: int, tracker: DopplerTracker | None) -> None:
        count = len(block.samples)
        if self._shifter is None:
            self._shifter, self._fed_s = Shifter(rate_hz), self._stream_s
        self._steady_less_stream_s = block.start_s - self._fed_s
        self._fed_s += count / rate_hz
        offsets_hz = (
            tracker.offsets_hz(Band.DOWNLINK, block.start_s, count, rate_hz) if tracker else np.zeros(count)
        )
        samples = self._shifter.feed(block.samples, -np.clip(offsets_hz, -_WIDEST_SHIFT_HZ, _WIDEST_SHIFT_HZ))
        if not len(samples):
            return
        self._segment = self._segment or _Segment(self._mode, rate_hz, self._stream_s)
        self._unread.append(samples)
        self._on_audio(samples, rate_hz, self._stream_s, self._stream_s + self._steady_less_stream_s)
        self._unread_s += len(samples) / rate_hz
        self._stream_s += len(samples) / rate_hz

    def _read(self, flush: bool) -> None:
        segment, blocks, to_steady_s = self._segment, self._unread, self._steady_less_stream_s
        self._unread, self._unread_s = [], 0.0
        if segment is None:
            return

        def read() -> list[Reception]:
            segment.decoder = segment.decoder or segment.mode.decoder(segment.rate_hz)
            messages = segment.decoder.feed(np.concatenate(blocks)) if blocks else []
            if flush:
                messages = [*messages, *segment.decoder.flush()]
            placed = [self._place(message, segment) for message in messages]
            return [Reception(message, message.start_s + to_steady_s) for message in placed]

        self._jobs.append(self._executor.submit(read))

    def _place(self, message: Message, segment: _Segment) -> Message:
        if message.id not in segment.ids:
            segment.ids[message.id] = next(self._ids)
        return replace(
            message,
            id=segment.ids[message.id],
            start_s=message.start_s + segment.origin_s,
            end_s=message.end_s + segment.origin_s,
        )
