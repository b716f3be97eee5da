"""The callsign in Morse, for a frame that has no room for one."""

from station.modes.exact.modulator import SILENCE_HZ, Tone

# 20 words a minute, the fastest that the US rules allow an automatic identifier.
_DOT_S = 0.06

_CODES = {
    "A": ".-", "B": "-...", "C": "-.-.", "D": "-..", "E": ".", "F": "..-.", "G": "--.", "H": "....",
    "I": "..", "J": ".---", "K": "-.-", "L": ".-..", "M": "--", "N": "-.", "O": "---", "P": ".--.",
    "Q": "--.-", "R": ".-.", "S": "...", "T": "-", "U": "..-", "V": "...-", "W": ".--", "X": "-..-",
    "Y": "-.--", "Z": "--..", "0": "-----", "1": ".----", "2": "..---", "3": "...--", "4": "....-",
    "5": ".....", "6": "-....", "7": "--...", "8": "---..", "9": "----.", "/": "-..-.", " ": "",
}  # fmt: skip


def morse_tones(character: str, tone_hz: float) -> list[Tone]:
    """One character and the gap after it."""
    tones = []
    for element in _CODES[character]:
        tones += [Tone(tone_hz, _DOT_S * (3 if element == "-" else 1)), Tone(SILENCE_HZ, _DOT_S)]
    return [*tones, Tone(SILENCE_HZ, _DOT_S * (2 if tones else 4))]
