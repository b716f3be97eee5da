"""The mode that the settings describe."""

from dataclasses import asdict
from pathlib import Path

from station.modes.base import Mode, ModeOptions
from station.modes.registry import create_mode
from station.storage.settings.sections import ModeSettings


def mode_for(settings: ModeSettings, *, reply: bool = False) -> Mode:
    """Each option takes the setting of the same name."""
    values = {key: value for key, value in asdict(settings).items() if hasattr(ModeOptions, key)}
    values["font"] = Path(settings.font).expanduser() if settings.font else None
    values["reading_fonts"] = tuple(Path(each).expanduser() for each in settings.reading_fonts)
    return create_mode(settings.name, ModeOptions(**values, reply=reply))
