"""Two-line elements kept as values in another format: JSON, or Gpredict's `.sat` and `satellites.dat`."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from station.errors import StationError
from station.orbit.elements import ElementSet, Found
from station.orbit.formats.omm import numbered
from station.orbit.formats.tle import line_kind, read_lines
from station.orbit.names import tidy_name

MAX_JSON_DEPTH = 32

_NAME_KEY = re.compile(
    r"(?:sat(?:ellite)?|object)?.?name|(?:tle.?)?(?:line.?)?0|header|title|satellite", re.I
)
_JSON_TOKEN = re.compile(r'"((?:[^"\\\n]++|\\.)*+)"?(\s*+:)?|[][{}]')
_KEY_LINE = re.compile(r"""^[ \t>-]*+(?:\[.*|(\w[\w ]{0,30}+)[=:][ \t"']*+(.*))""", re.MULTILINE)


@dataclass
class _Record:
    """A JSON object or array, or a section of a key file."""

    key: str = ""
    name: str = ""
    lines: list[tuple[int, str]] = field(default_factory=list)
    inner: list[Found] = field(default_factory=list)

    def take(self, line_number: int, key: str, value: str) -> None:
        parts = value.strip().splitlines()
        if not key or any(map(line_kind, parts)):
            self.lines += [(line_number, each) for each in parts]
        elif _NAME_KEY.fullmatch(key):
            self.name = self.name or tidy_name(value.strip().removeprefix("0 "))

    def found(self) -> list[Found]:
        # Keys come in any order.
        is_pair = len(self.lines) == 2 and all(line_kind(text) for _, text in self.lines)
        lines = sorted(self.lines, key=lambda each: each[1]) if is_pair else self.lines
        found = self.inner + (read_lines(lines) if lines else [])
        # In {"RS-44": [...]} the key is the name; a key that only describes is seldom in capitals.
        is_key_a_name = self.key.isupper() and not re.search("TLE|LINE|DATA", self.key)
        name = self.name or (tidy_name(self.key) if is_key_a_name else "")
        if name and len(found) == 1 and isinstance(only := found[0][1], ElementSet) and not only.is_named:
            return [(found[0][0], replace(only, name=name))]
        return found


def read_json(text: str) -> list[Found]:
    """Only strings and brackets are looked at, so that damage stays local and any layout will do."""
    stack, key = [_Record()], ""
    for line_number, token in numbered(text, _JSON_TOKEN.finditer(text)):
        if token[2]:
            key = _unescaped(token[1])
            continue
        if token[1] is not None:
            stack[-1].take(line_number, key, _unescaped(token[1]))
        elif token[0] in "[{":
            stack.append(_Record(key))
        elif len(stack) > 1:
            _close(stack)
        key = ""
        if len(stack) > MAX_JSON_DEPTH:
            raise StationError("its JSON is nested deeper than the limit of {limit}", limit=MAX_JSON_DEPTH)
    while len(stack) > 1:
        _close(stack)
    return stack[0].found()


def _close(stack: list[_Record]) -> None:
    record = stack.pop()
    if found := record.found():
        stack[-1].inner += found
    elif record.key.lower() in ("info", "satellite", "sat", "object"):
        # N2YO puts the name in an object beside the lines.
        stack[-1].name = stack[-1].name or record.name


def _unescaped(literal: str) -> str:
    try:
        return str(json.loads(f'"{literal}"', strict=False)) if "\\" in literal else literal
    except ValueError:
        return literal


def read_key_file(text: str) -> Iterator[Found]:
    """`KEY=value` or `key: value`. A set ends at a [section], or where one of its keys comes again."""
    record, keys = _Record(), set[str]()
    for line_number, match in numbered(text, _KEY_LINE.finditer(text)):
        key = (match[1] or "").strip().lower()
        if not key or key in keys:
            yield from record.found()
            record, keys = _Record(), set()
        if key:
            keys.add(key)
            record.take(line_number, key, match[2].strip(" \t\"',;"))
    yield from record.found()
