"""TOML files that people edit: forgiving of editors and input methods, and versioned."""

import re
import tomllib
import unicodedata
from pathlib import Path

import tomlkit
from tomlkit.exceptions import TOMLKitError

from station.errors import StationError
from station.files import read_text, write_atomically
from station.storage.formats import check_version

MAX_FILE_BYTES = 1_000_000
MAX_LINES = 20_000
MAX_LINE_CHARACTERS = 2000

_QUOTES = "\"'“”‘’„＂＇「」"
_QUOTED = re.compile(rf"[{_QUOTES}](.*?)[{_QUOTES}](?=\s*(?:[,，、\]】］#＃]|$))")
_DRIVE_PATH = re.compile(r'(?<=[=\[,\s])"[A-Za-z]:\\(?![\\"])[^"\n]*"')
_PUNCTUATION = str.maketrans("【】。、−–“”‘’", "[].,--\"\"''", "\u200b")


def read_document(path: Path, version: int) -> tomlkit.TOMLDocument:
    """The file with its comments. One that states no version is of the first."""
    text = read_text(path, MAX_FILE_BYTES).replace("\xa0", " ")
    _check_size(text, path)
    # "C:\fonts\new" is valid TOML, but its writer meant no form feed.
    text = _DRIVE_PATH.sub(lambda quoted: quoted[0].replace("\\", "\\\\"), text)
    try:
        if not _is_toml(text):
            text = "\n".join(line if _is_toml(line) else _mended(line) for line in text.split("\n"))
        # The strict parser has the better messages, and knows the line of a key given twice.
        stated = tomllib.loads(text).get("version", 1)
        check_version(path, int(stated) if str(stated).isdecimal() else stated, version)
        return tomlkit.parse(text)
    except (ValueError, TOMLKitError, RecursionError) as error:
        raise StationError(
            "{path} is not valid TOML: {cause}. Correct that line; the file was left as it is.",
            path=path,
            cause=str(error)[:200],
        ) from error


def write_document(path: Path, document: tomlkit.TOMLDocument) -> None:
    """Never writes what `read_document` would refuse."""
    text = tomlkit.dumps(document)
    _check_size(text, path)
    write_atomically(path, text)


def _check_size(text: str, path: Path) -> None:
    """The parsers' time grows with the square of a line's length."""
    lines = text.split("\n")
    is_long = len(lines) > MAX_LINES or max(map(len, lines)) > MAX_LINE_CHARACTERS
    if is_long or len(text.encode()) > MAX_FILE_BYTES:
        raise StationError(
            "{path} can hold at most {size:,} bytes, in {lines:,} lines of {characters:,} characters. "
            "Put less in it; the file was left as it is.",
            path=path,
            size=MAX_FILE_BYTES,
            lines=MAX_LINES,
            characters=MAX_LINE_CHARACTERS,
        )


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_PUNCTUATION)


def _mended(line: str) -> str:
    """Full-width punctuation, curly or missing quotes and capital booleans. Quoted text stays as typed."""
    if line.startswith("```"):  # the fence around text copied from a chat or a web page
        return ""
    if comment := re.match(r"\s*[#＃;；](.*)", line):
        return f"#{comment[1]}"
    assignment = re.fullmatch(r"([^=＝:：]+)[=＝:：]\s*(.*)", line)
    if not assignment or line.lstrip()[0] in "[【［" + _QUOTES:
        return line if line.lstrip().startswith(('"', "'")) else _plain(line)
    key, rest = _plain(assignment[1]).strip(), assignment[2]
    if rest.startswith(tuple(_QUOTES + "[【［")):
        parts = _QUOTED.split(rest)
        value = "".join(_string(part) if index % 2 else _plain(part) for index, part in enumerate(parts))
        return f"{key} = {value}"
    bare, *comments = re.split("[#＃]", rest, maxsplit=1)
    value = _plain(bare).strip().lower()
    if value and not _is_toml(f"key = {value}"):
        value = _string(bare.strip())
    return "  #".join([f"{key} = {value}", *comments])


def _string(text: str) -> str:
    return tomlkit.string(text).as_string()
