"""The queue of messages, and the order of things around each: tune, key, play and watch, unkey, pause."""

import contextlib
import logging
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace

import numpy as np

from station.devices.audio.stream import Audio
from station.devices.rig.radio import Radio
from station.errors import Phrase, StationError
from station.modes.base import Mode, Transmission, between_characters
from station.operating.core.events import Outgoing, SendState
from station.operating.core.executors import SerialExecutor
from station.operating.device_manager import DeviceManager
from station.operating.tracking.dial_planner import AirPlan
from station.operating.tx.interlocks import KEYING_S
from station.operating.tx.key_watch import KeyWatch
from station.operating.tx.playout import Playout
from station.storage.settings.sections import Settings

_log = logging.getLogger(__name__)

TUNE_S = 10.0
_PAUSE_AFTER_TUNE_S = 0.3
_REST_BETWEEN_PARTS_S = 6.0
"""It lets the transmitter cool, and is well within the time that a receiver waits for the next part."""
_SPARE_KEY_DOWN_S = 3.0
_SLOWEST_START_S = 10.0


@dataclass(eq=False)
class TransmitRequest:
    """Something to transmit. The tune tone has no `outgoing`."""

    parts: Sequence[Transmission]
    """Each has a key-down of its own. Only a long text has more than one."""
    band_hz: tuple[float, float]
    mode: Mode
    """The tune tone passes the interlocks as the mode in use."""
    outgoing: Outgoing | None = None
    part: int = 0
    """The index of the part that is on the air, or comes next."""

    @property
    def transmission(self) -> Transmission:
        return self.parts[self.part]

    @property
    def longest_key_down_s(self) -> float:
        return max(each.duration_s for each in self.parts)

    @property
    def characters_before(self) -> int:
        """In the parts that have left in this repeat."""
        return sum(len(each.text) for each in self.parts[: self.part])

    @property
    def pause_s(self) -> float:
        if len(self.parts) > 1:
            return max(self.mode.traits.pause_s, _REST_BETWEEN_PARTS_S)
        return self.mode.traits.pause_s if self.outgoing else _PAUSE_AFTER_TUNE_S

    @property
    def may_pause(self) -> bool:
        return self.outgoing is not None and self.mode.traits.is_unframed

    @property
    def name(self) -> str:
        """For the diagnostic log, which holds no text."""
        return f"message {self.outgoing.id}" if self.outgoing else "the tune tone"

    @property
    def total_s(self) -> float:
        """From this part to the end of the last repeat."""
        count = self.outgoing.repeats - self.outgoing.repeat + 1 if self.outgoing else 1
        lengths_s = ([each.duration_s for each in self.parts] * count)[self.part :]
        return sum(lengths_s) + (len(lengths_s) - 1) * (self.pause_s + KEYING_S)


def tune_tone(mode: Mode, rate_hz: int, safety_limit_s: float) -> TransmitRequest:
    tone_hz = sum(mode.band_hz) / 2
    count = round(min(TUNE_S, safety_limit_s - KEYING_S) * rate_hz)
    times_s = np.arange(count) / rate_hz
    ramps = np.minimum(1, np.minimum(times_s, times_s[::-1]) / 0.02)
    samples = (ramps * np.sin(2 * np.pi * tone_hz * times_s)).astype(np.float32)
    tone = Transmission(
        "", rate_hz, count, (), lambda: iter([samples]), between_characters((), count / rate_hz)
    )
    return TransmitRequest([tone], (tone_hz, tone_hz), mode)


@dataclass(eq=False)
class _Attempt:
    """One key-down. It keeps its own devices, so that the radio which was keyed is the one unkeyed."""

    request: TransmitRequest
    radio: Radio
    audio: Audio
    began_s: float
    keying: Future[None] | None = None
    playout: Playout | None = None
    watch: KeyWatch | None = None
    finishing: Future[None] | None = None
    """The last check and the unkey, once the audio has ended."""


