"""From what was typed to the symbols of an `fsk` frame."""

import unicodedata

from station.errors import StationError
from station.modes.fsk.frame import MAX_SYMBOLS, SYMBOLS

_SAME_MEANING = str.maketrans("×÷−", "*/-")


def checked_expression(typed: str) -> str:
    """Without spaces, and with full-width forms, × and ÷ as the symbols that they mean."""
    symbols: list[str] = []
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
