from station.dsp.types import Samples
from station.modes.base import Message, ModeOptions


class SilentReader:
    """For waveforms too fast to read by machine: they are left to the waterfall."""

    def feed(self, samples: Samples) -> list[Message]:
        return []

    def flush(self) -> list[Message]:
        return []


class Cp16Reader(SilentReader):
    def __init__(self, rate_hz: int, options: ModeOptions) -> None:
        pass
