"""Listening for several modes at once.

The modes have an order of precedence. What an earlier mode has read is kept from the later ones, which
would take it for garbage of their own kind. The wide modes, which are read only at the dial, take no
part in this: no other decoder mistakes their signals, and a narrow sender can be read between their tones.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

from station.dsp.types import Samples
from station.errors import StationError
from station.modes.base import Decoder, Message, Mode, ModeOptions, SliceMode
from station.modes.cp16.decoder.region import Region
from station.modes.registry import HEARD_TOGETHER, MODE_NAMES, READ_BY, create_mode, modes_meant_by, traits_of

_AHEAD_S = 2.0
"""An open message is taken to go on for this long, which is more than the time between its readings."""
_GUARD_HZ = 12.0
"""Half the width of a keyed tone."""


@runtime_checkable
class Excluding(Protocol):
    """A decoder that can take a region out of its search."""

    def exclude(self, region: Region) -> list[Message]:
        """Returns a withdrawal for each of its messages that lies in the region."""


@runtime_checkable
class ModeWithLayouts(Protocol):
    """A mode whose messages do not all fill the band that it sends in."""

    def occupied_hz(self, message: Message) -> tuple[float, float]:
        """Counted from the message's `tone_hz`."""


@dataclass(frozen=True)
class Listener:
    """The modes that a receiver listens for, in their order of precedence."""

    modes: tuple[Mode, ...]
    unreported: frozenset[str] = frozenset()
    """These modes are read only to keep their signals from the others."""

    @classmethod
    def of(cls, heard: "Mode | Listener") -> "Listener":
        return heard if isinstance(heard, Listener) else cls((heard,))

    @property
    def names(self) -> list[str]:
        """Of the modes that are reported, in the order of the list of modes."""
        reported = {each.name for each in self.modes} - self.unreported
        return [name for name in MODE_NAMES if name in reported]

    @property
    def main_mode(self) -> Mode:
        """The one that the front end and the waterfall are set up for."""
        return self.modes[-1]

    def part(self, *, at_dial: bool) -> "Listener":
        """Returns the modes that are read only at an SDR's dial, or else those read all across its band."""
        return replace(self, modes=tuple(m for m in self.modes if m.traits.is_found_anywhere != at_dial))

    def rank(self, message: Message) -> int:
        """0 for the mode that comes first."""
        return next((rank for rank, each in enumerate(self.modes) if each.name == message.mode), 0)

    def occupied_hz(self, message: Message) -> tuple[float, float]:
        """The band that a message fills, counted from its `tone_hz`."""
        mode = self.modes[self.rank(message)]
        if isinstance(mode, ModeWithLayouts):
            return mode.occupied_hz(message)
        return 0.0, mode.band_hz[1] - mode.band_hz[0]

    def decoder(self, rate_hz: int) -> Decoder:
        return self.decoder_within(rate_hz, (-math.inf, math.inf))

    def decoder_within(self, rate_hz: int, lowest_tones_hz: tuple[float, float]) -> Decoder:
        """One decoder for all the modes. Those that can, search only where the lowest tone is in range."""
        names = [each.name for each in self.modes]
        decoders: list[Decoder] = []
        for mode in (each for each in self.modes if READ_BY.get(each.name) not in names):
            try:
                decoders.append(
                    mode.decoder_within(rate_hz, lowest_tones_hz)
                    if isinstance(mode, SliceMode)
                    else mode.decoder(rate_hz)
                )
            except StationError:
                # Audio that cannot carry a wide mode holds none of it, and may still hold the others.
                if len(names) == 1 or mode.traits.is_found_anywhere:
                    raise
        return decoders[0] if len(decoders) == 1 else _JointDecoder(self, decoders)


def listener_for(name: str | None, options: ModeOptions) -> Listener:
    """Returns a listener for what `--mode` names: one mode, all, or with None those heard together."""
    return listener_of(modes_meant_by(name), options)


def listener_of(reported: Collection[str], options: ModeOptions) -> Listener:
    """Returns a listener that reports these modes, and also reads those that they would misread."""
    count = max((HEARD_TOGETHER.index(each) + 1 for each in reported if each in HEARD_TOGETHER), default=0)
    names = (*(each for each in reported if each not in HEARD_TOGETHER), *HEARD_TOGETHER[:count])
    return Listener(tuple(create_mode(each, options) for each in names), frozenset(names) - set(reported))


class _JointDecoder:
    """Gives each block to every decoder in turn, after telling it what the earlier ones have read."""

    def __init__(self, listener: Listener, decoders: list[Decoder]) -> None:
        self._listener, self._decoders = listener, decoders
        self._read_until: dict[int, tuple[float, float]] = {}
        """For each open message, the time and the pitch at the end of its last region."""

    def feed(self, samples: Samples) -> list[Message]:
        return self._take(samples)

    def flush(self) -> list[Message]:
        return self._take(None)

    def _take(self, samples: Samples | None) -> list[Message]:
        messages: list[Message] = []
        regions: list[Region] = []
        for rank, decoder in enumerate(self._decoders):
            found = []
            if regions and isinstance(decoder, Excluding):
                found += [each for region in regions for each in decoder.exclude(region)]
            found += decoder.flush() if samples is None else decoder.feed(samples)
            found = [self._renumbered(each, rank) for each in found]
            if decoder is not self._decoders[-1]:
                claims = (each for each in found if traits_of(each.mode).is_found_anywhere)
                regions += [self._new_region(each) for each in claims if each.characters or not each.final]
            messages += found
        return messages

    def _renumbered(self, message: Message, rank: int) -> Message:
        earlier = tuple(self._renumbered(each, rank) for each in message.earlier)
        return replace(message, id=message.id * len(self._decoders) + rank, earlier=earlier)

    def _new_region(self, message: Message) -> Region:
        """What this reading adds to the last. Short regions follow a drifting sender closely."""
        start_s, first_hz = self._read_until.pop(message.id, (message.start_s, message.tone_hz))
        last_hz = float(message.details.get("end_tone_hz", message.tone_hz))
        if not message.final:
            self._read_until[message.id] = message.end_s, last_hz
        low_hz, high_hz = self._listener.occupied_hz(message)
        return Region(
            min(start_s, message.end_s),
            message.end_s + (0 if message.final else _AHEAD_S),
            min(first_hz, last_hz) + low_hz - _GUARD_HZ,
            max(first_hz, last_hz) + high_hz + _GUARD_HZ,
        )
