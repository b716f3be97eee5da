"""The modes by name. Light to import, since the command line lists them."""

from importlib import import_module
from typing import TYPE_CHECKING

from station.errors import Phrase, StationError

if TYPE_CHECKING:
    from station.modes.base import Mode, ModeOptions, ModeTraits

_CLASSES = {
    "cp16": "station.modes.cp16.mode:Cp16Mode",
    "cp16-checked": "station.modes.burst.mode:CheckedMode",
    "burst": "station.modes.burst.mode:BurstMode",
    "cp16+": "station.modes.cp16_plus.mode:Cp16PlusMode",
    "fsk": "station.modes.fsk.mode:FskMode",
    "fsk-hi": "station.modes.fsk.high:FskHiMode",
    "mfsk16": "station.modes.mfsk16.mode:Mfsk16Mode",
    "qpsk": "station.modes.qpsk.mode:QpskMode",
}
MODE_NAMES = tuple(_CLASSES)
DEFAULT_MODE = "cp16"
ANY_TEXT_MODE = "cp16-checked"
"""What is offered for a text that another mode cannot send."""
CHECKED_MODE = "burst"
"""What a delivery uses if the chosen mode has no check."""
ALL_MODES = "all"
HEARD_TOGETHER = ("burst", "cp16-checked", "cp16+", "cp16")
"""What is listened for when no mode is named. A mode comes before those that would misread its signal."""
READ_BY = {"cp16-checked": "burst"}
"""The second mode's decoder reads the first as well, so a receiver runs it only once."""
KINDRED = {"burst": ("cp16-checked",), "cp16-checked": ("burst", "cp16"), "cp16": ("cp16-checked",)}
"""These are reported when the mode is asked for, since they hold its signal or are a part of it."""


def modes_meant_by(choice: str | None) -> tuple[str, ...]:
    """Returns the modes to report when the operator has named one, or all, or none."""
    if choice is None:
        return HEARD_TOGETHER
    return MODE_NAMES if choice == ALL_MODES else (choice, *KINDRED.get(choice, ()))


def short_title(name: str) -> Phrase | str:
    """Returns the mode's name for a message's small print. Only those that are words are translated."""
    return {"burst": Phrase("burst"), "cp16-checked": Phrase("cp16-checked")}.get(name, name)


def create_mode(name: str, options: "ModeOptions") -> "Mode":
    return mode_class(name)(options)


def traits_of(name: str) -> "ModeTraits":
    return mode_class(name).traits


def mode_class(name: str) -> "type[Mode]":
    if name not in _CLASSES:
        raise StationError(
            "There is no mode {name}. Choose one of: {names}.", name=name, names=", ".join(MODE_NAMES)
        )
    module, _, class_name = _CLASSES[name].partition(":")
    return getattr(import_module(module), class_name)
