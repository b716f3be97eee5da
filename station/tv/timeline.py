"""Puts received packets on one unbroken timeline, with a stand-in for each that was lost.

A tick's sound and picture keep the same number whatever is lost, so they cannot drift apart.
"""

from dataclasses import replace

from station.tv.media import LOST_SOUND, REPEATED_PICTURE, is_shown_picture, key_picture_size
from station.tv.multiplex import TICK_PERIOD, Packet, UnitKind
from station.tv.profiles import TICKS_PER_S

_MOST_APART_TICKS = 4 * TICKS_PER_S
"""A packet is never this far from the frame that carries it, nor a picture this far behind its sound."""


class Timeline:
    def __init__(self) -> None:
        self.sounds = self.pictures = 0
        """How many ticks of each have been given, stand-ins included."""
        self.sounds_lost = self.pictures_lost = 0
        self._anchor: tuple[float, int, int] | None = None
        """A transmission's first packet: when it was sent, its tick on the air, and its tick here."""
        self._has_shown = self._can_decode = False

    @property
    def duration_s(self) -> float:
        return self.sounds / TICKS_PER_S

    @property
    def sound_lost_s(self) -> float:
        return self.sounds_lost / TICKS_PER_S

    def end_transmission(self) -> list[Packet]:
        """The next one follows on with no gap."""
        end = max(self.sounds, self.pictures)
        packets = self._fill(end, end)
        self._anchor, self._can_decode = None, False
        return packets

    def place(self, packet: Packet, sent_s: float) -> list[Packet]:
        self._anchor = self._anchor or (sent_s, packet.tick, self.sounds)
        first_s, first_on_air, first_here = self._anchor
        expected = round((sent_s - first_s) * TICKS_PER_S)
        off = (packet.tick - first_on_air - expected + TICK_PERIOD // 2) % TICK_PERIOD - TICK_PERIOD // 2
        tick = first_here + expected + off
        if abs(off) > _MOST_APART_TICKS or tick < (
            self.sounds if packet.kind is UnitKind.SOUND else self.pictures
        ):
            return []
        if packet.kind is UnitKind.SOUND:
            packets = self._fill(tick, tick - _MOST_APART_TICKS)
            self.sounds += 1
            return [*packets, replace(packet, tick=tick, data=packet.data or LOST_SOUND)]
        packets = self._fill(tick - _MOST_APART_TICKS, tick)
        self._can_decode |= key_picture_size(packet.data) is not None
        if not self._can_decode or (packet.data and not is_shown_picture(packet.data)):
            return packets + self._fill(0, tick + 1)
        self.pictures += 1
        self._has_shown = True
        return [*packets, replace(packet, tick=tick)] if packet.data else packets

    def _fill(self, sounds: int, pictures: int) -> list[Packet]:
        lost_sounds, lost_pictures = range(self.sounds, sounds), range(self.pictures, pictures)
        self.sounds += len(lost_sounds)
        self.sounds_lost += len(lost_sounds)
        self.pictures += len(lost_pictures)
        self.pictures_lost += len(lost_pictures)
        self._can_decode &= not lost_pictures
        packets = [Packet(UnitKind.SOUND, tick, LOST_SOUND) for tick in lost_sounds]
        if self._has_shown:
            packets += [Packet(UnitKind.PICTURE, tick, REPEATED_PICTURE) for tick in lost_pictures]
        return sorted(packets, key=lambda packet: packet.tick)
