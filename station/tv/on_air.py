"""Television through a transmitting SDR, and the rules that it must pass first."""

import contextlib
import math
import threading
from collections.abc import Iterator
from functools import partial

from station.devices.sdr.drivers.soapy_transmitter import SdrTransmitter, TransmitOptions
from station.errors import Phrase, StationError
from station.storage.settings.sections import Settings
from station.tv.sender import Sender
from station.tv.transmission import IqSink, OpenProgramme, TvTransmission

SATELLITE_SEGMENTS_MHZ = (
    (29.3, 29.51),
    (144.0, 144.025),
    (144.3, 144.5),
    (145.8, 146.0),
    (435.0, 438.0),
    (1260.0, 1270.0),
    (2400.0, 2450.0),
    (3400.0, 3410.0),
    (5650.0, 5670.0),
    (5830.0, 5850.0),
    (10450.0, 10500.0),
    (24000.0, 24050.0),
)
"""Those of any region."""
_BANDS_MHZ = (
    *((28, 29.7), (50, 54), (70, 70.5), (144, 148), (222, 225), (420, 450), (902, 928), (1240, 1300)),
    *((2300, 2450), (3300, 3500), (5650, 5925), (10_000, 10_500), (24_000, 24_250)),
)
"""The amateur bands of any region that are wide enough."""
_CRYSTAL_ERROR = 25e-6
_LOWEST_HZ = 1e6
_ENDING_S = 1.5
"""The most that the sender's and the SDR's queues need to empty after the programme's last tick."""


def transmission_on_air(
    sender: Sender,
    open_programme: OpenProgramme,
    options: TransmitOptions,
    duration_s: float,
    settings: Settings,
) -> TvTransmission:
    """Raises StationError for what must not be sent. With an endless `duration_s`, it lasts to the limit."""
    if settings.radio.receive_only:
        raise StationError("The station is set to receive only. Switch that off in the settings to transmit.")
    check_frequency(options.centre_hz, sender.profile.waveform.bandwidth_hz, settings.safety.bench)
    limit_s = settings.safety.max_key_down_s
    if limit_s < duration_s < math.inf:
        raise StationError(
            "No transmission may last longer than {limit:.0f} s. Choose a shorter time, or raise the setting "
            "safety.max_key_down_s.",
            limit=limit_s,
        )
    duration_s = min(duration_s, limit_s - _ENDING_S)
    return TvTransmission(sender, open_programme, partial(_sdr_sink, options, duration_s), duration_s)


def check_frequency(centre_hz: float, width_hz: float, is_bench: bool) -> None:
    """The bench may use a frequency outside the amateur bands, but never a satellite segment."""
    if not _LOWEST_HZ <= centre_hz < math.inf:
        raise StationError("Television cannot be sent on {centre_hz:,g} Hz.", centre_hz=centre_hz)
    reach_hz = width_hz / 2 + centre_hz * _CRYSTAL_ERROR
    for low_mhz, high_mhz in SATELLITE_SEGMENTS_MHZ:
        if 1e6 * low_mhz - reach_hz <= centre_hz <= 1e6 * high_mhz + reach_hz:
            raise StationError(
                "A signal {width_khz:.0f} kHz wide on {centre_mhz:.3f} MHz reaches into the amateur "
                "satellite segment from {low_mhz:g} to {high_mhz:g} MHz. Choose another frequency.",
                width_khz=width_hz / 1000,
                centre_mhz=centre_hz / 1e6,
                low_mhz=low_mhz,
                high_mhz=high_mhz,
            )
    in_band = any(1e6 * low + reach_hz <= centre_hz <= 1e6 * high - reach_hz for low, high in _BANDS_MHZ)
    if not (in_band or is_bench):
        raise StationError(
            "A signal {width_khz:.0f} kHz wide on {centre_mhz:.3f} MHz is not inside an amateur band. "
            "Check the frequency; into a dummy load, use the bench setting.",
            width_khz=width_hz / 1000,
            centre_mhz=centre_hz / 1e6,
        )


@contextlib.contextmanager
def _sdr_sink(options: TransmitOptions, duration_s: float, stopped: threading.Event) -> Iterator[IqSink]:
    with contextlib.closing(SdrTransmitter(options, duration_s + _ENDING_S, stopped)) as sdr:
        sdr.open()
        on_air = Phrase(
            "On the air on {centre_mhz:.3f} MHz with {device}, for at most {seconds:.0f} s.",
            centre_mhz=options.centre_hz / 1e6,
            device=sdr.name,
            seconds=duration_s,
        )
        yield (sink := IqSink(sdr.rate_hz, sdr.write, on_air=on_air))
        sink.gaps = max(sink.gaps, sdr.finish())