class Transmitter:
    def __init__(
        self,
        devices: DeviceManager,
        executor: SerialExecutor,
        refusal: Callable[[TransmitRequest, float | None], Phrase | None],
        on_change: Callable[[Outgoing], None],
        on_air: Callable[[Outgoing, float], None],
        on_stop: Callable[[Phrase | None], None],
        warn: Callable[[Phrase], None],
    ) -> None:
        """`refusal` is also given the wait until a request begins, or None once it has.

        `on_stop` is told of every stop and its fault, even if nothing was queued.
        """
        self.queue: deque[TransmitRequest] = deque()
        """The first is the one on the air."""
        self._devices, self._executor, self._refusal = devices, executor, refusal
        self._on_change, self._on_air, self._on_stop, self._warn = on_change, on_air, on_stop, warn
        self._attempt: _Attempt | None = None
        self._unkeying: Future[None] | None = None
        self._rest_until_s = -np.inf
        self._told_unchecked: set[str] = set()

    @property
    def current(self) -> TransmitRequest | None:
        return self._attempt.request if self._attempt else None

    @property
    def busy(self) -> bool:
        return bool(self.queue) or (self._unkeying is not None and not self._unkeying.done())

    @property
    def plan(self) -> AirPlan | None:
        if self._attempt is None:
            return None
        request, playout = self._attempt.request, self._attempt.playout
        return playout.plan if playout else AirPlan(request.band_hz, request.transmission.duration_s)

    def queued_s(self, now_s: float) -> float:
        if not self.queue:
            return 0.0
        total_s = sum(request.total_s + request.pause_s for request in self.queue) - self.queue[-1].pause_s
        if self._attempt and self._attempt.playout:
            return (
                total_s - self._attempt.request.transmission.duration_s + self._attempt.playout.left_s(now_s)
            )
        return total_s + max(0.0, self._rest_until_s - now_s)

    def wait_s(self, now_s: float) -> float:
        """Until a request that is added now would begin."""
        if not self.queue:
            return max(0.0, self._rest_until_s - now_s)
        return self.queued_s(now_s) + self.queue[-1].pause_s + KEYING_S

    def add(self, request: TransmitRequest) -> None:
        self.queue.append(request)
        self._update(request)

    def cancel(self, outgoing_id: int, now_s: float) -> None:
        for request in [each for each in self.queue if each.outgoing and each.outgoing.id == outgoing_id]:
            if request is self.current:
                self._release(now_s + request.pause_s)
            self.queue.remove(request)
            _log.info("Cancelled %s.", request.name)
            self._update(request, state=SendState.STOPPED)

    def stop(self, reason: Phrase | None = None) -> None:
        """Unkeys and empties the queue, so that nothing starts by itself once a fault has cleared."""
        self._release(-np.inf)
        while self.queue:
            request = self.queue.popleft()
            if reason:
                _log.warning("Failed to send %s: %s", request.name, reason)
            else:
                _log.info("Stopped %s.", request.name)
            self._update(request, state=SendState.FAILED if reason else SendState.STOPPED, reason=reason)
            if reason and request.outgoing is None:
                self._warn(reason)
        self._on_stop(reason)

    def step(self, now_s: float, settings: Settings) -> None:
        if not self.queue:
            return
        attempt = self._attempt
        try:
            if attempt and attempt.finishing:
                self._finish(attempt, attempt.finishing, now_s)
            elif reason := self._refusal(self.queue[0], None):
                self.stop(reason)
            elif attempt is None:
                self._begin(now_s)
            else:
                if attempt.playout is None:
                    self._key(attempt, now_s, settings)
                if attempt.playout:
                    self._play(attempt, attempt.playout, now_s, settings)
        except StationError as error:
            self.stop(error.phrase)

    def _begin(self, now_s: float) -> None:
        radio, audio = self._devices.radio.held, self._devices.audio.held
        is_unkeyed = self._unkeying is None or self._unkeying.done()
        if radio and audio and is_unkeyed and now_s >= self._rest_until_s:
            if reason := self._refusal(self.queue[0], 0.0):
                raise reason.as_error()
            self._attempt = _Attempt(self.queue[0], radio, audio, now_s)

    def _key(self, attempt: _Attempt, now_s: float, settings: Settings) -> None:
        request, tracker = attempt.request, self._devices.tracker
        if attempt.keying is None and (tracker is None or tracker.prepared):
            may_need_gaps = tracker is not None and not attempt.radio.state.tunes_while_keyed
            longest_s = request.transmission.duration_s * (2 if may_need_gaps else 1) + _SPARE_KEY_DOWN_S
            limit_s = min(settings.safety.max_key_down_s, longest_s)
            attempt.keying = self._executor.submit(lambda: attempt.radio.key(limit_s))
        if attempt.keying and attempt.keying.done():
            attempt.keying.result()
            _log.info(
                "Keyed for %s: %s, %.1f s.", request.name, request.mode.name, request.transmission.duration_s
            )
            attempt.watch = KeyWatch(attempt.radio, self._devices.cat_executor, now_s)
            attempt.playout = Playout(
                request.transmission, request.band_hz, attempt.audio, now_s, request.may_pause
            )
            if request.outgoing:
                self._tell_on_air(request.outgoing, attempt.playout)
                self._update(request, state=SendState.ON_AIR, characters_sent=request.characters_before)
        elif now_s - attempt.began_s > _SLOWEST_START_S:
            raise StationError("The radio does not answer. Check its power and its CAT cable.")

    def _play(self, attempt: _Attempt, playout: Playout, now_s: float, settings: Settings) -> None:
        request, outgoing = attempt.request, attempt.request.outgoing
        text, tracker = playout.text, self._devices.tracker
        if tracker and tracker.spoilt:
            raise tracker.spoilt.as_error()
        playout.feed(now_s, tracker, 10 ** (settings.audio.transmit_level_db / 20))
        if outgoing and playout.text != text:
            # The echo will have the gaps too, and must still be known as ours.
            self._tell_on_air(outgoing, playout)
        attempt.radio.keep_alive()
        self._tell_unchecked(attempt.radio)
        if playout.ended(now_s):
            attempt.finishing = self._executor.submit(attempt.radio.finish)
            self._rest_until_s = now_s + request.pause_s
            return
        assert attempt.watch
        attempt.watch.step(now_s, playout.left_s(now_s), tracker)
        count = request.characters_before + playout.characters_sent(now_s)
        if outgoing and count > outgoing.characters_sent:
            self._update(request, characters_sent=count)

    def _tell_on_air(self, outgoing: Outgoing, playout: Playout) -> None:
        self._on_air(replace(outgoing, text=playout.text, duration_s=playout.duration_s), playout.start_s)

    def _tell_unchecked(self, radio: Radio) -> None:
        for words in radio.state.unchecked:
            if words.template not in self._told_unchecked:
                self._told_unchecked.add(words.template)
                self._warn(words)

    def _finish(self, attempt: _Attempt, finishing: Future[None], now_s: float) -> None:
        """A message counts as sent only when every check on it has come back."""
        assert attempt.watch
        if not (attempt.watch.is_idle(now_s) and finishing.done()):
            return
        finishing.result()
        self._tell_unchecked(attempt.radio)
        request, outgoing, self._attempt = attempt.request, attempt.request.outgoing, None
        if request.part + 1 < len(request.parts):
            _log.info("Unkeyed after part %d of %s.", request.part + 1, request.name)
        else:
            _log.info("Unkeyed after all of %s.", request.name)
        request.part = (request.part + 1) % len(request.parts)
        if request.part:
            self._update(request, characters_sent=request.characters_before)
        elif outgoing and outgoing.repeat < outgoing.repeats:
            self._update(request, repeat=outgoing.repeat + 1, characters_sent=0)
        else:
            self.queue.popleft()
            self._update(request, state=SendState.SENT, characters_sent=len(outgoing.text) if outgoing else 0)

    def _release(self, rest_until_s: float) -> None:
        attempt, self._attempt, self._rest_until_s = self._attempt, None, rest_until_s
        if attempt and attempt.keying:
            _log.info("Unkeying before the end of %s.", attempt.request.name)
            self._unkeying = self._executor.submit(attempt.radio.unkey)
            with contextlib.suppress(StationError):
                attempt.audio.discard()

    def _update(self, request: TransmitRequest, **changes: object) -> None:
        if request.outgoing:
            request.outgoing = replace(request.outgoing, **changes)  # type: ignore[arg-type]
            self._on_change(request.outgoing)
