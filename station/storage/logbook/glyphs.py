"""A received message's pixels and other readings, packed for the tables `glyphs` and `corrections`."""

import json
import zlib
from dataclasses import replace

import numpy as np

from station.modes.base import Character, Message
from station.modes.correction import as_decoded, corrections_in, with_corrections

_LEVEL_STEP = 17
"""Sixteen greys look the same as 256, and pack into half the room."""
_MOST_PIXELS = 10_000_000


def packed(message: Message) -> tuple[str, bytes]:
    """Returns the columns `description` and `pixels`. Corrections stand apart from what was decoded."""
    corrections, message = corrections_in(message), as_decoded(message)
    characters = [
        {
            "text": each.text,
            "confidence": round(each.confidence, 4),
            "alternatives": [(text, round(chance, 3)) for text, chance in each.alternatives],
            "size": None if each.pixels is None else each.pixels.shape,
        }
        for each in message.characters
    ]
    pixels = b"".join(
        (np.rint(each.pixels / _LEVEL_STEP) * _LEVEL_STEP).astype(np.uint8).tobytes()
        for each in message.characters
        if each.pixels is not None
    )
    description: dict[str, object] = {"details": dict(message.details), "characters": characters}
    description |= {"corrections": corrections} if corrections else {}
    # `default` takes NumPy's scalars.
    text = json.dumps(description, separators=(",", ":"), default=lambda each: each.item())
    return text, zlib.compress(pixels)


def unpacked(message: Message, description: str, pixels: bytes) -> Message:
    """Returns the message with what `packed` kept. Raises ValueError if that is damaged."""
    try:
        described, characters = json.loads(description), []
        levels = np.frombuffer(zlib.decompressobj().decompress(pixels, _MOST_PIXELS), np.uint8)
        for each in described["characters"]:
            picture = None
            if each["size"]:
                rows, columns = each["size"]
                picture, levels = levels[: rows * columns].reshape(rows, columns), levels[rows * columns :]
            alternatives = tuple((str(text), float(chance)) for text, chance in each["alternatives"])
            characters.append(Character(str(each["text"]), float(each["confidence"]), alternatives, picture))
        decoded = replace(message, characters=tuple(characters), details=dict(described["details"]))
        corrections = dict(described.get("corrections", {}))
        return with_corrections(decoded, {int(index): str(text) for index, text in corrections.items()})
    except (LookupError, TypeError, zlib.error) as error:
        raise ValueError("a message's pixels cannot be read") from error
