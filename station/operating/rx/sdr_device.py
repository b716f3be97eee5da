"""The SDR that the settings describe."""

from station.devices.sdr.options import SdrOptions
from station.devices.sdr.receiver import open_sdr
from station.devices.sdr.stream import Sdr
from station.storage.settings.sections import SdrSettings


def sdr_options(settings: SdrSettings) -> SdrOptions:
    return SdrOptions(
        rate_hz=settings.rate_hz,
        gain_db=None if settings.automatic_gain else settings.gain_db,
        ppm=settings.ppm,
        swap=settings.swap_iq,
        bias_tee=settings.bias_tee,
        start_server=settings.start_server,
    )


def open_sdr_for(settings: SdrSettings, centre_hz: float) -> Sdr:
    return open_sdr(settings.address, centre_hz, sdr_options(settings))
