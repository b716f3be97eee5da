import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]
"""Mono audio, one dimension, full scale ±1."""

Frames = NDArray[np.float32]
"""Audio as [sample, channel]."""

Iq = NDArray[np.complex64]
"""Complex baseband, one dimension, full scale ±1 on each axis."""

SNR_BANDWIDTH_HZ = 2500.0
"""Every SNR is mean signal power over the message against the noise in this bandwidth."""
