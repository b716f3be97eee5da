"""What every mode offers the station: text to audio, and a streaming decoder."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from station.dsp.types import Samples
from station.errors import Phrase

RADIO_BAND_HZ = (300.0, 2700.0)
"""Audio that an SSB filter passes."""

PLACEHOLDER = "\ufffd"
"""Stands for an unreadable character. No font has it, so it cannot be mistaken for sent text."""

DOUBTFUL_BELOW = 0.9

MAX_CHARACTERS = 10_000
"""Of a message as typed. A mode may take fewer."""

_LONGEST_WITHOUT_RETUNE_S = 2.5
"""At 70 cm the pitch can move 400 Hz in this time, which is about all the room that an SSB filter leaves."""


@dataclass(frozen=True)
class Character:
    text: str
    confidence: float
    """The probability that the best reading is what was sent."""
    alternatives: tuple[tuple[str, float], ...] = ()
    """Other readings with their probabilities, likeliest first."""
    pixels: NDArray[np.uint8] | None = field(default=None, compare=False, repr=False)
    """CP16 only: [row, column] as received, turned upright; 0 is silence, 255 full ink."""

    @property
    def doubtful(self) -> bool:
        return self.confidence < DOUBTFUL_BELOW


@dataclass(frozen=True)
class Attachment:
    """A file in a message."""

    name: str
    """As the sender gave it. Off the air it is any text, and never a path."""
    data: bytes = field(repr=False)


@dataclass(frozen=True)
class Message:
    """A reading of one transmission. Times count from the decoder's first sample."""

    id: int
    """A later reading with the same id replaces this one. A final one with no characters withdraws it."""
    mode: str
    start_s: float
    end_s: float
    tone_hz: float
    """The lowest tone, at the start. From IQ it counts from the middle of the passband."""
    snr_db: float
    characters: tuple[Character, ...]
    final: bool = True
    damaged: bool = False
    """The mode's error check failed: the text must not be shown as good."""
    details: Mapping[str, float | int | bool | str] = field(default_factory=dict)
    """Extra JSON keys, as docs/commands.md lists them. One that ends in `tone_hz` is an audio pitch."""
    earlier: tuple["Message", ...] = field(default=(), repr=False)
    """Better readings of messages that were already final, thanks to this repeat of them."""
    attachment: Attachment | None = None
    """Only once it has arrived whole and passed its check."""
    progress: float | None = None
    """The share of a file that has arrived, from 0 to 1. None for plain text."""
    rf_hz: float | None = None
    """From IQ: the lowest tone's radio frequency. With Doppler taken out, as the satellite sends it."""
    cut: bool = False
    """Reception broke off during it, or so near it that a part may be missing."""
    verified: bool = False
    """A check has proved that this is the text that was sent. It does not prove who sent it."""

    @property
    def text(self) -> str:
        return "".join(character.text for character in self.characters)

    @property
    def confidence(self) -> list[float]:
        return [character.confidence for character in self.characters if character.text]


@dataclass(frozen=True)
class Transmission:
    """Audio for one message, made as it is asked for. Its peaks stay within ±1."""

    text: str
    rate_hz: int
    sample_count: int
    character_ends_s: tuple[float, ...]
    """When each character of `text` has left."""
    blocks: Callable[[], Iterator[Samples]]
    """Each call starts again from the beginning. Blocks may have any length."""
    retune_points_s: tuple[float, ...]
    """When a dial may jump with least harm, in order. The start and the end are among them."""

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.rate_hz

    def samples(self) -> Samples:
        return np.concatenate(list(self.blocks()))


def between_characters(character_ends_s: Iterable[float], duration_s: float) -> tuple[float, ...]:
    """Retune points at the ends of characters. Long ones are halved, which in CP16 falls between rows."""
    points_s = np.unique([0.0, *character_ends_s, duration_s])
    while (is_long := np.diff(points_s) > _LONGEST_WITHOUT_RETUNE_S).any():
        points_s = np.union1d(points_s, ((points_s[:-1] + points_s[1:]) / 2)[is_long])
    return tuple(points_s.tolist())


@dataclass(frozen=True)
class SentMessage:
    """One of our own transmissions, as an echo test needs it."""

    text: str
    tone_hz: float
    duration_s: float
    reply: bool = False
    attachment: Attachment | None = None
    echo_tone_hz: float | None = None
    """Where its echo has been heard already."""


@dataclass(frozen=True)
class Unsendable:
    """A typed character that a mode has no glyph for."""

    index: int
    """In the text as typed, from 0."""
    character: str
    simplified: str
    """The form that can be sent, or an empty string."""


class EchoMatch(Enum):
    NONE = "none"
    """Someone else's message."""
    LIKELY = "likely"
    """Ours, but too poor to prove that we got through."""
    CONFIRMED = "confirmed"


