"""The one definition of SNR, for simulators, tests and benchmarks."""

import numpy as np

from station.dsp.types import SNR_BANDWIDTH_HZ


def noise_rms_for(signal_power: float, snr_db: float, rate_hz: float) -> float:
    """The RMS of real white noise that puts a signal of this mean power at `snr_db`."""
    return float(np.sqrt(signal_power * 10 ** (-snr_db / 10) * rate_hz / 2 / SNR_BANDWIDTH_HZ))
