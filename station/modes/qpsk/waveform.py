"""The mode's signal: coded frames at 1600 Bd on a 1500 Hz carrier."""

from collections.abc import Iterator, Sequence

import numpy as np
import soxr

from station.dsp.shift import Oscillator
from station.dsp.types import Samples
from station.errors import StationError
from station.modem.frame import FRAME_SYMBOLS, FrameCodec, to_symbols
from station.modem.ldpc import RATE_TWO_THIRDS
from station.modem.pulse import REACH_SYMBOLS, Modulator
from station.modem.scrambler import pseudo_random_bits

CODEC = FrameCodec(RATE_TWO_THIRDS)
SYMBOL_RATE_HZ = 1600
CARRIER_HZ = 1500.0
ROLL_OFF = 0.2
_HALF_WIDTH_HZ = SYMBOL_RATE_HZ * (1 + ROLL_OFF) / 2
BAND_HZ = (CARRIER_HZ - _HALF_WIDTH_HZ, CARRIER_HZ + _HALF_WIDTH_HZ)
FRAME_S = FRAME_SYMBOLS / SYMBOL_RATE_HZ

_LEAD_SYMBOLS = 72
"""They carry nothing, and let the transmitter's ALC and the receiver's AGC settle."""
LEAD_S = (_LEAD_SYMBOLS + REACH_SYMBOLS) / SYMBOL_RATE_HZ
_TAIL_S = REACH_SYMBOLS / SYMBOL_RATE_HZ
_SAMPLES_PER_SYMBOL = 5
_LOWEST_RATE_HZ = 6000
_HEADROOM = 0.98
"""For peaks between the samples, which resampling brings out."""


def duration_s(frame_count: int) -> float:
    return LEAD_S + frame_count * FRAME_S + _TAIL_S


def require_rate(rate_hz: int) -> None:
    if rate_hz < _LOWEST_RATE_HZ:
        raise StationError(
            "qpsk needs a sample rate of at least {lowest} Hz, not {rate} Hz. Use a higher rate.",
            lowest=_LOWEST_RATE_HZ,
            rate=rate_hz,
        )


def audio_blocks(payloads: Sequence[bytes], rate_hz: int) -> Iterator[Samples]:
    """Exactly `duration_s` of audio, to the nearest sample."""
    own_rate_hz = SYMBOL_RATE_HZ * _SAMPLES_PER_SYMBOL
    modulator, carrier = Modulator(_SAMPLES_PER_SYMBOL, ROLL_OFF), Oscillator(own_rate_hz)
    resampler = soxr.ResampleStream(own_rate_hz, rate_hz, 1)

    def to_audio(baseband: np.ndarray, last: bool = False) -> Samples:
        passband = _HEADROOM * (baseband * carrier.run(np.full(len(baseband), CARRIER_HZ))).real
        return resampler.resample_chunk(passband, last)

    left = round(duration_s(len(payloads)) * rate_hz)
    block = to_audio(modulator.feed(to_symbols(pseudo_random_bits(2 * _LEAD_SYMBOLS))))
    for payload in payloads:
        yield block
        left -= len(block)
        block = to_audio(modulator.feed(CODEC.encode([payload])[0]))
    yield np.pad(np.concatenate([block, to_audio(modulator.flush(), last=True)]), (0, 1))[:left]