@dataclass(frozen=True)
class ModeTraits:
    """What the rest of the station needs to know of a mode, so that it never tests the mode's name."""

    title: Phrase
    adif_mode: str
    """One of the modes that ADIF lists, since Logbook of the World takes no other."""
    options: tuple[str, ...] = ()
    """The fields of `ModeOptions` that it uses."""
    pause_s: float = 0.3
    """The silence after a message, by which a decoder tells it from the next."""
    paints_glyphs: bool = False
    """It can be read on the waterfall, and its characters come with pixels."""
    measures_pitch: bool = False
    """Its decoder finds the pitch finely enough to calibrate by."""
    carries_sums: bool = False
    """Its messages are the remote calculator's questions and answers."""
    is_checked: bool = False
    """Each of its messages carries a check, and so can be verified."""
    any_pitch: bool = False
    """Though it is sent at one pitch, its decoder finds it at any."""
    purpose: Phrase | None = None
    """What it is for, in plain words. The window's list of modes shows this under the title."""

    @property
    def has_channels(self) -> bool:
        return "tone_hz" in self.options

    @property
    def is_unframed(self) -> bool:
        """Its glyphs follow one another evenly, and nothing marks where a message begins or ends."""
        return self.paints_glyphs and "row_s" in self.options

    @property
    def is_found_anywhere(self) -> bool:
        """It is decoded all across an SDR's passband, and not only at the dial."""
        return self.has_channels or self.any_pitch


@dataclass(frozen=True)
class ModeOptions:
    """Each mode takes those that its traits name."""

    tone_hz: float = 1000.0
    spacing_hz: float = 19.0
    row_s: float = 0.125
    window: str = "hann"
    bottom_first: bool = False
    mirrored: bool = False
    boost_db: float = 12.0
    """CP16: the most that a row may be raised. 0 gives one amplitude for every pixel."""
    font: Path | None = None
    reading_fonts: tuple[Path, ...] = ()
    radio_profile: bool = False
    """The exact-copy modes: use tones that fit `RADIO_BAND_HZ` instead of the native ones."""
    uncoded: bool = False
    """`fsk`: send 4-bit indexes instead of (8,4) codewords."""
    reply: bool = False
    """`fsk`: mark the frame as a reply."""
    speed: str = "M2"
    """`cp16+`: the speed that is sent. Every speed is read."""
    slow: bool = False
    """The burst: send it at half the rate, for a weaker signal. Both rates are read."""
    burst_level_db: float = 0.0
    """The burst's level against full scale."""


class Decoder(Protocol):
    def feed(self, samples: Samples) -> list[Message]:
        """Takes a block of any length; returns the readings that are new or changed."""

    def flush(self) -> list[Message]:
        """The audio has ended: returns the final reading of every open message.

        A mode whose signal states its end marks as `cut` a message whose end had not come.
        """


class Mode(Protocol):
    name: ClassVar[str]
    traits: ClassVar[ModeTraits]

    def __init__(self, options: ModeOptions) -> None: ...

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lowest and highest tone sent."""

    def compose(self, text: str, callsign: str = "") -> str:
        """The text as it will go out, prefix included. Raises StationError for what cannot be sent."""

    def encode(self, text: str, rate_hz: int) -> Transmission:
        """Audio for composed text. Cheap until its blocks are asked for."""

    def decoder(self, rate_hz: int) -> Decoder: ...

    @staticmethod
    def match_echo(sent: SentMessage, heard: Message, lag_s: float) -> EchoMatch:
        """Whether a message in this mode, which began `lag_s` after ours, is ours coming back."""


@runtime_checkable
class SliceMode(Protocol):
    """A mode whose decoder can leave part of the audio to another decoder."""

    def decoder_within(self, rate_hz: int, lowest_tones_hz: tuple[float, float]) -> Decoder:
        """It searches only for messages whose lowest tone lies in that range."""


@runtime_checkable
class FileMode(Protocol):
    """A mode that can also carry a file."""

    def encode_file(self, text: str, attachment: Attachment, rate_hz: int) -> Transmission:
        """As `encode`. Raises StationError for a file that is too large."""


@runtime_checkable
class GridMode(Protocol):
    """A mode that sends the station's grid square beside the text."""

    def encode_from(self, grid: str, text: str, rate_hz: int) -> Transmission:
        """As `encode`. Raises StationError for what is no grid square."""


@runtime_checkable
class PartsMode(Protocol):
    """A mode that sends a long text in numbered parts, which its decoder joins again."""

    def encode_parts(self, text: str, rate_hz: int, longest_s: float = ...) -> list[Transmission]:
        """As `encode`, but with a transmission for each part, so that the radio can rest between them.

        No part lasts more than `longest_s`, unless even the smallest does.
        """


@runtime_checkable
class GlyphMode(Protocol):
    """A mode that sends pictures of the characters in its font."""

    @property
    def why_undecodable(self) -> Phrase | None:
        """Why its decoder finds nothing with these options, so that it can only be read by eye."""

    def unsendable(self, typed: str) -> list[Unsendable]: ...

    def preview(self, typed: str, callsign: str = "") -> NDArray[np.uint8]:
        """[glyph, row, column] of 0 and 1, with a box for what is unsendable. Raises as `compose` does."""


def decode_all(decoder: Decoder, blocks: Iterable[Samples]) -> Iterator[Message]:
    """Each message once, as it ends."""
    for block in blocks:
        yield from (message for message in decoder.feed(block) if message.final and message.characters)
    yield from (message for message in decoder.flush() if message.characters)
