"""What the settings say of the mode that is sent, and of how all modes are read."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from station.errors import Phrase
from station.modes.base import Message, Mode, ModeOptions
from station.modes.registry import create_mode, traits_of
from station.operating.core.passband import Passband
from station.storage.settings.sections import ModeSettings, Settings

_FOR_READING = ("spacing_hz", "row_s", "font", "reading_fonts", "uncoded")


def mode_for(settings: ModeSettings, *, reply: bool = False) -> Mode:
    return create_mode(settings.name, replace(_options(settings), reply=reply))


def reading_options(settings: ModeSettings) -> ModeOptions:
    """Returns the few options that decoders use. The mode's name and the rest decide only what is sent."""
    options = _options(settings)
    # Decoders read both profiles. This one gives the width that a message has in a radio's filter.
    return ModeOptions(radio_profile=True, **{key: getattr(options, key) for key in _FOR_READING})


def power_warning(settings: Settings) -> Phrase | None:
    """Returns the warning about the burst's mean power, until the operator has seen it once."""
    if settings.window.burst_warned or "burst_level_db" not in traits_of(settings.mode.name).options:
        return None
    return Phrase(
        "At the same peaks, a burst has about 8 dB more mean power than glyphs. "
        "Lower the burst's level until its echo is no stronger than the beacon, and mind the radio's heat."
    )


def settings_to_answer(message: Message) -> dict[str, Any]:
    """Returns the mode's settings with which to answer in kind: its name, and the rate and tones used."""
    details, values = message.details, dict[str, Any](name=message.mode)
    if "slow" in details:
        values["slow"] = bool(details["slow"])
    if "profile" in details and "radio_profile" in traits_of(message.mode).options:
        values["radio_profile"] = details["profile"] == "radio"
    return values


def place_hz(message: Message, passband: Passband | None) -> float | None:
    """Returns where its lowest tone lies in the present passband, which may have moved since it was heard.

    None if it was heard on another transponder, or from a sound card.
    """
    if passband is None or passband.centre_hz is None:
        return message.tone_hz if message.rf_hz is None else None
    if message.rf_hz is None:
        return None
    tone_hz, (low_hz, high_hz) = message.rf_hz - passband.centre_hz, passband.edges_hz or (0.0, 0.0)
    return tone_hz if low_hz - passband.span_hz <= tone_hz <= high_hz + passband.span_hz else None


def _options(settings: ModeSettings) -> ModeOptions:
    """Each option takes the setting of the same name."""
    values = {key: value for key, value in asdict(settings).items() if hasattr(ModeOptions, key)}
    values["font"] = Path(settings.font).expanduser() if settings.font else None
    values["reading_fonts"] = tuple(Path(each).expanduser() for each in settings.reading_fonts)
    return ModeOptions(**values)
