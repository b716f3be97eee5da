"""Where received sound may be played. On the transmitter's card, VOX would put it on the air."""

from station.devices.audio.sound_card import SoundCard
from station.devices.audio.sound_names import may_be_one_card, means_default
from station.devices.audio.stream import Audio
from station.errors import Phrase
from station.storage.settings.file import load_settings
from station.storage.settings.sections import AudioSettings, RadioSettings, Settings


def speaker_refusal(name: str, settings: Settings) -> Phrase | None:
    """Why the station with these settings must not play received sound on this card, if it must not."""
    if means_default(name):
        # Systems often make a radio's card the default when it is plugged in.
        if _may_have_transmitter(settings):
            return Phrase(
                "The sound is off: the system's default sound card may be the transmitter's, which could "
                "put it on the air. Choose your loudspeaker's card by name in the SDR settings."
            )
    # Receive only stops the station from keying, but it does not stop VOX.
    elif may_be_one_card(name, settings.audio.output_device):
        return Phrase(
            "The sound is off: '{name}' may be the transmitter's sound card, which could put it on the air. "
            "Choose another card in the SDR settings.",
            name=name,
        )
    return None


def open_speaker(name: str | None, rate_hz: int = 48_000) -> Audio:
    """For a demo, a recording or television, which know the real radio only from the stored settings.

    None is the card that the settings name. Raises StationError for a refusal, or for unreadable settings.
    """
    settings = load_settings()
    name = settings.sdr.monitor_device if name is None else name
    if refusal := speaker_refusal(name, settings):
        raise refusal.as_error()
    return SoundCard(None, name, rate_hz)


def _may_have_transmitter(settings: Settings) -> bool:
    """A callsign is all that a station keyed by VOX needs, so only a fresh install is taken to have none."""
    is_set_up = bool(settings.operator.callsign or settings.sdr.address)
    is_set_up |= settings.audio != AudioSettings() or settings.radio != RadioSettings()
    return is_set_up and not settings.radio.receive_only
