"""The operator's corrections to a received message. What the decoder read stays beside them."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from station.errors import StationError
from station.modes.base import PLACEHOLDER, Character, Message
from station.modes.callsign import is_callsign


@dataclass(frozen=True)
class CorrectedCharacter(Character):
    decoded: Character = field(kw_only=True)


def is_correctable(message: Message) -> bool:
    """Whether the decoder has finished with it, and no check has proved it."""
    return message.final and not message.verified


def corrected(message: Message, index: int, character: str | None) -> Message:
    """Returns the message with that character in place of the decoder's. None takes a correction back."""
    if not is_correctable(message) or not 0 <= index < len(message.characters):
        raise StationError("Only a message that has ended, and that is not verified, can be corrected.")
    corrections = {place: text for place, text in corrections_in(message).items() if place != index}
    if character is not None:
        corrections[index] = _in_place(message, index, checked_character(character))
    return with_corrections(message, corrections)


def checked_character(typed: str) -> str:
    """Returns one visible character or a space. A Chinese keyboard's wide letters become plain ones."""
    plain = unicodedata.normalize("NFKC", typed)
    character = plain if plain.isascii() and (plain.isalnum() or plain in (" ", "/", "+", "-")) else typed
    if len(character) != 1 or not character.isprintable() or character == PLACEHOLDER:
        raise StationError("Type one character, or a space.")
    return character


def _in_place(message: Message, index: int, character: str) -> str:
    """A small letter that is typed into a callsign stands for a capital."""
    texts = [each.text for each in message.characters]
    before, after = "".join(texts[:index]).rpartition(" ")[2], "".join(texts[index + 1 :]).partition(" ")[0]
    return character.upper() if is_callsign(before + character.upper() + after) else character


def corrections_in(message: Message) -> dict[int, str]:
    """Returns the operator's characters by their index."""
    characters = enumerate(message.characters)
    return {index: each.text for index, each in characters if isinstance(each, CorrectedCharacter)}


def as_decoded(message: Message) -> Message:
    return with_corrections(message, {})


def with_corrections(message: Message, corrections: Mapping[int, str]) -> Message:
    """Returns the message with these corrections, and no others."""
    characters = [
        each.decoded if isinstance(each, CorrectedCharacter) else each for each in message.characters
    ]
    for index, text in corrections.items():
        decoded = characters[index]
        characters[index] = CorrectedCharacter(text, 1.0, pixels=decoded.pixels, decoded=decoded)
    return replace(message, characters=tuple(characters))
