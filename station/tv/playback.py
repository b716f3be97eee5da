"""Plays decoded ticks. The sound card is the clock: a picture shows when the sound of its tick is heard."""

import contextlib
import threading
from collections import deque
from collections.abc import Iterable

from station.devices.audio.stream import Audio
from station.dsp.types import Samples
from station.errors import StationError
from station.tv.media import REPEATED_PICTURE, PictureDecoder, Rgb, SoundDecoder
from station.tv.multiplex import Packet, UnitKind
from station.tv.profiles import TICKS_PER_S

START_TICKS = 10
"""Gathered before playing. They cover the receiver's steps, the wait for parity, and the picture's lag."""
MOST_TICKS = 25
"""With more waiting, the oldest are dropped: after a fade, or once the sender's faster clock has gained."""
_AHEAD_S = 0.4
"""Kept with the sound card."""
_TICK_S = 1 / TICKS_PER_S


class Playback:
    """One thread may `put` while another calls `step`. With no working card, the caller's clock stands in."""

    def __init__(self, audio: Audio | None) -> None:
        self.volume = 1.0
        self._audio, self._lock = audio, threading.Lock()
        self._sound_decoder, self._picture_decoder = SoundDecoder(), PictureDecoder()
        self._sounds: deque[tuple[int, Samples]] = deque()
        self._pictures: deque[tuple[int, Rgb]] = deque(maxlen=3 * MOST_TICKS)
        self._scheduled: deque[tuple[int, float]] = deque()
        """Ticks that have gone to the card, and when each will sound."""
        self._end_s = -float("inf")
        self._put_s = 0.0
        self._is_short = False
        """A picture has come too late, so gaps or a slow sender have used up what was gathered."""
        self._newest_seen = self._sounding = -1

    @property
    def waiting_ticks(self) -> int:
        return len(self._sounds)

    @property
    def idle(self) -> bool:
        return not self._sounds and not self._scheduled

    def put(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            if packet.kind is UnitKind.SOUND:
                sound = self._sound_decoder.decode(packet.data)
                with self._lock:
                    self._sounds.append((packet.tick, sound))
                    if len(self._sounds) > MOST_TICKS:
                        self._sounds = deque(list(self._sounds)[-START_TICKS:])
            elif (
                packet.data != REPEATED_PICTURE
                and (rgb := self._picture_decoder.decode(packet.data)) is not None
            ):
                with self._lock:
                    self._pictures.append((packet.tick, rgb))
                    self._is_short |= packet.tick <= self._sounding

    def step(self, now_s: float) -> Rgb | None:
        """Tops up the card. Gives the picture to show now, if that has changed."""
        with self._lock:
            if self._sounds and self._sounds[-1][0] != self._newest_seen:
                self._newest_seen, self._put_s = self._sounds[-1][0], now_s
            # When no more comes, as at the end, what there is gets played.
            has_waited = now_s - self._put_s > START_TICKS * _TICK_S
            if (now_s < self._end_s and not self._is_short) or len(self._sounds) >= START_TICKS or has_waited:
                self._is_short = False
                while self._sounds and self._end_s - now_s < _AHEAD_S:
                    self._play(*self._sounds.popleft(), now_s)
            while self._scheduled and self._scheduled[0][1] <= now_s:
                self._sounding = self._scheduled.popleft()[0]
            picture = None
            while self._pictures and self._pictures[0][0] <= self._sounding:
                picture = self._pictures.popleft()[1]
            return picture

    def _play(self, tick: int, sound: Samples, now_s: float) -> None:
        start_s = max(self._end_s, now_s)
        if self._audio and self._audio.state.playing:
            with contextlib.suppress(StationError):
                if not self._audio.queued_s():
                    self._audio.discard()
                start_s = self._audio.next_sound_s()
                self._audio.write(self.volume * sound)
        self._scheduled.append((tick, start_s))
        self._end_s = start_s + _TICK_S
