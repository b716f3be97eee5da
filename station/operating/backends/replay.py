"""A recording played through the station, as fast as it can be read."""

import contextlib
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from station.devices.audio.file import AudioFile
from station.devices.audio.stream import AudioState, Captured
from station.dsp.types import Samples
from station.errors import Phrase, StationError
from station.operating.core.backend import ExecutorName
from station.operating.core.executors import InlineExecutor, SerialExecutor, ThreadExecutor
from station.operating.core.link import NO_SATELLITE
from station.operating.rx.receiver import SILENT_CARD_S
from station.operating.station import Station
from station.storage.settings.sections import Settings

_BLOCK_S = 0.5
_SLOWEST_READ_S = 5.0
_FASTEST = 25
"""Times real time. The waterfall has to keep up too."""


class Playback:
    """A recording in the part of a sound card, and of the backend around it."""

    source = "recording"
    tick_s = _BLOCK_S

    def __init__(self, file: AudioFile) -> None:
        self.rate_hz = file.rate_hz
        self.progress = 0.0
        self._file = file
        self._blocks = file.frames(_BLOCK_S)
        self._block: Captured | None = None
        self._problem: Phrase | None = None
        self._now_s = self._played_s = 0.0
        self._decoding = ThreadExecutor("decoding")
        self._ended = False
        # A recorder last writes its file as the recording ends.
        self._began_s = file.path.stat().st_mtime - file.duration_s

    def now_s(self) -> float:
        return self._now_s

    def calendar_s(self) -> float:
        return self._began_s + self._now_s

    def tick(self) -> None:
        time.sleep(_BLOCK_S / _FASTEST)
        self._wait_for_decoder()
        self._now_s += _BLOCK_S
        if self._ended:
            # By now the receiver has taken the silence for the end, and its last readings are out.
            if self._now_s > self._played_s + 2 * SILENT_CARD_S:
                self.progress, self._now_s = 1.0, self._now_s - _BLOCK_S
            return
        try:
            samples = next(self._blocks, np.zeros(0, np.float32))
        except StationError as error:
            samples, self._problem = np.zeros(0, np.float32), error.phrase
        self._ended = not len(samples)
        self._block = None if self._ended else Captured(samples, self._played_s)
        self._played_s += len(samples) / self.rate_hz
        self.progress = min(0.99, self._played_s / max(self._file.duration_s, _BLOCK_S))

    def _wait_for_decoder(self) -> None:
        with contextlib.suppress(TimeoutError):
            self._decoding.submit(lambda: None).result(_SLOWEST_READ_S)

    def executor(self, name: ExecutorName) -> SerialExecutor:
        return self._decoding if name == "decoding" else InlineExecutor()

    def open_audio(self, settings: Settings) -> "Playback":
        return self

    def open_radio(self, settings: Settings) -> None:
        return None

    def open_rotator(self, settings: Settings) -> None:
        return None

    def find_link(self, settings: Settings, utc_s: float) -> None:
        return None

    def satellite_names(self) -> list[str]:
        return [NO_SATELLITE]

    @property
    def state(self) -> AudioState:
        return AudioState(not self._ended, problem=self._problem or next(iter(self._file.warnings), None))

    def read(self, timeout_s: float) -> Captured | None:
        block, self._block = self._block, None
        return block

    def write(self, samples: Samples) -> None:
        raise StationError("There is nothing to transmit with here. Go back to the live station or the demo.")

    def next_sound_s(self) -> float:
        return self._now_s

    def queued_s(self) -> float:
        return 0.0

    def discard(self) -> None:
        pass

    def close(self) -> None:
        """The file outlasts a change of the sound card's settings; the station closes it."""


def replay_station(path: Path, settings: Settings) -> Station:
    file = AudioFile(path)
    tracking = replace(settings.tracking, satellite=NO_SATELLITE)
    station = Station(Playback(file), replace(settings, tracking=tracking))
    station.on_close.callback(file.close)
    return station
