"""The receive pipeline in a running station: the front end runs at once, and the decoders in an executor."""

import itertools
import logging
import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from station.devices.audio.stream import Captured
from station.errors import Phrase, StationError
from station.modes.base import Message
from station.modes.listener import Listener
from station.operating.core.executors import SerialExecutor
from station.operating.rx.cuts import Start, cut_short
from station.operating.rx.front_end import Corrected, FrontEnd
from station.operating.rx.pipeline import DecoderBank
from station.operating.rx.sources import Source

_log = logging.getLogger(__name__)

MAX_BACKLOG_S = 60.0
SILENT_CARD_S = 5.0
_BATCH_S = 0.25
_LONGEST_FILLED_GAP_S = 3.0
_WARNED_GAP_S = 0.5
"""A gap this long can hide a whole message in the quickest modes."""
_WARNING_REST_S = 30.0
_PEAK_FALL_DB_S = 20.0
_CLIPPING_SHOWN_S = 2.0


@runtime_checkable
class Replay(Protocol):
    """A backend that plays a recording, whose end is no stall."""

    gaps_s: list[tuple[float, float]]
    """Where silence stands in for samples that the recorder lost, on the steady clock."""

    @property
    def ended_whole(self) -> bool:
        """It has been read to its end, and nothing says that it was cut short."""


@dataclass(frozen=True)
class Reception:
    message: Message
    """Its id is unique in this receiver, and its times count from the receiver's first sample."""
    start_s: float
    """The message's start on the steady clock."""

    @property
    def end_s(self) -> float:
        return self.start_s + self.message.end_s - self.message.start_s


@dataclass(eq=False)
class _Segment:
    """An unbroken run of samples. Only the executor touches `bank`."""

    listener: Listener
    processes: int
    start: Start
    origin_s: float
    """Where it begins in the receiver's stream."""
    front_end: FrontEnd = field(init=False)
    steady_origin_s: float = 0.0
    """Where it begins on the steady clock, by the latest block's time."""
    fed_s: float = 0.0
    corrected_s: float = 0.0
    undecoded: list[Corrected] = field(default_factory=list)
    undecoded_s: float = 0.0
    gaps_s: list[tuple[float, float]] = field(default_factory=list)
    """Filled with silence, and not yet told to the decoders."""
    open: dict[int, Reception] = field(default_factory=dict)
    bank: DecoderBank | None = None


@dataclass(frozen=True)
class _Job:
    segment: _Segment
    is_last: bool
    outcome: Future[tuple[list[Reception], Exception | None]]


