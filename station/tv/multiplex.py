"""Packets of sound, picture and callsign, cut into shards of one size at a constant rate."""

import random
from collections import deque
from dataclasses import dataclass
from enum import IntEnum

MAX_PACKET_BYTES = 250_000
TICK_PERIOD = 1 << 16
_TICK_BYTES = 2
# A fragment's header, from the top bit down: kind (3 bits), first, last, length (11 bits).
_HEADER_BYTES = 2
_KIND_SHIFT, _FIRST, _LAST, _LENGTH_MASK = 13, 1 << 12, 1 << 11, (1 << 11) - 1


class UnitKind(IntEnum):
    """In order of priority. A kind of 0 marks padding, up to the end of the shard."""

    CALLSIGN = 1
    SOUND = 2
    PICTURE = 3


@dataclass(frozen=True)
class Packet:
    kind: UnitKind
    tick: int
    """On the air, modulo `TICK_PERIOD`."""
    data: bytes


class Multiplexer:
    def __init__(self, shard_bytes: int) -> None:
        self._shard_bytes = shard_bytes
        self._queues: dict[UnitKind, deque[tuple[int, memoryview]]] = {kind: deque() for kind in UnitKind}
        # Padding is random because a self-synchronising scrambler can lock up on constant bytes.
        self._random = random.Random(0)

    @property
    def waiting_bytes(self) -> int:
        return sum(len(data) for queue in self._queues.values() for _, data in queue)

    def put(self, packet: Packet) -> None:
        data = (packet.tick % TICK_PERIOD).to_bytes(_TICK_BYTES, "big") + packet.data
        self._queues[packet.kind].append((_FIRST, memoryview(data)))

    def next_shard(self) -> bytes:
        shard = bytearray()
        for kind, queue in self._queues.items():
            while queue and (room := self._shard_bytes - len(shard) - _HEADER_BYTES) > 0:
                flags, data = queue.popleft()
                if len(data) > room:
                    queue.appendleft((0, data[room:]))
                else:
                    flags |= _LAST
                header = kind << _KIND_SHIFT | flags | len(data[:room])
                shard += header.to_bytes(_HEADER_BYTES, "big") + data[:room]
        shard += bytes(_HEADER_BYTES)
        shard += self._random.randbytes(max(0, self._shard_bytes - len(shard)))
        return bytes(shard[: self._shard_bytes])


class Demultiplexer:
    def __init__(self) -> None:
        self._partial: dict[UnitKind, bytearray] = {}

    def feed(self, shard: bytes, after_loss: bool) -> list[Packet]:
        """Only packets of which every byte has arrived."""
        if after_loss:
            self._partial.clear()
        packets = []
        while len(shard) > _HEADER_BYTES:
            header = int.from_bytes(shard[:_HEADER_BYTES], "big")
            number, end = header >> _KIND_SHIFT, _HEADER_BYTES + (header & _LENGTH_MASK)
            if not number or end > len(shard):
                break
            fragment, shard = shard[_HEADER_BYTES:end], shard[end:]
            if number <= max(UnitKind) and (packet := self._add(UnitKind(number), header, fragment)):
                packets.append(packet)
        return packets

    def _add(self, kind: UnitKind, flags: int, fragment: bytes) -> Packet | None:
        data = self._partial.pop(kind, None)
        if flags & _FIRST:
            data = bytearray()
        if data is None or len(data) + len(fragment) > MAX_PACKET_BYTES:
            return None
        data += fragment
        if not flags & _LAST:
            self._partial[kind] = data
        elif len(data) >= _TICK_BYTES:
            return Packet(kind, int.from_bytes(data[:_TICK_BYTES], "big"), bytes(data[_TICK_BYTES:]))
        return None
