"""A recording played through the station, as fast as it can be read."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station.devices.audio.file import AudioFile
from station.devices.audio.stream import AudioState, Captured
from station.devices.sdr.detect import Content, content_of
from station.devices.sdr.iq_file import IqFile
from station.devices.sdr.stream import SdrState
from station.dsp.types import Samples
from station.errors import Phrase, StationError
from station.operating.core.backend import ExecutorName
from station.operating.core.executors import InlineExecutor, SerialExecutor, ThreadExecutor
from station.operating.core.link import NO_SATELLITE, Link
from station.operating.core.passband import Passband
from station.operating.iq_recording import is_below_horizon, is_ours, recorded_dial_hz, recorded_passband
from station.operating.rx.iq_front_end import check_within
from station.operating.rx.receiver import SILENT_CARD_S
from station.operating.station import Station
from station.operating.tracking.sky import resolve_sky, tuning_for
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

    def __init__(self, file: AudioFile | IqFile, path: Path, link: Link | None = None) -> None:
        """With a `link`, its Doppler shift is taken out of the IQ."""
        self.progress = 0.0
        self.ended = False
        self._file, self._duration_s = file, file.duration_s or 0.0
        self._link = link
        self._block: Captured | None = None
        self._problem: Phrase | None = None
        self._now_s = self._played_s = 0.0
        self._decoding = ThreadExecutor("decoding")
        self._blocks: Iterator[NDArray[Any]]
        # A recorder last writes its file as the recording ends.
        self._began_s = path.stat().st_mtime - self._duration_s
        if isinstance(file, IqFile):
            self._blocks, self._speed = file.blocks(_BLOCK_S), _FASTEST_IQ
            self._began_s = file.start_s or self._began_s
        else:
            self._blocks, self._speed = file.frames(_BLOCK_S), _FASTEST

    @property
    def problem(self) -> Phrase | None:
        """The latest, since a shortfall is known only at the end."""
        return self._problem or next(reversed(self._file.warnings), None)

    def now_s(self) -> float:
        return self._now_s

    def calendar_s(self) -> float:
        return self._began_s + self._now_s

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
            samples = next(self._blocks, np.zeros(0, np.float32))
        except StationError as error:
            samples, self._problem = np.zeros(0, np.float32), error.phrase
        self.ended = not len(samples)
        self._block = None if self.ended else Captured(samples, self._played_s)
        self._played_s += len(samples) / self._file.rate_hz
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
        if not isinstance(self._file, IqFile):
            return None
        return _RecordedSdr(self, self._file, None if self._link else recorded_passband(self._file))

    def open_radio(self, settings: Settings) -> None:
        return None

    def open_rotator(self, settings: Settings) -> None:
        return None

    def find_link(self, settings: Settings, utc_s: float) -> Link | None:
        return self._link

    def satellite_names(self) -> list[str]:
        return [NO_SATELLITE]


class _RecordedSdr:
    def __init__(self, playback: ReplayBackend, file: IqFile, passband: Passband | None) -> None:
        self.rate_hz, self.centre_hz, self.passband = file.rate_hz, file.centre_hz or 0.0, passband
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
    content = content_of(path)
    file = IqFile(path) if content is Content.IQ else AudioFile(path)
    tracking, sdr, link = settings.tracking, SdrSettings(), None
    if isinstance(file, IqFile):
        if not is_ours(file):
            link = _link_in(file, settings)
            file.warnings.insert(0, _words_on_doppler(file, link))
        if link is None:
            tracking = replace(tracking, passband_offset_hz=recorded_dial_hz(file))
        # The address and the centre only tell the station to ask for an SDR.
        sdr = SdrSettings(address="soapy:recording", centre_hz=1)
    elif content is Content.LOOKS_LIKE_IQ:
        file.warnings.append(
            Phrase(
                "{path} looks like IQ, but is read as audio. If it is IQ, add .iq to the end of its name.",
                path=path,
            )
        )
    station = Station(ReplayBackend(file, path, link), replace(settings, tracking=tracking, sdr=sdr))
    station.on_close.callback(file.close)
    return station


def _link_in(file: IqFile, settings: Settings) -> Link | None:
    """The chosen satellite, if it was in the sky, and its downlink in the band, during the recording."""
    with contextlib.suppress(StationError):
        sky = resolve_sky(settings, file.require_start_s())
        passband = Passband.of_transponder(tuning_for(sky.require_transponder(), settings), moves=True)
        centre_hz = file.require_centre_hz() + settings.radio.downlink_lo_hz
        check_within(passband, (passband.centre_hz or 0.0) - centre_hz, file.rate_hz)
        if not is_below_horizon(file, sky.path):
            return Link(sky.require_transponder(), sky.path, sky.warnings)
    return None


def _words_on_doppler(file: IqFile, link: Link | None) -> Phrase:
    if link:
        return Phrase(
            "The Doppler shift of {name}, for your position, is taken out of this recording.",
            name=link.transponder.name,
        )
    return Phrase(
        "This recording is read {reach:.0f} kHz each side of its centre, with no Doppler correction. "
        "For a pass, choose its satellite before you open the file, or use `cp16 decode --sat --start`.",
        reach=recorded_passband(file).span_hz / 2e3,
    )
