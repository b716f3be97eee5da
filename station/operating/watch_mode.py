"""What changes in a station while it keeps watch."""

from dataclasses import replace
from typing import Protocol

from station.errors import Phrase
from station.operating.core.automaton import Automaton
from station.operating.core.events import Heard, Notice
from station.operating.core.watch_status import WatchStatus
from station.orbit.doppler import Tuning
from station.storage.settings.sections import Settings

REFUSAL = Phrase("A watch never transmits. End it under Satellite > Keep watch.")


class Watching(Automaton, Protocol):
    """The only automaton that runs during a watch."""

    @property
    def status(self) -> WatchStatus: ...

    @property
    def notices(self) -> list[Notice]: ...

    def take_samples(self, heard: Heard) -> None: ...

    def close(self, timeout_s: float) -> None: ...


def receive_only(settings: Settings) -> Settings:
    """A radio that is opened with these settings has no way to key, and corrects its own downlink."""
    radio, tracking = (
        replace(settings.radio, receive_only=True),
        replace(settings.tracking, uplink_only=False),
    )
    return replace(settings, radio=radio, tracking=tracking)


def for_sdr(settings: Settings, tuning: Tuning | None, rests: bool) -> Settings:
    """Closes the SDR while it rests, and lets it leave a fixed centre for a satellite on another band."""
    sdr = settings.sdr
    is_in_reach = tuning and abs(tuning.transponder.downlink_centre_hz - sdr.centre_hz) < sdr.rate_hz / 2
    sdr = replace(sdr, address="" if rests else sdr.address, centre_hz=sdr.centre_hz if is_in_reach else 0)
    return replace(settings, sdr=sdr)
