"""One message sent through a simulated path and heard back, as fast as the computer allows."""

import numpy as np

from station.modes.base import Attachment, Transmission
from station.modes.composing import transmission_of
from station.operating.core.link import Link
from station.operating.exchange import Exchange, send_and_listen
from station.operating.station import Station
from station.operating.tracking.tracker import Correction
from station.sim.backend import CAT_UPDATE_S, RATE_HZ, SimulatedBackend
from station.sim.channel import NOISE_RMS, gain_for
from station.sim.impairments import ImpairedPath, Impairments
from station.sim.relay import Relay
from station.storage.settings.sections import Settings

_SET_UP_S = 3.0
"""The backend begins this early, so that the message leaves at the time asked for."""


def set_echo_strength(
    backend: SimulatedBackend,
    settings: Settings,
    transmission: Transmission,
    snr_db: float,
    of_peak: bool = False,
) -> None:
    """Sets the path's loss so that this message, at the transmit level, comes back at `snr_db`.

    With `of_peak`, a steady tone at full scale would come back at `snr_db`.
    """
    energy = sum(float(np.square(block, dtype=np.float64).sum()) for block in transmission.blocks())
    power = 0.5 if of_peak else energy / transmission.sample_count
    power *= 10 ** (settings.audio.transmit_level_db / 10)
    backend.channel.echo_gain = gain_for(power, snr_db, RATE_HZ)
    # As an operator would, turn a loud signal down before the sound card clips it.
    peak = backend.channel.echo_gain * 10 ** (settings.audio.transmit_level_db / 20)
    peak = peak * (np.sqrt(2) if backend.channel.path else 1) + 5 * NOISE_RMS
    backend.channel.volume = min(1.0, 0.9 / peak)


def send_through(
    text: str,
    settings: Settings,
    link: Link,
    relay: Relay,
    start_s: float,
    *,
    snr_db: float,
    of_peak: bool = False,
    impairments: Impairments | None = None,
    attachment: Attachment | None = None,
    seed: int = 0,
    repeats: int = 1,
    correction: Correction = Correction.FINE,
    cat_update_s: float = CAT_UPDATE_S,
) -> Exchange:
    """Raises StationError if the station refuses to send. A message cut short is a failed `outgoing`."""
    backend = SimulatedBackend(link, relay, start_s - _SET_UP_S, seed=seed, cat_update_s=cat_update_s)
    if impairments and impairments != Impairments():
        backend.channel.path = ImpairedPath(impairments, np.random.default_rng([seed, 1]))
    with Station(backend, settings, correction=correction) as station:
        station.advance(_SET_UP_S)

        def set_strength() -> None:
            transmission = transmission_of(
                station.mode, text, settings.operator.callsign, RATE_HZ, attachment
            )
            set_echo_strength(backend, settings, transmission, snr_db, of_peak)

        return send_and_listen(station, text, repeats, attachment=attachment, when_queued=set_strength)
