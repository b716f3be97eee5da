"""`fsk`, the remote calculator link."""

import unicodedata

from station.errors import StationError
from station.modes.base import ModeOptions, Reader, Transmission
from station.modes.callsign import checked_callsign, sender_of
from station.modes.exact.keying import Tone, key_tones
from station.modes.exact.receiver import FrameReader
from station.modes.fsk import frame
from station.modes.fsk.frame import BIT_S, MAX_SYMBOLS, SYMBOLS
from station.modes.fsk.morse import morse_tones
from station.modes.fsk.reader import spotters

_SAME_MEANING = str.maketrans("×÷−", "*/-")


def checked_expression(typed: str) -> str:
    """Without spaces, and with full-width forms, × and ÷ as the symbols that they mean."""
    symbols = []
    for position, character in enumerate(typed, 1):
        # Only width is folded: ² and ½ would fold into a different sum.
        wide = unicodedata.east_asian_width(character) == "F"
        symbol = (unicodedata.normalize("NFKC", character) if wide else character).translate(_SAME_MEANING)
        if symbol.isspace():
            continue
        if symbol not in SYMBOLS:
            raise StationError(
                "fsk cannot send {character!r} (position {position}). Use only {symbols}, or mfsk16.",
                character=character,
                position=position,
                symbols=SYMBOLS,
            )
        if symbol.isdigit() and symbols and symbols[-1].isdigit() and typed[position - 2].isspace():
            raise StationError(
                "Two numbers meet at position {position}. Put + - * or / between them.", position=position
            )
        symbols.append(symbol)
    check_symbol_count(len(symbols))
    return "".join(symbols)


def check_symbol_count(count: int) -> None:
    if count > MAX_SYMBOLS:
        raise StationError(
            "The sum has {count} symbols, and a frame holds {limit}. Shorten it.",
            count=count,
            limit=MAX_SYMBOLS,
        )


class FskMode:
    name = "fsk"

    def __init__(self, options: ModeOptions) -> None:
        self._options = options
        self._profile = frame.RADIO if options.radio_profile else frame.NATIVE
        self.band_hz = self._profile.band_hz

    def compose(self, text: str, callsign: str = "") -> str:
        """An empty text asks for a resend. Only the radio profile sends the callsign, in Morse."""
        expression = checked_expression(text)
        if not callsign or self._profile.native:
            return expression
        return f"{checked_callsign(callsign)} {expression}"

    def encode(self, text: str, rate_hz: int) -> Transmission:
        self._profile.require_rate(rate_hz)
        callsign = "" if self._profile.native else sender_of(text)
        prefix = f"{callsign} " if callsign else ""
        expression = checked_expression(text[len(prefix) :])
        tones_hz = self._profile.tones_hz
        tones: list[Tone] = []
        ends_s = []
        for character in prefix:
            tones += morse_tones(character, tones_hz[frame.QUESTION_TONE])
            ends_s.append(sum(tone.duration_s for tone in tones))
        marker_hz = tones_hz[frame.REPLY_TONE if self._options.reply else frame.QUESTION_TONE]
        marker = Tone(marker_hz, frame.MARKER_BITS * BIT_S)
        tones += [
            marker,
            *(Tone(tones_hz[bit], BIT_S) for bit in frame.frame_bits(expression, self._options.uncoded)),
        ]
        last_s = sum(tone.duration_s for tone in tones)
        word_s = frame.words_for(self._options.uncoded).shape[1] * BIT_S
        ends_s += [last_s - word_s * left for left in reversed(range(len(expression)))]
        return key_tones([*tones, marker], rate_hz, prefix + expression, ends_s)

    def reader(self, rate_hz: int) -> Reader:
        return FrameReader(rate_hz, spotters(self._options.uncoded))
