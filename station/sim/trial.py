"""One message sent through a simulated path and heard back, as fast as the computer allows."""

from dataclasses import dataclass

import numpy as np

from station.dsp.types import Samples
from station.errors import Phrase
from station.modes.base import Message, Transmission
from station.operating.events import Event, Heard, Notice, Outgoing, Received
from station.operating.link import Link
from station.operating.settings import Settings
from station.operating.station import Station
from station.operating.tracker import Correction
from station.sim.channel import NOISE_RMS, gain_for
from station.sim.relay import Relay
from station.sim.world import CAT_UPDATE_S, RATE_HZ, SimulatedWorld

_SET_UP_S = 3.0
"""The world begins this early, so that the message leaves at the time asked for."""
_TAIL_S = 2.0


@dataclass(frozen=True)
class Trial:
    samples: Samples
    """What was heard, after the station's correction."""
    rate_hz: int
    outgoing: Outgoing
    """Its `echo` and `echo_offset_hz` tell whether, and where, it came back."""
    others: tuple[Message, ...]
    """Readings that the station did not take for its echo."""
    warnings: tuple[Phrase, ...]


def set_echo_strength(
    world: SimulatedWorld, settings: Settings, transmission: Transmission, snr_db: float
) -> None:
    """Sets the path's loss so that this message, at the transmit level, comes back at `snr_db`."""
    energy = sum(float(np.square(block, dtype=np.float64).sum()) for block in transmission.blocks())
    power = energy / transmission.sample_count * 10 ** (settings.audio.transmit_level_db / 10)
    world.channel.echo_gain = gain_for(power, snr_db, RATE_HZ)
    # As an operator would, turn a loud signal down before the sound card clips it.
    peak = world.channel.echo_gain * 10 ** (settings.audio.transmit_level_db / 20) + 5 * NOISE_RMS
    world.channel.volume = min(1.0, 0.9 / peak)


def send_through(
    text: str,
    settings: Settings,
    link: Link,
    relay: Relay,
    start_s: float,
    *,
    snr_db: float,
    seed: int = 0,
    repeats: int = 1,
    correction: Correction = Correction.FINE,
    cat_update_s: float = CAT_UPDATE_S,
) -> Trial:
    """Raises StationError if the station refuses to send. A message cut short is a failed `outgoing`."""
    world = SimulatedWorld(link, relay, start_s - _SET_UP_S, seed=seed, cat_update_s=cat_update_s)
    with Station(world, settings, correction=correction) as station:
        station.advance(_SET_UP_S)
        while station.status.starting:
            station.advance(0)
        station.send(text, repeats)
        mode = station.mode
        transmission = mode.encode(mode.compose(text, settings.operator.callsign), RATE_HZ)
        set_echo_strength(world, settings, transmission, snr_db)
        events: list[Event] = [event for event in station.events() if not isinstance(event, Heard)]
        while station.sending:
            station.advance(0)
            events += station.events()
        station.advance(_TAIL_S)
    events += station.events()
    readings = {event.id: event.message for event in events if isinstance(event, Received)}
    return Trial(
        np.concatenate([event.samples for event in events if isinstance(event, Heard)]),
        RATE_HZ,
        [event for event in events if isinstance(event, Outgoing)][-1],
        tuple(message for message in readings.values() if message.characters),
        tuple(event.words for event in events if isinstance(event, Notice)),
    )
