"""A recording played through the station, as fast as it can be read."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from station.devices.audio.file import AudioFile
from station.devices.audio.stream import AudioState, Captured
from station.devices.sdr.iq_file import IqFile
from station.devices.sdr.runs import Run
from station.devices.sdr.stream import SdrState
from station.dsp.types import Samples
from station.errors import Phrase, StationError
from station.modes.base import Message
from station.operating.core.backend import ExecutorName
from station.operating.core.events import Outgoing, Received
from station.operating.core.executors import InlineExecutor, SerialExecutor, ThreadExecutor
from station.operating.core.link import NO_SATELLITE, Link
from station.operating.core.passband import Passband
from station.operating.iq_recording import is_ours
from station.operating.recording import Band, Blocks, Recording, Satellite, open_recording
from station.operating.recording_log import origin_of
from station.operating.rx.receiver import SILENT_CARD_S
from station.operating.station import Station
from station.operating.tracking.sky import resolve_sky
from station.storage.settings.sections import SdrSettings, Settings

_BLOCK_S = 0.5
_SLOWEST_READ_S = 5.0
_FASTEST = 25
"""Times real time. The waterfall has to keep up too."""
_FASTEST_IQ = 4


class ReplayBackend:
    """A recording in the part of a sound card or an SDR, and of the backend around it."""

    source = "recording"
    tick_s = _BLOCK_S

    def __init__(self, recording: Recording, path: Path) -> None:
        self.progress = 0.0
        self.ended = False
        self._file, self._band = recording.file, recording.band
        runs = recording.runs(_BLOCK_S)
        self.gaps_s = [each for run, _ in runs for each in run.gaps_s]
        self._duration_s = self._file.duration_s or 0.0
        self._blocks = _timed_blocks(runs, self._file.rate_hz)
        self._block: Captured | None = None
        self._problem: Phrase | None = None
        self._now_s = self._played_s = 0.0
        self._decoding = ThreadExecutor("decoding")
        self._speed = _FASTEST_IQ if self._band else _FASTEST
        self.origin = origin_of(recording, path)
        self._readings: dict[int, Received] = {}

    @property
    def heard(self) -> list[tuple[float, Message]]:
        """The messages that have ended, each with its seconds into the recording."""
        readings = sorted(self._readings.copy().values(), key=lambda each: each.utc)
        return [
            (each.utc.timestamp() - self.origin.began_s, each.message)
            for each in readings
            if each.message.final and each.message.characters
        ]

    def remember(self, event: Outgoing | Received) -> None:
        if isinstance(event, Received):
            self._readings[event.id] = event

    @property
    def plays_iq(self) -> bool:
        return self._band is not None

    @property
    def ended_whole(self) -> bool:
        return self.ended and self._problem is None and not self._file.is_cut_short

    @property
    def problem(self) -> Phrase | None:
        """The latest, since a shortfall is known only at the end."""
        return self._problem or next(reversed(self._file.warnings), None)

    def now_s(self) -> float:
        return self._now_s

    def calendar_s(self) -> float:
        return self.origin.began_s + self._now_s

    def tick(self) -> None:
        time.sleep(_BLOCK_S / self._speed)
        self._wait_for_decoder()
        if self.ended:
            self._now_s += _BLOCK_S
            # By now the receiver has taken the silence for the end, and its last readings are out.
            if self._now_s > self._played_s + 2 * SILENT_CARD_S:
                self.progress, self._now_s = 1.0, self._now_s - _BLOCK_S
            return
        try:
            self._block = next(self._blocks, None)
        except StationError as error:
            self._block, self._problem = None, error.phrase
        self.ended = self._block is None
        if self._block:
            self._played_s = self._block.start_s + len(self._block.samples) / self._file.rate_hz
        self._now_s = self._played_s
        self.progress = min(0.99, self._played_s / max(self._duration_s, _BLOCK_S))

    def _wait_for_decoder(self) -> None:
        with contextlib.suppress(TimeoutError):
            self._decoding.submit(lambda: None).result(_SLOWEST_READ_S)

    def executor(self, name: ExecutorName) -> SerialExecutor:
        return self._decoding if name == "decoding" else InlineExecutor()

    def take_block(self) -> Captured | None:
        block, self._block = self._block, None
        return block

    def open_audio(self, settings: Settings) -> "_RecordedCard | None":
        return _RecordedCard(self, self._file.rate_hz) if isinstance(self._file, AudioFile) else None

    def open_sdr(self, settings: Settings, centre_hz: float) -> "_RecordedSdr | None":
        if not (self._band and isinstance(self._file, IqFile)):
            return None
        # The station adds the oscillator in its settings, which this file may not need.
        centre_hz = (self._file.centre_hz or 0.0) + self._band.downlink_lo_hz - settings.radio.downlink_lo_hz
        return _RecordedSdr(
            self, self._file.rate_hz, centre_hz, None if self._band.orbit else self._band.passband
        )

    def open_radio(self, settings: Settings) -> None:
        return None

    def open_rotator(self, settings: Settings) -> None:
        return None

    def find_link(self, settings: Settings, utc_s: float) -> Link | None:
        return self._band.orbit[0] if self._band and self._band.orbit else None

    def satellite_names(self) -> list[str]:
        return [NO_SATELLITE]


class _RecordedSdr:
    def __init__(
        self, playback: ReplayBackend, rate_hz: float, centre_hz: float, passband: Passband | None
    ) -> None:
        self.rate_hz, self.centre_hz, self.passband = rate_hz, centre_hz, passband
        self._playback = playback

    @property
    def state(self) -> SdrState:
        return SdrState(not self._playback.ended, problem=self._playback.problem)

    def read(self, timeout_s: float) -> Captured | None:
        return self._playback.take_block()

    def close(self) -> None:
        """The station closes the file."""


class _RecordedCard:
    def __init__(self, playback: ReplayBackend, rate_hz: int) -> None:
        self.rate_hz, self._playback = rate_hz, playback

    @property
    def state(self) -> AudioState:
        return AudioState(not self._playback.ended, problem=self._playback.problem)

    def read(self, timeout_s: float) -> Captured | None:
        return self._playback.take_block()

    def write(self, samples: Samples) -> None:
        raise StationError("There is nothing to transmit with here. Go back to the live station or the demo.")

    def next_sound_s(self) -> float:
        return self._playback.now_s()

    def queued_s(self) -> float:
        return 0.0

    def discard(self) -> None:
        pass

    def close(self) -> None:
        """The file outlasts a change of the sound card's settings; the station closes it."""