class Receiver:
    def __init__(
        self,
        listener: Listener,
        executor: SerialExecutor,
        on_corrected: Callable[[Corrected, FrontEnd, float, float], None],
        on_reception: Callable[[Reception], None],
        warn: Callable[[Phrase], None],
        replay: Replay | None = None,
        start: Start = Start.FILE,
    ) -> None:
        """`on_corrected` also gets the block's start in the stream and on the steady clock."""
        self.peak_db = -120.0
        self.problem: Phrase | None = None
        """Why this source cannot be decoded."""
        self.skipped_s = 0.0
        """How much has gone undecoded in all, because the decoders fell behind."""
        self._listener, self._executor, self._replay = listener, executor, replay
        self._on_corrected, self._on_reception, self._warn = on_corrected, on_reception, warn
        self._source: Source | None = None
        self._held: deque[Captured] = deque()
        self._segment: _Segment | None = None
        self._next_start = start
        self._jobs: deque[_Job] = deque()
        self._ids = itertools.count(1)
        self._stream_s = 0.0
        self._clipped_s = self._heard_s = self._warned_s = -math.inf

    @property
    def is_finishing(self) -> bool:
        """The decoders have yet to give their last word on samples that have ended."""
        return any(each.is_last for each in self._jobs)

    def clipping(self, now_s: float) -> bool:
        return now_s - self._clipped_s < _CLIPPING_SHOWN_S

    def restart(self, listener: Listener) -> None:
        """Goes on with other decoders. The open messages end here, and are marked as cut."""
        self._end()
        self._listener, self.problem = listener, None

    def step(self, now_s: float, source: Source | None) -> None:
        if source is not self._source:
            self._end()
            self._held.clear()
            self._source, self.problem, self.peak_db = source, None, -120.0
        if source is not None:
            self._take(now_s, source)
        if self._segment and now_s - self._heard_s > SILENT_CARD_S:
            self._break_off(now_s)
            self.peak_db = -120.0
        if self._segment and self._segment.undecoded_s > MAX_BACKLOG_S:
            _log.warning("The decoders fell behind, and their backlog is skipped")
            self.skipped_s += self._segment.undecoded_s
            self._segment.undecoded.clear()
            self._end()
            self._next_start = Start.AFTER_BREAK
            self._warn(Phrase("The decoder fell a minute behind and skipped it. Close other programs."))
        if self._segment and self._segment.undecoded_s >= _BATCH_S and not self._jobs:
            self._decode(self._segment)
        self._collect(now_s)

    def close(self, timeout_s: float) -> None:
        """Ends the open messages, and closes the executor."""
        self._end()
        self._executor.close(timeout_s)
        self._collect(math.inf)
        if self._jobs:
            _log.warning("The decoders did not finish in time")
            for segment in dict.fromkeys(each.segment for each in self._jobs):
                self._abandon(segment)
            self._warn_of_loss(math.inf)

    def _break_off(self, now_s: float) -> None:
        """Ends the segment, since the samples have stopped."""
        self._end()
        self._next_start = Start.AFTER_BREAK
        if not self._replay:
            _log.warning("The samples stopped")
            self._warn_of_loss(now_s)

    def _warn_of_loss(self, now_s: float) -> None:
        if now_s >= self._warned_s + _WARNING_REST_S:
            self._warned_s = now_s
            self._warn(Phrase("Reception broke off, so a message may be cut or missing from the log."))

    def _end(self) -> None:
        segment, self._segment = self._segment, None
        if segment is None:
            return
        try:
            self._correct(segment, np.zeros(0, np.float32), last=True)
        finally:
            self._decode(segment, last=True)

    def _collect(self, now_s: float) -> None:
        """Hands on what has been decoded, and then raises a decoder's own fault."""
        fault = None
        while self._jobs and self._jobs[0].outcome.done():
            job = self._jobs.popleft()
            error = job.outcome.exception()
            receptions, failure = ([], error) if error else job.outcome.result()
            for reception in receptions:
                self._hand_on(job.segment, reception)
            if job.is_last:
                self._abandon(job.segment)
            if failure and self.problem is None:
                self._warn_of_loss(now_s)
            if not isinstance(failure, StationError):
                fault = failure or fault
            self.problem = failure.phrase if isinstance(failure, StationError) else None
        if fault:
            raise fault

    def _hand_on(self, segment: _Segment, reception: Reception) -> None:
        message = reception.message
        if message.final:
            segment.open.pop(message.id, None)
        else:
            segment.open[message.id] = reception
        self._on_reception(reception)

    def _abandon(self, segment: _Segment) -> None:
        """Ends the messages that the decoders left open."""
        while segment.open:
            _, reception = segment.open.popitem()
            self._on_reception(replace(reception, message=cut_short(reception.message)))

    def _take(self, now_s: float, source: Source) -> None:
        self._held.extend(iter(source.read, None))
        sure_until_s = source.sure_until_s(now_s)
        while (
            self._held and self._held[0].start_s + len(self._held[0].samples) / source.rate_hz <= sure_until_s
        ):
            block = self._held.popleft()
            self._heard_s = now_s
            self._meter(block.samples, source.rate_hz, now_s)
            if block.after_gap and self._segment:
                self._bridge_gap(self._segment, block, source.rate_hz, now_s)
            segment = self._segment = self._segment or self._new_segment(source, block.start_s)
            segment.steady_origin_s = block.start_s - segment.fed_s
            segment.fed_s += len(block.samples) / source.rate_hz
            self._correct(segment, block.samples)

    def _new_segment(self, source: Source, steady_s: float) -> _Segment:
        segment = _Segment(self._listener, source.decoder_processes, self._next_start, self._stream_s)
        segment.front_end = source.front_end(self._listener, lambda at_s: segment.steady_origin_s + at_s)
        self._next_start = Start.LIVE
        if self._replay:
            segment.gaps_s = [(from_s - steady_s, to_s - steady_s) for from_s, to_s in self._replay.gaps_s]
        return segment

    def _bridge_gap(self, segment: _Segment, block: Captured, rate_hz: float, now_s: float) -> None:
        gap_s = block.start_s - segment.steady_origin_s - segment.fed_s
        if gap_s > _LONGEST_FILLED_GAP_S:
            self._break_off(now_s)
        elif gap_s > 0:
            # Silence of the right length keeps the rows of open messages in step.
            silence = np.zeros((round(gap_s * rate_hz), *block.samples.shape[1:]), block.samples.dtype)
            segment.gaps_s.append((segment.fed_s, segment.fed_s + gap_s))
            segment.fed_s += len(silence) / rate_hz
            self._correct(segment, silence)
            if gap_s > _WARNED_GAP_S:
                self._warn_of_loss(now_s)

    def _meter(self, samples: NDArray[Any], rate_hz: float, now_s: float) -> None:
        # A converter clips I and Q each on its own.
        values = np.ascontiguousarray(samples).view(samples.real.dtype)
        peak = max(float(values.max(initial=1e-6)), -float(values.min(initial=0)))
        self.peak_db = max(20 * math.log10(peak), self.peak_db - _PEAK_FALL_DB_S * len(samples) / rate_hz)
        if peak >= 0.99:
            self._clipped_s = now_s

    def _correct(self, segment: _Segment, samples: NDArray[Any], last: bool = False) -> None:
        front_end = segment.front_end
        for block in front_end.feed(samples, last):
            start_s, duration_s = segment.corrected_s, len(block.samples) / front_end.rate_hz
            segment.undecoded.append(block)
            segment.undecoded_s += duration_s
            segment.corrected_s += duration_s
            self._on_corrected(
                block, front_end, segment.origin_s + start_s, segment.steady_origin_s + start_s
            )
            self._stream_s = segment.origin_s + segment.corrected_s

    def _decode(self, segment: _Segment, last: bool = False) -> None:
        blocks, gaps_s, steady_origin_s = segment.undecoded, segment.gaps_s, segment.steady_origin_s
        segment.undecoded, segment.undecoded_s, segment.gaps_s = [], 0.0, []
        is_broken_off = last and not (self._replay and self._replay.ended_whole)

        def decode() -> tuple[list[Reception], Exception | None]:
            bank = segment.bank or DecoderBank(
                segment.listener, segment.front_end, segment.processes, self._ids, self._warn, segment.start
            )
            segment.bank, bank.failure, bank.cuts.is_broken_off = bank, None, is_broken_off
            for gap_s in gaps_s:
                bank.cuts.note_gap(*gap_s)
            try:
                messages = bank.feed(blocks, last)
            finally:
                if last:
                    bank.close()
                    segment.bank = None
            origin_s = segment.origin_s
            return [
                Reception(
                    replace(each, start_s=each.start_s + origin_s, end_s=each.end_s + origin_s),
                    each.start_s + steady_origin_s,
                )
                for each in messages
            ], bank.failure

        self._jobs.append(_Job(segment, last, self._executor.submit(decode)))
