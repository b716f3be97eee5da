"""The queue of messages, and the order of things around each: tune, key, play, unkey, pause."""

import contextlib
from collections import deque
from collections.abc import Callable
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
from station.operating.tx.playout import Playout
from station.storage.settings.sections import Settings

TUNE_S = 10.0
_PAUSE_AFTER_TUNE_S = 0.3
_SPARE_KEY_DOWN_S = 3.0
_SLOWEST_START_S = 10.0


@dataclass(eq=False)
class TransmitRequest:
    """Something to transmit. The tune tone has no `outgoing`."""

    transmission: Transmission
    band_hz: tuple[float, float]
    mode: Mode
    """The tune tone passes the interlocks as the mode in use."""
    outgoing: Outgoing | None = None

    @property
    def pause_s(self) -> float:
        return self.mode.traits.pause_s if self.outgoing else _PAUSE_AFTER_TUNE_S

    @property
    def total_s(self) -> float:
        """From this repeat to the end of the last."""
        count = self.outgoing.repeats - self.outgoing.repeat + 1 if self.outgoing else 1
        return count * self.transmission.duration_s + (count - 1) * (self.pause_s + KEYING_S)


def tune_tone(mode: Mode, rate_hz: int, safety_limit_s: float) -> TransmitRequest:
    tone_hz = sum(mode.band_hz) / 2
    count = round(min(TUNE_S, safety_limit_s - KEYING_S) * rate_hz)
    times_s = np.arange(count) / rate_hz
    ramps = np.minimum(1, np.minimum(times_s, times_s[::-1]) / 0.02)
    samples = (ramps * np.sin(2 * np.pi * tone_hz * times_s)).astype(np.float32)
    tone = Transmission(
        "", rate_hz, count, (), lambda: iter([samples]), between_characters((), count / rate_hz)
    )
    return TransmitRequest(tone, (tone_hz, tone_hz), mode)


@dataclass(eq=False)
class _Attempt:
    """One key-down. It keeps its own devices, so that the radio which was keyed is the one unkeyed."""

    request: TransmitRequest
    radio: Radio
    audio: Audio
    began_s: float
    keying: Future[None] | None = None
    playout: Playout | None = None


class Transmitter:
    def __init__(
        self,
        devices: DeviceManager,
        executor: SerialExecutor,
        refusal: Callable[[TransmitRequest], Phrase | None],
        on_change: Callable[[Outgoing], None],
        on_air: Callable[[Outgoing, float], None],
        on_tone_failure: Callable[[Phrase], None],
    ) -> None:
        self.queue: deque[TransmitRequest] = deque()
        """The first is the one on the air."""
        self._devices, self._executor, self._refusal = devices, executor, refusal
        self._on_change, self._on_air, self._on_tone_failure = on_change, on_air, on_tone_failure
        self._attempt: _Attempt | None = None
        self._unkeying: Future[None] | None = None
        self._rest_until_s = -np.inf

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

    def add(self, request: TransmitRequest) -> None:
        self.queue.append(request)
        self._update(request)

    def cancel(self, outgoing_id: int, now_s: float) -> None:
        for request in [each for each in self.queue if each.outgoing and each.outgoing.id == outgoing_id]:
            if request is self.current:
                self._release(now_s + request.pause_s)
            self.queue.remove(request)
            self._update(request, state=SendState.STOPPED)

    def stop(self, reason: Phrase | None = None) -> None:
        """Unkeys and empties the queue, so that nothing starts by itself once a fault has cleared."""
        self._release(-np.inf)
        while self.queue:
            request = self.queue.popleft()
            self._update(request, state=SendState.FAILED if reason else SendState.STOPPED, reason=reason)
            if reason and request.outgoing is None:
                self._on_tone_failure(reason)

    def step(self, now_s: float, settings: Settings) -> None:
        if not self.queue:
            return
        if reason := self._refusal(self.queue[0]):
            self.stop(reason)
            return
        try:
            if self._attempt is None:
                self._begin(now_s)
            elif self._attempt.playout is None:
                self._key(self._attempt, now_s, settings)
            if self._attempt and self._attempt.playout:
                self._play(self._attempt, self._attempt.playout, now_s, settings)
        except StationError as error:
            self.stop(error.phrase)

    def _begin(self, now_s: float) -> None:
        radio, audio = self._devices.radio.held, self._devices.audio.held
        is_unkeyed = self._unkeying is None or self._unkeying.done()
        if radio and audio and is_unkeyed and now_s >= self._rest_until_s:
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
            may_pause = request.outgoing is not None and request.mode.traits.paints_glyphs
            attempt.playout = Playout(request.transmission, request.band_hz, attempt.audio, now_s, may_pause)
            if request.outgoing:
                request.outgoing = replace(request.outgoing, state=SendState.ON_AIR, characters_sent=0)
                self._on_air(request.outgoing, attempt.playout.start_s)
        elif now_s - attempt.began_s > _SLOWEST_START_S:
            raise StationError("The radio does not answer. Check its power and its CAT cable.")

    def _play(self, attempt: _Attempt, playout: Playout, now_s: float, settings: Settings) -> None:
        request, outgoing = attempt.request, attempt.request.outgoing
        text = playout.text
        playout.feed(now_s, self._devices.tracker, 10 ** (settings.audio.transmit_level_db / 20))
        if outgoing and playout.text != text:
            # The echo will have the gaps too, and must still be known as ours.
            self._on_air(replace(outgoing, text=playout.text, duration_s=playout.duration_s), playout.start_s)
            self._update(request)
        attempt.radio.keep_alive()
        if not playout.ended(now_s):
            if outgoing and (count := playout.characters_sent(now_s)) > outgoing.characters_sent:
                self._update(request, characters_sent=count)
            return
        self._release(now_s + request.pause_s)
        if outgoing and outgoing.repeat < outgoing.repeats:
            self._update(request, repeat=outgoing.repeat + 1, characters_sent=0)
        else:
            self.queue.popleft()
            self._update(request, state=SendState.SENT, characters_sent=len(request.transmission.text))

    def _release(self, rest_until_s: float) -> None:
        attempt, self._attempt, self._rest_until_s = self._attempt, None, rest_until_s
        if attempt and attempt.keying:
            self._unkeying = self._executor.submit(attempt.radio.unkey)
            with contextlib.suppress(StationError):
                attempt.audio.discard()

    def _update(self, request: TransmitRequest, **changes: object) -> None:
        if request.outgoing:
            request.outgoing = replace(request.outgoing, **changes)  # type: ignore[arg-type]
            self._on_change(request.outgoing)
