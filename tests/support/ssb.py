"""An SSB path that shares no code with the station: IIR filters at both ends, a drifting shift, and noise."""

import numpy as np
from scipy import signal

RATE_HZ = 8000
_FILTER = signal.ellip(6, 1, 60, [300, 2700], "bandpass", fs=RATE_HZ, output="sos")
QUIET_S = 0.7


def through_ssb(audio, snr_db, rng, *, offset_hz=0.0, drift_hz_s=0.0, gaps_s=(), mirrored=False, ppm=0.0):
    """Adds `QUIET_S` at each end. The SNR is the sent audio's, in 2500 Hz. In a gap only noise is left."""
    noise_rms = np.sqrt(np.mean(np.square(audio, dtype=float)) * 10 ** (-snr_db / 10) * RATE_HZ / 2 / 2500)
    sent = signal.sosfilt(_FILTER, np.pad(audio, round(QUIET_S * RATE_HZ)))
    if ppm:
        sent = signal.resample(sent, round(len(sent) * (1 + ppm / 1e6)))
    times_s = np.arange(len(sent)) / RATE_HZ - QUIET_S
    analytic = signal.hilbert(sent)
    if mirrored:
        analytic, offset_hz = analytic.conj(), offset_hz + 3000
    turns = rng.random() + offset_hz * times_s + drift_hz_s / 2 * times_s**2
    heard = (analytic * np.exp(2j * np.pi * turns)).real
    for start_s, end_s in gaps_s:
        heard[(times_s >= start_s) & (times_s < end_s)] = 0
    return signal.sosfilt(_FILTER, heard + noise_rms * rng.standard_normal(len(heard))).astype(np.float32)