def replay_station(path: Path, settings: Settings) -> Station:
    """A station that plays this file. The chosen satellite's Doppler shift is taken out where it can be."""
    satellite = Satellite(lambda start_s: resolve_sky(settings, start_s), settings, is_guess=True)
    recording = open_recording(path, satellite=satellite)
    file, band = recording.file, recording.band
    settings = replace(settings, sdr=SdrSettings())
    file.warnings[:0] = recording.notes
    if band and isinstance(file, IqFile):
        if band.orbit or not is_ours(file):
            file.warnings.insert(0, _words_on_doppler(band))
        # What was recorded has the downlink's whole shift, however our own radio is tuned.
        offset_hz = band.orbit[1].offset_hz if band.orbit else band.dial_hz
        tracking = replace(settings.tracking, passband_offset_hz=offset_hz, uplink_only=False)
        settings = replace(settings, tracking=tracking)
    elif recording.looks_like_iq:
        file.warnings.append(
            Phrase(
                "{path} looks like IQ, but is read as audio. If it is IQ, add .iq to the end of its name.",
                path=path,
            )
        )
    station = Station(backend := ReplayBackend(recording, path), settings)
    station.watch(backend.remember)
    station.on_close.callback(file.close)
    return station


def _timed_blocks(runs: list[tuple[Run, Blocks]], rate_hz: float) -> Iterator[Captured]:
    for run, blocks in runs:
        count = 0
        for samples in blocks:
            yield Captured(samples, run.start_s + count / rate_hz, after_gap=run.start_s > 0 and not count)
            count += len(samples)


def _words_on_doppler(band: Band) -> Phrase:
    if band.orbit:
        return Phrase(
            "The Doppler shift of {name}, for your position, is taken out of this recording.",
            name=band.orbit[0].transponder.name,
        )
    return Phrase(
        "This recording is read {reach:.0f} kHz each side of its centre, with no Doppler correction. "
        "For a pass, choose its satellite before you open the file, or use `cp16 decode --sat --start`.",
        reach=band.passband.span_hz / 2e3,
    )
