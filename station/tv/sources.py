"""Where the receiver's IQ comes from: a recording or a pipe, or an SDR."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from station.devices.sdr.iq_file import IqFile
from station.devices.sdr.options import SdrOptions
from station.devices.sdr.receiver import open_sdr
from station.dsp.types import Iq
from station.errors import Phrase

_READ_S = 0.2


@dataclass(frozen=True)
class IqSource:
    rate_hz: float
    blocks: Iterator[Iq]
    """An SDR gives an empty block while it has nothing, so that the reader can stop."""
    is_live: bool = False
    """It cannot be made to wait."""
    problems: Callable[[], list[Phrase]] = list


OpenSource = Callable[[], contextlib.AbstractContextManager[IqSource]]


@contextlib.contextmanager
def file_source(
    path: Path, rate_hz: float | None = None, sample_format: str | None = None
) -> Iterator[IqSource]:
    with IqFile(path, rate_hz=rate_hz, sample_format=sample_format) as file:
        yield IqSource(file.rate_hz, file.blocks(), problems=lambda: file.warnings)


@contextlib.contextmanager
def sdr_source(address: str, centre_hz: float, options: SdrOptions) -> Iterator[IqSource]:
    with contextlib.closing(open_sdr(address, centre_hz, options)) as sdr:

        def blocks() -> Iterator[Iq]:
            while True:
                captured = sdr.read(_READ_S)
                yield captured.samples if captured else np.zeros(0, np.complex64)

        yield IqSource(sdr.rate_hz, blocks(), True, lambda: list(filter(None, [sdr.state.problem])))
