"""What every mode offers the station: text to audio, and a streaming decoder."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from station.dsp.types import Samples

RADIO_BAND_HZ = (300.0, 2700.0)
"""Audio that an SSB filter passes."""

PLACEHOLDER = "\ufffd"
"""Stands for an unreadable character. No font has it, so it cannot be mistaken for sent text."""

DOUBTFUL_BELOW = 0.9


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
class Message:
    """A reading of one transmission. Times count from the decoder's first sample."""

    id: int
    """A later reading with the same id replaces this one. A final one with no characters withdraws it."""
    mode: str
    start_s: float
    end_s: float
    tone_hz: float
    """The lowest tone, at the start."""
    snr_db: float
    characters: tuple[Character, ...]
    final: bool = True
    damaged: bool = False
    """The mode's error check failed: the text must not be shown as good."""
    details: Mapping[str, float | int | bool | str] = field(default_factory=dict)
    """Extra JSON keys. CP16: `end_tone_hz`, `mirrored`, `bottom_first`, `coherent`, `repeats`."""
    earlier: tuple["Message", ...] = field(default=(), repr=False)
    """Better readings of messages that were already final, thanks to this repeat of them."""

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

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.rate_hz

    def samples(self) -> Samples:
        return np.concatenate(list(self.blocks()))


@dataclass(frozen=True)
class ModeOptions:
    """Each mode takes what concerns it."""

    tone_hz: float = 1000.0
    spacing_hz: float = 19.0
    row_s: float = 0.125
    window: str = "hann"
    bottom_first: bool = False
    mirrored: bool = False
    font: Path | None = None
    reading_fonts: tuple[Path, ...] = ()
    radio_profile: bool = False
    """The exact-copy modes: use tones that fit `RADIO_BAND_HZ` instead of the native ones."""
    uncoded: bool = False
    """`fsk`: send 4-bit indexes instead of (8,4) codewords."""
    reply: bool = False
    """`fsk`: mark the frame as a reply."""


class Decoder(Protocol):
    def feed(self, samples: Samples) -> list[Message]:
        """Takes a block of any length; returns the readings that are new or changed."""

    def flush(self) -> list[Message]:
        """The audio has ended: returns the final reading of every open message."""


class Mode(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lowest and highest tone sent."""

    def compose(self, text: str, callsign: str = "") -> str:
        """The text as it will go out, prefix included. Raises StationError for what cannot be sent."""

    def encode(self, text: str, rate_hz: int) -> Transmission:
        """Audio for composed text. Cheap until its blocks are asked for."""

    def decoder(self, rate_hz: int) -> Decoder: ...


def decode_all(decoder: Decoder, blocks: Iterable[Samples]) -> Iterator[Message]:
    """Each message once, as it ends."""
    for block in blocks:
        yield from (message for message in decoder.feed(block) if message.final and message.characters)
    yield from (message for message in decoder.flush() if message.characters)
