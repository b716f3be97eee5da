"""Trying a receiver for a few seconds: what it is, and whether samples flow at the stated rate."""

import contextlib
import math
import time
from dataclasses import dataclass

import numpy as np

from station.devices.sdr.options import SdrOptions
from station.devices.sdr.receiver import open_sdr
from station.errors import Phrase, StationError

_LIMIT_S = 40.0
_FULL_SCALE = 0.98
_MAX_CLIPPED_SHARE = 0.01


@dataclass(frozen=True)
class Probe:
    device: str | None = None
    rate_hz: float | None = None
    """The rate that the device took. The station resamples it to the one asked for."""
    measured_rate_hz: float | None = None
    """After that resampling, against this computer's clock."""
    level_dbfs: float | None = None
    """Mean power without the DC offset. A tone that just reaches full scale is 0 dB."""
    clipped_share: float = 0.0
    lost_samples: int = 0
    problem: Phrase | None = None


def probe(address: str, centre_hz: float, options: SdrOptions | None = None) -> Probe:
    """Takes about five seconds. It does not raise: bad settings are a `problem` too."""
    try:
        sdr = open_sdr(address, centre_hz, options)
    except StationError as error:
        return Probe(problem=error.phrase)
    count = clipped = 0
    energy, deadline_s = 0.0, time.monotonic() + _LIMIT_S
    with contextlib.closing(sdr):
        while sdr.measured_rate_hz is None and sdr.state.problem is None and time.monotonic() < deadline_s:
            if block := sdr.read(0.1):
                count += len(block.samples)
                energy += float(block.samples.var()) * len(block.samples)
                clipped += int((np.abs(block.samples.view(np.float32)) > _FULL_SCALE).sum())
        # The verdict on the rate follows its measurement.
        time.sleep(0.1)
        state = sdr.state
    problem, level_dbfs = state.problem, 10 * math.log10(energy / count + 1e-20) if count else None
    clipped_share = clipped / (2 * count or 1)
    if problem is None:
        if sdr.measured_rate_hz is None or state.lost_samples:
            problem = Phrase("The SDR loses samples. Try a lower sample rate, another USB port or a cable.")
        elif energy < 1e-14 * count:
            problem = Phrase("The SDR's samples never change. Raise its gain, or plug it in again.")
        elif clipped_share > _MAX_CLIPPED_SHARE:
            problem = Phrase("The SDR is overloaded: its samples are clipped. Lower its gain.")
    device, rate_hz = (sdr.connection.device, sdr.connection.rate_hz) if sdr.connection else (None, None)
    return Probe(
        device, rate_hz, sdr.measured_rate_hz, level_dbfs, clipped_share, state.lost_samples, problem
    )
