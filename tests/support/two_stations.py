"""Two whole stations that hear each other through one simulated transponder. Each is given only samples."""

from collections import deque

from station.dsp.shift import Oscillator
from station.operating.core.link import Link
from station.operating.station import Station
from station.orbit.geometry import SkyPath
from station.orbit.location import parse_location
from station.sim.backend import RATE_HZ, SimulatedBackend
from station.sim.channel import Channel, Passing
from station.sim.relay import Satellite
from station.sim.trial import set_echo_strength
from tests.support.stations import Observer


class _Uplink(Satellite):
    """The way from one station to the transponder's output."""

    def heard_hz(self, utc_s, leaving_hz):
        return None if super().heard_hz(utc_s, leaving_hz) is None else leaving_hz


class _Relayed:
    """One station's signal as a neighbour of the other. `is_lost` drops it, as a deep fade would."""

    def __init__(self, sender, uplink, downlink):
        self.is_lost = False
        self._sender, self._downlink = sender, downlink
        self._channel = Channel(sender.radio, uplink, RATE_HZ, None)
        self._fine, self._coarse = Oscillator(RATE_HZ), Oscillator(RATE_HZ)
        self._blocks = deque([None])
        play = sender.card.play
        sender.card.play = lambda count: self._take(play(count))

    def _take(self, audio):
        self._channel.echo_gain = self._sender.channel.echo_gain
        self._blocks.append(self._channel.downlink(audio, self._sender.now_s(), self._sender.start_s))
        return audio

    def passing(self, utc_s, count):
        if (block := self._blocks.popleft()) is None or self.is_lost:
            return None
        signal, carrier_hz = block
        ends_hz = tuple(
            self._downlink.heard_hz(at_s, carrier_hz[0]) for at_s in (utc_s, utc_s + count / RATE_HZ)
        )
        if None in ends_hz:
            return None
        return Passing(signal * self._fine.run(carrier_hz - carrier_hz[0]), ends_hz, self._coarse)


class Pair:
    """Each of `settings` gives a station's callsign and place. Signals arrive at `peak_snr_db` everywhere."""

    def __init__(
        self, settings, transponder, elements, start_s, peak_snr_db, *, seed=0, errors_hz=(0, 0), **options
    ):
        paths = [SkyPath(elements, parse_location(each.operator.location)) for each in settings]
        backends = [
            SimulatedBackend(
                Link(transponder, path),
                Satellite(transponder, path, error_hz),
                start_s - 2,
                seed=2 * seed + at,
            )
            for at, (path, error_hz) in enumerate(zip(paths, errors_hz, strict=True))
        ]
        self.ends = [Observer(Station(*each, **options)) for each in zip(backends, settings, strict=True)]
        self.relayed = []
        for at, end in enumerate(self.ends):
            station, other = end.station, backends[1 - at]
            set_echo_strength(
                end.backend, station.settings, station.mode.encode("N0CALL", RATE_HZ), peak_snr_db, True
            )
            uplink = _Uplink(transponder, paths[at], errors_hz[at])
            self.relayed.append(_Relayed(end.backend, uplink, other.channel.relay))
            other.neighbours.append(self.relayed[-1])
        self.run(2)

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds / self.ends[0].backend.tick_s)):
            if until():
                return
            for end in self.ends:
                end.station.advance(0)

    def is_idle(self):
        return not any(end.station.status.may_key or end.station.sending for end in self.ends)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for end in self.ends:
            end.station.close()
