"""A recording of what the station hears: audio as WAV, or an SDR's passband as SigMF."""

from pathlib import Path

from station.devices.audio.writer import Recorder
from station.errors import StationError
from station.operating.core.events import Heard
from station.operating.iq_recording import PassbandRecorder


class HeardRecorder:
    """It takes its format from `first`, which is not yet written."""

    def __init__(self, path: Path, first: Heard) -> None:
        self._path, self._format = path, (first.rate_hz, first.passband)
        self._writer = (
            PassbandRecorder(path, first, first.passband) if first.passband else Recorder(path, first.rate_hz)
        )

    def write(self, heard: Heard) -> None:
        if (heard.rate_hz, heard.passband) != self._format:
            raise StationError(
                "The receiver or the satellite was changed, so {path} ends here.", path=self._path
            )
        if isinstance(self._writer, PassbandRecorder):
            self._writer.write(heard)
        else:
            self._writer.write(heard.samples)

    def close(self) -> None:
        self._writer.close()
