"""Sorts what is heard into our own echoes and other people's messages."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from station.modes.base import EchoMatch, Message
from station.modes.registry import traits_of
from station.operating.rx.cuts import as_read
from station.operating.rx.drift import is_drifting
from station.operating.rx.echo import EchoOffset, KeyDown
from station.operating.rx.receiver import Reception

_REMEMBERED = 64
_REVISABLE = 2000
"""So many of the latest messages can still be withdrawn, which is far more than a decoder remembers."""
_NEIGHBOUR_S = 120.0
"""A station heard this recently is likely to send again."""


class MessageRouter:
    def __init__(
        self,
        on_remote: Callable[[Message, float], None],
        on_echo: Callable[[int, Message | None, float | None], None],
    ) -> None:
        """`on_remote` also gets the message's start on the steady clock.

        `on_echo` gets the id of our message, its echo or None if that was a mistake, and the echo's offset.
        """
        self.echo_offset: EchoOffset | None = None
        self._on_remote, self._on_echo = on_remote, on_echo
        self._key_downs: deque[KeyDown] = deque(maxlen=_REMEMBERED)
        self._echoes: dict[int, Message] = {}
        """By the id of our message."""
        self._open: dict[int, Message] = {}
        self._ended: deque[int] = deque(maxlen=_REVISABLE)
        self._neighbours: deque[tuple[float, Message]] = deque(maxlen=_REMEMBERED)
        self._last_echo: deque[tuple[float, Message]] = deque(maxlen=1)

    @property
    def open_messages(self) -> list[Message]:
        """Those of other stations that are still being read."""
        return list(self._open.values())

    def recent_messages(self, now_s: float) -> list[Message]:
        """Those of other stations on a channel of their own, and our echo, which may be far from ours."""
        heard = (*self._neighbours, *self._last_echo)
        return [message for heard_s, message in heard if now_s - heard_s < _NEIGHBOUR_S]

    def expect_echo(self, key_down: KeyDown) -> None:
        self._key_downs.append(key_down)
        ids = {each.outgoing.id for each in self._key_downs}
        self._echoes = {key: each for key, each in self._echoes.items() if key in ids}

    def hear(self, reception: Reception) -> None:
        message = reception.message
        source, match = self._source_of(replace(reception, message=as_read(message)))
        self._retract_echo(message.id, source)
        if source and match is EchoMatch.CONFIRMED:
            self._last_echo.append((reception.end_s, message))
            self._confirm(source, message)
        was_open = self._open.pop(message.id, None) is not None
        if source is None and message.characters:
            self._note(reception)
            self._on_remote(message, reception.start_s)
        elif was_open or message.id in self._ended:
            self._on_remote(replace(message, characters=(), final=True), reception.start_s)

    def _note(self, reception: Reception) -> None:
        message = reception.message
        if not message.final:
            self._open[message.id] = message
            return
        self._ended.append(message.id)
        if traits_of(message.mode).is_found_anywhere:
            self._neighbours.append((reception.end_s, message))

    def _source_of(self, reception: Reception) -> tuple[KeyDown | None, EchoMatch]:
        for key_down in reversed(self._key_downs):
            match = key_down.match(reception, self._echoes.get(key_down.outgoing.id))
            if match is not EchoMatch.NONE:
                return key_down, match
        return None, EchoMatch.NONE

    def _retract_echo(self, message_id: int, source: KeyDown | None) -> None:
        """The first characters of a remote station's message may have passed for ours."""
        for outgoing_id, echo in list(self._echoes.items()):
            if echo.id == message_id and not (source and source.outgoing.id == outgoing_id):
                self.echo_offset = None
                del self._echoes[outgoing_id]
                self._on_echo(outgoing_id, None, None)

    def _confirm(self, source: KeyDown, message: Message) -> None:
        offset_hz = message.tone_hz - source.tone_hz if traits_of(message.mode).measures_pitch else None
        if offset_hz is not None and source.tuning:
            # An echo that slides shows a wrong orbit or clock, which no calibration can mend.
            self.echo_offset = None if is_drifting(message) else EchoOffset(offset_hz, source.tuning)
        self._echoes[source.outgoing.id] = message
        self._on_echo(source.outgoing.id, message, offset_hz)
