"""Telling sound cards apart, and finding a remembered one though systems renumber and rename them."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

# ALSA's "(hw:2,0)", and the "3- " in Windows' "Speakers (3- USB Audio CODEC)".
_NUMBERING = re.compile(r"\(hw:\d+,\d+\)|\b\d+- ")
_TWIN = re.compile(r" #\d+$")
"""We put it after the name of a second card of the same name."""
_MME_NAME_LENGTH = 31
_DEFAULT_ALIASES = (
    *("default", "sysdefault", "dmix", "pulse", "pipewire", "Default Sink"),
    *("Microsoft Sound Mapper - Output", "Primary Sound Driver"),
    *("Microsoft 声音映射器 - Output", "主声音驱动程序"),
)
"""Outputs that Linux and Windows list as cards, but that lead to whichever card is the default."""

Device = Mapping[str, Any]
"""As PortAudio describes it."""


@dataclass
class Card:
    device: Device
    names: list[str] = field(default_factory=list)
    """What each host API calls it. The first is shown."""
    host_apis: set[int] = field(default_factory=set)


def list_cards(devices: Iterable[Device], default_host_api: int) -> dict[str, Card]:
    """By name. Windows lists a card under each of its host APIs; the default one's entry is used."""
    ordered = sorted(devices, key=lambda each: each["hostapi"] != default_host_api)
    cards: list[Card] = []
    for device in ordered:
        name = device["name"]
        # Where cutting has made two names one, only the other host APIs can say which card is which.
        if len({_plain(each["name"]) for each in ordered if _is_cut_from(name, each["name"])}) > 1:
            continue
        alike = (each for each in cards if _is_same(each.device["name"], name))
        card = next((each for each in alike if device["hostapi"] not in each.host_apis), None)
        if card is None:
            cards.append(card := Card(device))
        twins = [each for each in cards if _is_same(each.device["name"], name)]
        number = next(index for index, each in enumerate(twins, 1) if each is card)
        card.names.append(name if number == 1 else f"{name} #{number}")
        card.host_apis.add(device["hostapi"])
    return {card.names[0]: card for card in cards}


def choose_card(wanted: str, cards: Mapping[str, Card], other_names: Collection[str] = ()) -> str:
    """The card's shown name, or empty. `other_names` were other cards when this one was last open."""
    # With one of two twins unplugged, there is no telling which is left.
    lost_twins = [_TWIN.sub("", name) for name in other_names if _TWIN.search(name) and name not in cards]
    free = {shown: card for shown, card in cards.items() if shown not in (*other_names, *lost_twins)}
    shown_by_name = {name: shown for shown, card in free.items() for name in card.names}
    fitting = {shown_by_name[name] for name in _fitting(wanted, list(shown_by_name))}
    return fitting.pop() if len(fitting) == 1 else ""


def means_default(output_name: str) -> bool:
    return _bare(output_name) in ("", *map(_bare, _DEFAULT_ALIASES))


def may_be_one_card(one: str, other: str) -> bool:
    """By the names alone. A part of a name opens a card, and so does the name with another number."""
    shorter, longer = sorted((_bare(one), _bare(other)), key=len)
    return bool(shorter) and shorter in longer


def _fitting(wanted: str, names: list[str]) -> list[str]:
    """The name itself, or else those that it can mean."""
    if wanted in names:
        return [wanted]
    bare = _bare(wanted)
    same = [name for name in names if _bare(name) == bare]
    return same or [name for name in names if bare and bare in _bare(name)]


def _is_same(one: str, other: str) -> bool:
    return _plain(one) == _plain(other) or _is_cut_from(one, other) or _is_cut_from(other, one)


def _is_cut_from(short: str, whole: str) -> bool:
    return len(short) == _MME_NAME_LENGTH < len(whole) and _plain(whole).startswith(_plain(short))


def _plain(name: str) -> str:
    # Host APIs differ in their spaces, and cutting a name short can take the closing bracket.
    return "".join(name.casefold().split()).replace(")", "")


def _bare(name: str) -> str:
    return _plain(_NUMBERING.sub("", name))
