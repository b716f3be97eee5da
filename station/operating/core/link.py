"""The way from our transmitter back to our receiver."""

from dataclasses import dataclass

import numpy as np

from station.errors import Phrase
from station.orbit.doppler import LIGHT_M_S
from station.orbit.geometry import Look, Series, SkyPath
from station.orbit.transponder import Transponder

NO_SATELLITE = "none"
BENCH = "bench"


@dataclass(frozen=True)
class Link:
    transponder: Transponder
    path: SkyPath | None = None
    """None for a transponder that stands still: it has no Doppler and no horizon."""
    warnings: tuple[Phrase, ...] = ()

    def look(self, utc_s: float) -> Look[float] | None:
        return self.path.look(utc_s) if self.path else None

    def range_rates_m_s(self, utc_s: Series) -> Series:
        return self.path.looks(utc_s).range_rate_m_s if self.path else np.zeros(len(utc_s))

    def echo_delay_s(self, utc_s: float) -> float:
        look = self.look(utc_s)
        return 2000 * look.range_km / LIGHT_M_S if look else 0.0
