"""Satellite names, which every source spells its own way."""

import re
import unicodedata


def name_key(name: str) -> str:
    """The same for AO-7, ao7, AO 07 and their full-width forms."""
    words = re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", name).casefold())
    return "".join(word.lstrip("0") or "0" for word in words)


def name_keys(name: str) -> set[str]:
    """`OSCAR 7 (AO-7)` answers to the whole and to each part."""
    return {name_key(part) for part in (name, *re.split(r"[()\[\]&]", name))} - {""}


def catalogue_number(typed: str) -> int | None:
    """From digits or the Alpha-5 form, in which A0000 is 100000; None for anything else."""
    text = unicodedata.normalize("NFKC", typed).strip().upper()
    # Spreadsheets add thousands separators and a decimal point.
    text = re.sub(r"[,.]00?$|(?<=\d)[,. ](?=\d{3}\b)", "", text)
    if re.fullmatch(r"[0-9]{1,9}", text):
        return int(text)
    if re.fullmatch(r"[A-HJ-NP-Z][0-9]{4}", text):
        return (10 + "ABCDEFGHJKLMNPQRSTUVWXYZ".index(text[0])) * 10_000 + int(text[1:])
    return None


def tidy_name(name: str) -> str:
    """One printable line of modest length, whatever a file held."""
    return " ".join("".join(each if each.isprintable() else " " for each in name[:200]).split())[:80]
