"""IQ to packets of sound and picture, with a count of what was lost."""

from collections.abc import Iterable
from dataclasses import dataclass

from station.dsp.types import Iq
from station.errors import StationError
from station.modem.iq_receiver import IqFrame, IqReceiver
from station.modem.types import Symbols
from station.modes.callsign import is_callsign
from station.tv.multiplex import Demultiplexer, Packet, UnitKind
from station.tv.profiles import PROFILES, TvProfile
from station.tv.timeline import Timeline
from station.tv.transport import Reorderer, Shard, parse_payload

_BY_WAVEFORM = {profile.waveform: profile for profile in PROFILES.values()}
_MOST_PROGRAMME_PER_S = 2.0
_SPARE_PROGRAMME_S = 60.0
"""Gaps are filled as the sender's counters say, so their total is limited by the time really spent."""


@dataclass
class Tally:
    callsign: str = ""
    profile: str = ""
    frames: int = 0
    """That passed their CRC."""
    frames_lost: int = 0
    """Between good ones, whether or not parity then made up for them."""
    frames_repaired: int = 0
    frames_foreign: int = 0
    """Good classic frames that hold something other than our multiplex."""


class Depacketiser:
    """The receiver from frames on."""

    def __init__(self) -> None:
        self.tally, self.timeline = Tally(), Timeline()
        self._reorderer: Reorderer | None = None
        self._demultiplexer = Demultiplexer()
        self._failed = 0

    def feed(self, frames: Iterable[IqFrame]) -> list[Packet]:
        return [packet for frame in frames for packet in self._take(frame)]

    def flush(self) -> list[Packet]:
        """Ends the transmission."""
        packets = self._unpack(self._reorderer.flush()) if self._reorderer else []
        self._reorderer = None
        return packets + self.timeline.end_transmission()

    def _take(self, frame: IqFrame) -> list[Packet]:
        most_s = _MOST_PROGRAMME_PER_S * frame.start_s + _SPARE_PROGRAMME_S
        if frame.payload is None or self.timeline.duration_s > most_s:
            self._failed += 1
            return []
        profile, tally = _BY_WAVEFORM[frame.waveform], self.tally
        failed, self._failed = self._failed, 0
        tally.frames, tally.profile = tally.frames + 1, profile.name
        parsed = parse_payload(profile, frame.payload)
        if parsed is None:
            # With no counter to go by, only the frames that were found and failed are known to be lost.
            tally.frames_foreign, tally.frames_lost = tally.frames_foreign + 1, tally.frames_lost + failed
            return []
        (counter, shard), reorderer, packets = parsed, self._reorderer, []
        missed = None
        if reorderer and reorderer.profile == profile:
            missed = reorderer.frames_missed(counter, frame.start_s)
        if reorderer is None or missed is None:
            packets, missed = self.flush(), 0
            reorderer = self._reorderer = Reorderer(profile, counter, frame.start_s)
        tally.frames_lost += missed
        return packets + self._unpack(reorderer.feed(missed, shard))

    def _unpack(self, shards: list[Shard]) -> list[Packet]:
        placed = []
        for shard in shards:
            self.tally.frames_repaired += shard.repaired
            for packet in self._demultiplexer.feed(shard.data, shard.after_loss):
                if packet.kind is not UnitKind.CALLSIGN:
                    placed += self.timeline.place(packet, shard.sent_s)
                elif is_callsign(callsign := packet.data[:40].decode("latin-1")):
                    self.tally.callsign = callsign
        return placed


class TvReceiver:
    """With no profile given, it tries all that fit the sample rate."""

    def __init__(self, rate_hz: float, profile: TvProfile | None = None) -> None:
        waveforms = [profile.waveform] if profile else list(_BY_WAVEFORM)
        fitting = [each for each in waveforms if each.bandwidth_hz <= rate_hz]
        if not fitting:
            raise StationError(
                "This television signal is {width:,.0f} Hz wide, "
                "and {rate:,.0f} samples a second cannot hold it. Use a higher sample rate.",
                width=min(each.bandwidth_hz for each in waveforms),
                rate=rate_hz,
            )
        self._modem, self._packets = IqReceiver(rate_hz, fitting), Depacketiser()
        self.tally, self.timeline = self._packets.tally, self._packets.timeline

    @property
    def locked(self) -> bool:
        return self._modem.waveform is not None

    @property
    def offset_hz(self) -> float:
        """Of the carrier from the centre, when it was last heard."""
        return self._modem.centre_hz

    @property
    def points(self) -> Symbols:
        return self._modem.points

    def feed(self, iq: Iq) -> list[Packet]:
        return self._packets.feed(self._modem.feed(iq))

    def flush(self) -> list[Packet]:
        return self._packets.feed(self._modem.flush()) + self._packets.flush()
