"""Shards of the multiplex in numbered frames, with parity frames that stand in for lost ones."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from station.modem.erasure import parity_shards, recover
from station.tv.profiles import COUNTER_BYTES, TvProfile

_COUNTER_PERIOD = 1 << 8 * COUNTER_BYTES
_MOST_AHEAD_S = 30.0
"""How far the frames' count may run ahead of the samples' in all, as it does when an SDR drops samples."""
_CLOCK_TOLERANCE = 1.001


def group_payloads(profile: TvProfile, first_number: int, shards: Iterable[bytes]) -> Iterator[bytes]:
    """Yields each data frame as soon as its shard is made, so that a live source is not kept waiting."""
    for number, shard in enumerate(_with_parity(profile, shards), first_number):
        yield profile.mark + (number % _COUNTER_PERIOD).to_bytes(COUNTER_BYTES, "big") + shard


def _with_parity(profile: TvProfile, shards: Iterable[bytes]) -> Iterator[bytes]:
    data = []
    for shard in shards:
        data.append(shard)
        yield shard
    if parity_count := profile.group_frames - profile.data_frames:
        yield from parity_shards(data, parity_count)


def parse_payload(profile: TvProfile, payload: bytes) -> tuple[int, bytes] | None:
    """The counter and the shard. None for a frame that another kind of station sent."""
    if len(payload) != profile.payload_bytes or not payload.startswith(profile.mark):
        return None
    counter = payload[len(profile.mark) : -profile.shard_bytes]
    return int.from_bytes(counter, "big"), payload[-profile.shard_bytes :]


@dataclass(frozen=True)
class Shard:
    data: bytes
    sent_s: float
    """On the sender's clock."""
    after_loss: bool
    repaired: bool


class Reorderer:
    """Gives one transmission's data shards in order. Those after a gap wait for parity to fill it."""

    def __init__(self, profile: TvProfile, counter: int, heard_s: float) -> None:
        self.profile = profile
        self._first, self._first_heard_s = counter, heard_s
        self._last = counter - 1
        self._group_start = counter - counter % profile.group_frames
        self._shards: dict[int, bytes] = {}
        self._given = 0
        self._after_loss = True

    def frames_missed(self, counter: int, heard_s: float) -> int | None:
        """Before this frame. None if it cannot belong to the same transmission."""
        missed = (counter - self._last - 1) % _COUNTER_PERIOD
        sent_s = (self._last + 1 + missed - self._first) * self.profile.frame_s
        is_possible = sent_s < _CLOCK_TOLERANCE * (heard_s - self._first_heard_s) + _MOST_AHEAD_S
        return missed if is_possible else None

    def feed(self, missed: int, shard: bytes) -> list[Shard]:
        self._last += missed + 1
        place, ready = self._last % self.profile.group_frames, []
        if self._last - place != self._group_start:
            ready = self.flush()
            self._after_loss |= self._last - place > self._group_start + self.profile.group_frames
            self._group_start, self._shards, self._given = self._last - place, {}, 0
        self._shards[place] = shard
        while self._given < self.profile.data_frames and self._given in self._shards:
            ready.append(self._give(self._shards[self._given]))
        if self._given < self.profile.data_frames <= len(self._shards):
            ready += map(self._give, recover(self._shards, self.profile.data_frames)[self._given :])
        return ready

    def flush(self) -> list[Shard]:
        """Stops waiting for this group's parity."""
        ready = []
        while self._given < self.profile.data_frames:
            if self._given in self._shards:
                ready.append(self._give(self._shards[self._given]))
            else:
                self._given, self._after_loss = self._given + 1, True
        return ready

    def _give(self, data: bytes) -> Shard:
        sent_s = (self._group_start + self._given) * self.profile.frame_s
        shard = Shard(data, sent_s, self._after_loss, repaired=self._given not in self._shards)
        self._given, self._after_loss = self._given + 1, False
        return shard
