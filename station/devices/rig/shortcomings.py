"""One true sentence on what a radio lacks for the work asked of it."""

from collections.abc import Collection
from dataclasses import dataclass

from station.devices.rig.capabilities import Capabilities
from station.devices.rig.hamlib import Address
from station.devices.rig.radio import Band
from station.errors import Phrase


@dataclass(frozen=True)
class RigReport:
    """What was learnt of one radio without changing it."""

    address: Address
    hz: int
    """Of the selected dial."""
    capabilities: Capabilities
    has_satellite_mode: bool

    def unfit_for(self, bands: Collection[Band]) -> Phrase | None:
        """Why it cannot work these bands of a satellite, if it cannot."""
        if Band.UPLINK in bands and self.capabilities.only_receives:
            return Phrase(
                "What answers at {address} is only a receiver. Set the station to receive only, "
                "or add a second radio that transmits.",
                address=self.address,
            )
        if self.capabilities.lacks_ssb:
            return Phrase(
                "Hamlib knows no SSB mode for the radio at {address}, and a linear transponder needs one. "
                "Check its model number.",
                address=self.address,
            )
        if len(bands) == 2 and not self.has_satellite_mode:
            return Phrase(
                "The radio at {address} has no satellite mode that the station can switch on, so it cannot "
                "work both bands at once. Use it as the second radio, which transmits, beside a receiver; "
                "or set the station to receive only.",
                address=self.address,
            )
        return None

    def missing_band(self, band: Band, dial_hz: float) -> Phrase | None:
        """Only a warning: Hamlib lists the bands of one region's version, without options."""
        spans = self.capabilities.transmits if band is Band.UPLINK else self.capabilities.receives
        if not spans or any(span.low_hz <= dial_hz <= span.high_hz for span in spans):
            return None
        return Phrase(
            "By Hamlib's list, the radio at {address} lacks {mhz:.3f} MHz, which this satellite needs. "
            "If you use a converter, enter its oscillator in the settings.",
            address=self.address,
            mhz=dial_hz / 1e6,
        )
