"""Telling our own signal from other people's, and learning the transponder's offset from it."""

from dataclasses import dataclass

from station.modes.base import PLACEHOLDER, Message
from station.modes.callsign import sender_of
from station.operating.core.events import Outgoing
from station.operating.rx.receiver import Reception
from station.orbit.doppler import Tuning
from station.storage.settings.sections import Calibration

_EARLY_S = 2.5
"""A decoder may take one character's worth of noise for the start."""
_LATE_S = 0.5
_ALIKE = 0.6
_NEAR_HZ = 300.0
_CONVINCING_CHARACTERS = 3


@dataclass(frozen=True)
class KeyDown:
    """One key-down of one of our messages."""

    outgoing: Outgoing
    start_s: float
    tuning: Tuning | None

    def is_source_of(self, reception: Reception) -> bool:
        """Time and text decide. Pitch hardly does, since an uncalibrated echo may land on any channel."""
        message, outgoing = reception.message, self.outgoing
        if message.mode != outgoing.mode:
            return False
        if not -_EARLY_S <= reception.start_s - self.start_s <= outgoing.duration_s + _LATE_S:
            return False
        if message.mode != "cp16":
            # A damaged frame that began while we were keyed is most likely ours.
            was_keyed = -_LATE_S <= reception.start_s - self.start_s < outgoing.duration_s
            return was_keyed and (message.damaged or self._has_our_words(message))
        return self._is_stub(reception) or (
            not self._names_another(reception) and self._likeness(reception) >= _ALIKE
        )

    def is_confirmed_by(self, reception: Reception) -> bool:
        message = reception.message
        if message.mode != "cp16":
            return not message.damaged
        return len(_legible(message)) >= _CONVINCING_CHARACTERS and self._likeness(reception) >= _ALIKE

    def _is_stub(self, reception: Reception) -> bool:
        """What is left of a message stopped early is too short to know by its text."""
        return (
            len(reception.message.characters) <= _CONVINCING_CHARACTERS
            and abs(reception.start_s - self.start_s) <= _EARLY_S
            and abs(reception.message.tone_hz - self.outgoing.tone_hz) <= _NEAR_HZ
        )

    def _has_our_words(self, message: Message) -> bool:
        sent = self.outgoing.text
        if message.mode != "fsk":
            return sent == message.text
        # The callsign goes in Morse, outside the frame; and the answer to 7 is 7.
        return sent.rpartition(" ")[2] == message.text and message.details["reply"] == self.outgoing.reply

    def _names_another(self, reception: Reception) -> bool:
        message = reception.message
        sender = sender_of(message.text)
        is_clear = not any(each.doubtful for each in message.characters[: len(sender)])
        # An echo whose first letters were lost may still look like a callsign.
        return bool(sender) and is_clear and sender not in self.outgoing.text.partition(" ")[0]

    def _likeness(self, reception: Reception) -> float:
        """The share of legible characters that are what we were sending at that moment."""
        sent, message = self.outgoing.text, reception.message
        read = [(index, each) for index, each in enumerate(message.text) if each not in (PLACEHOLDER, " ")]
        if not read:
            return 0.0 if message.final else 1.0
        first = round((reception.start_s - self.start_s) / self.outgoing.duration_s * len(sent))
        at = dict(enumerate(sent))
        # One place either way allows for a receiver whose delay we do not know.
        hits = (sum(at.get(first + slip + index) == each for index, each in read) for slip in (-1, 0, 1))
        return max(hits) / len(read)


def _legible(message: Message) -> str:
    return message.text.replace(PLACEHOLDER, "").strip()


@dataclass(frozen=True)
class EchoOffset:
    """How far above its channel an echo came back, and the tuning under which it did."""

    offset_hz: float
    tuning: Tuning

    def left_hz(self, now: Tuning) -> float | None:
        """The offset that the present calibration would give; so applying it twice does no harm."""
        if now.transponder != self.tuning.transponder:
            return None
        uplink_hz = now.uplink_calibration_hz - self.tuning.uplink_calibration_hz
        downlink_hz = now.downlink_calibration_hz - self.tuning.downlink_calibration_hz
        return self.offset_hz + (-uplink_hz if now.transponder.inverting else uplink_hz) - downlink_hz


def calibration_without(offset_hz: float, tuning: Tuning) -> Calibration:
    """The uplink moves, so that the stations we hear stay where they are."""
    change_hz = offset_hz if tuning.transponder.inverting else -offset_hz
    return Calibration(round(tuning.uplink_calibration_hz + change_hz, 1), tuning.downlink_calibration_hz)
