"""Finding a remembered sound card, though systems renumber cards when they are plugged in again."""

import re

# ALSA's "(hw:2,0)", and the "3- " in Windows' "Speakers (3- USB Audio CODEC)".
_NUMBERING = re.compile(r"\(hw:\d+,\d+\)|\b\d+- ")


def choose_name(wanted: str, names: list[str]) -> str:
    """The name itself, or else the only one that it can mean. Empty if none or several fit."""
    if wanted in names:
        return wanted
    bare = _bare(wanted)
    same = [name for name in names if _bare(name) == bare]
    fitting = same or [name for name in names if bare and bare in _bare(name)]
    return fitting[0] if len(fitting) == 1 else ""


def _bare(name: str) -> str:
    # Windows cuts names short, which can take the closing bracket.
    return " ".join(_NUMBERING.sub("", name).casefold().split()).rstrip(" )")
