"""The mode that the settings describe."""

from pathlib import Path

from station.modes.base import Mode, ModeOptions
from station.modes.registry import create_mode
from station.storage.settings.sections import ModeSettings


def mode_for(settings: ModeSettings, *, reply: bool = False) -> Mode:
    options = ModeOptions(
        tone_hz=settings.tone_hz,
        spacing_hz=settings.spacing_hz,
        row_s=settings.row_s,
        window=settings.window,
        bottom_first=settings.bottom_first,
        mirrored=settings.mirrored,
        font=Path(settings.font).expanduser() if settings.font else None,
        reading_fonts=tuple(Path(each).expanduser() for each in settings.reading_fonts),
        radio_profile=settings.radio_profile,
        uncoded=settings.uncoded,
        reply=reply,
    )
    return create_mode(settings.name, options)
