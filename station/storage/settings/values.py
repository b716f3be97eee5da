"""Checks plain values against the dataclasses of `settings`, whatever fields they have."""

import difflib
import math
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, get_args, get_origin, get_type_hints

from station.devices.rig.hamlib import parse_address
from station.errors import Phrase, StationError
from station.modes.callsign import checked_callsign
from station.orbit.location import parse_location
from station.storage.settings.sections import Settings

_FORMS: dict[str, Callable[[str], object]] = {
    "operator.location": parse_location,
    "radio.rigctld": lambda text: parse_address(text, 4532),
    "radio.uplink_rigctld": lambda text: parse_address(text, 4532),
    "radio.rotctld": lambda text: parse_address(text, 4533),
    "logger.address": lambda text: parse_address(text, 2237),
}
"""Texts that are kept as typed, and the parsers that must accept them."""


def settings_from(values: Mapping[str, Any]) -> Settings:
    """What is left out takes its default. Raises StationError for the first wrong key or value."""
    return _section(Settings, values, "")


def _section(kind: Any, values: Mapping[str, Any], prefix: str) -> Any:
    kinds = get_type_hints(kind)
    for key in values:
        if key not in kinds:
            raise _unknown(prefix, key, list(kinds))
    given = [each for each in fields(kind) if each.name in values]
    return kind(
        **{
            each.name: _value(kinds[each.name], values[each.name], prefix + each.name, each.metadata)
            for each in given
        }
    )


def _unknown(prefix: str, key: str, known: list[str]) -> StationError:
    sections = {name: kind for name, kind in get_type_hints(Settings).items() if is_dataclass(kind)}
    near = [prefix + name for name in difflib.get_close_matches(key.lower(), known, n=1)]
    elsewhere = [f"{name}.{key}" for name, kind in sections.items() if key in get_type_hints(kind)]
    if meant := elsewhere or near:
        return StationError(
            "There is no setting {key}. Did you mean {meant}?", key=prefix + key, meant=meant[0]
        )
    return StationError(
        "There is no setting {key}. These exist: {known}.", key=prefix + key, known=", ".join(known)
    )


def _value(kind: Any, value: Any, key: str, rules: Mapping[str, Any]) -> Any:
    if is_dataclass(kind) or get_origin(kind) is dict:
        if not isinstance(value, Mapping):
            raise _wrong(key, value, Phrase("a section, headed [{key}]", key=key))
        if is_dataclass(kind):
            return _section(kind, value, f"{key}.")
        return {name: _value(get_args(kind)[1], each, f"{key}.{name}", rules) for name, each in value.items()}
    if get_origin(kind) is tuple:
        items = value if isinstance(value, list | tuple) else [value] * (value != "")
        return tuple(_value(get_args(kind)[0], each, key, rules) for each in items)
    if kind is bool:
        if str(value).lower() not in ("true", "false"):
            raise _wrong(key, value, Phrase("true or false"))
        return str(value).lower() == "true"
    checked = _text(value, key) if kind is str else _number(kind, value, key, rules["within"])
    if choices := rules.get("choices"):
        if kind is str:
            typed = unicodedata.normalize("NFKC", checked).strip().lower()
            checked = next((each for each in choices if each.lower() == typed), typed)
        if checked not in choices:
            raise _wrong(key, value, Phrase("one of {choices}", choices=", ".join(map(str, choices))))
    return checked


def _text(value: Any, key: str) -> str:
    # A catalogue number needs no quotes.
    text = str(value) if type(value) is int else value
    if not isinstance(text, str) or any(unicodedata.category(each) in ("Cc", "Cs") for each in text):
        raise _wrong(
            key, value, Phrase("one line of text in quotes; write a path with / or in single quotes")
        )
    try:
        if text and key in _FORMS:
            _FORMS[key](text)
        return checked_callsign(text) if text and key == "operator.callsign" else text
    except StationError as error:
        raise StationError("{key}: {cause}", key=key, cause=error.phrase) from error


def _number(kind: type, value: Any, key: str, within: tuple[float, float] | None) -> Any:
    low, high = within or (-math.inf, math.inf)
    try:
        number = float(unicodedata.normalize("NFKC", str(value)))
    except ValueError:
        number = math.nan
    if not (math.isfinite(number) and low <= number <= high):
        raise _wrong(key, value, Phrase("a number from {low:.12g} to {high:.12g}", low=low, high=high))
    if kind is int and not number.is_integer():
        raise _wrong(key, value, Phrase("a whole number"))
    return kind(number)


def _wrong(key: str, value: Any, wanted: Phrase) -> StationError:
    return StationError(
        "{key} cannot be {value}. It must be {wanted}.", key=key, value=repr(value)[:60], wanted=wanted
    )
