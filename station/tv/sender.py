"""Ticks of a programme to IQ, at a constant rate."""

from collections.abc import Iterable, Iterator

import numpy as np

from station.dsp.iq_resampler import resampled
from station.dsp.types import Iq
from station.errors import StationError
from station.modem.classic_link import ClassicLink
from station.modem.coded_link import CodedLink
from station.modem.front_end import ROLL_OFF
from station.modem.pulse import Modulator
from station.modes.callsign import checked_callsign
from station.tv.media import PictureEncoder, SoundEncoder, Tick
from station.tv.multiplex import Multiplexer, Packet, UnitKind
from station.tv.names import RATE_HZ
from station.tv.profiles import TICKS_PER_S, TvProfile
from station.tv.transport import group_payloads

_CALLSIGN_TICKS = 5
_PICTURE_SHARE = 0.88
"""Of what the sound leaves. The rest is for the fragments' headers and the encoder's overshoot."""
_LONGEST_QUEUE_S = 0.6
"""With more than this waiting, a picture is skipped."""
_BLOCK_S = 0.1
_RESAMPLER_PASSBAND = 0.9


class Sender:
    def __init__(self, profile: TvProfile, callsign: str) -> None:
        if not callsign:
            raise StationError(
                "Nothing is sent without a callsign. Enter yours in the settings, or give --callsign."
            )
        self.profile, self.callsign = profile, checked_callsign(callsign)
        self.frames = self.pictures = self.pictures_skipped = 0
        self.picture_size = (0, 0)
        self._multiplexer = Multiplexer(profile.shard_bytes)
        self._sound = SoundEncoder(profile.sound_bit_rate)
        self._picture: PictureEncoder | None = None
        self._ended = self._is_live = False

    def payloads(self, ticks: Iterable[Tick]) -> Iterator[bytes]:
        """Whole groups of frames, until the last packet has left."""
        ticks, self._ended = iter(ticks), False
        while not self._ended or self._multiplexer.waiting_bytes:
            yield from group_payloads(self.profile, self.frames, self._shards(ticks))
            self.frames += self.profile.group_frames

    def samples(self, ticks: Iterable[Tick], rate_hz: float = RATE_HZ, is_live: bool = False) -> Iterator[Iq]:
        """Raises StationError at once if the signal does not fit this rate."""
        self.check_rate(rate_hz)
        self._is_live = is_live
        blocks = modulate(self.profile, self.payloads(ticks))
        return resampled(blocks, RATE_HZ, rate_hz)

    def check_rate(self, rate_hz: float) -> None:
        lowest_hz = self.profile.waveform.bandwidth_hz / _RESAMPLER_PASSBAND
        if rate_hz < lowest_hz:
            raise StationError(
                "The profile {name} needs at least {lowest:,.0f} samples a second. Raise the sample rate.",
                name=self.profile.name,
                lowest=np.ceil(lowest_hz),
            )

    def _shards(self, ticks: Iterator[Tick]) -> Iterator[bytes]:
        """Yields one group's data. It also takes the programme for the time that the parity will fill."""
        profile = self.profile
        for place in range(profile.data_frames):
            due_s = (self.frames + place * profile.group_frames / profile.data_frames) * profile.frame_s
            while not self._ended and self.pictures <= due_s * TICKS_PER_S:
                self._ended = not self._take(next(ticks, None))
            yield self._multiplexer.next_shard()

    def _take(self, tick: Tick | None) -> bool:
        """The callsign also ends the transmission."""
        number, put = self.pictures, self._multiplexer.put
        if tick is None or number % _CALLSIGN_TICKS == 0:
            put(Packet(UnitKind.CALLSIGN, number, self.callsign.encode()))
        if tick is None:
            return False
        if self._picture is None:
            self.picture_size = tick.picture.width, tick.picture.height
            bit_rate = _PICTURE_SHARE * (self.profile.multiplex_bit_rate - self.profile.sound_bit_rate)
            self._picture = PictureEncoder(
                self.picture_size, round(bit_rate), self.profile.key_picture_ticks, self._is_live
            )
        is_late = 8 * self._multiplexer.waiting_bytes > _LONGEST_QUEUE_S * self.profile.multiplex_bit_rate
        put(Packet(UnitKind.SOUND, number, self._sound.encode(number, tick.sound)))
        # An empty packet tells a skipped picture from a lost one.
        put(Packet(UnitKind.PICTURE, number, b"" if is_late else self._picture.encode(number, tick.picture)))
        self.pictures += 1
        self.pictures_skipped += is_late
        return True


def modulate(profile: TvProfile, payloads: Iterable[bytes]) -> Iterator[Iq]:
    link = ClassicLink() if profile.classic else CodedLink()
    modulator, batch = Modulator(profile.samples_per_symbol, ROLL_OFF), []
    for payload in payloads:
        batch.append(payload)
        if len(batch) * profile.frame_s >= _BLOCK_S:
            yield modulator.feed(link.modulate(batch))
            batch = []
    if batch:
        yield modulator.feed(link.modulate(batch))
    if isinstance(link, ClassicLink):
        yield modulator.feed(link.idle())
    yield modulator.flush()
