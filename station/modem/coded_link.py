"""Coded frames in a stream of symbols, demodulated many at a time with their pilots."""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from station.modem.frame import (
    FRAME_SYMBOLS,
    IS_DATA,
    PILOT_COUNT,
    PILOT_PLACE,
    PILOT_SPACING,
    PILOTS,
    FrameCodec,
)
from station.modem.front_end import Demodulated, equalise, phasors
from station.modem.ldpc import RATE_HALF
from station.modem.phase_tracker import symbol_llrs
from station.modem.sync import frame_scores, frame_starts
from station.modem.types import Llrs, Symbols

CODEC = FrameCodec(RATE_HALF)
_PILOT_FFT = 1024
_PILOTS_AVERAGED = 31
"""More would average the noise better, and follow an oscillator's phase noise worse. Found by trial."""
_TRAINING_FRAMES = 60
_ITERATIONS = 25
_PROBED = 6
_BATCH = 64
"""Frames whose messages stay in the processor's cache."""


class CodedLink:
    def __init__(self) -> None:
        self._mirrored = False

    def modulate(self, payloads: Sequence[bytes]) -> Symbols:
        return CODEC.encode(payloads).ravel()

    def demodulate(self, symbols: Symbols) -> Demodulated | None:
        scores = frame_scores(symbols, 1)
        starts = frame_starts(scores, FRAME_SYMBOLS // 2)
        if not len(starts):
            return None
        frames = symbols[starts[:, None] + np.arange(FRAME_SYMBOLS)]
        frames, frequencies = _without_carrier(frames.reshape(len(starts), PILOT_COUNT, PILOT_SPACING))
        best_first = np.argsort(-scores[starts])
        training = best_first[:_TRAINING_FRAMES]
        places = (FRAME_SYMBOLS * training[:, None] + np.flatnonzero(~IS_DATA)).ravel()
        frames = equalise(frames.ravel(), places, np.tile(PILOTS, len(training))).reshape(len(starts), -1)
        # Min-sum decoding takes its ratios at any scale.
        llrs = symbol_llrs(frames[:, IS_DATA], 1.0)
        payloads: list[bytes | None] = [None] * len(starts)
        # The best few show which way up the spectrum is, and whether the rest are worth the work.
        for mirrored in (self._mirrored, not self._mirrored):
            if any(_decode(llrs[best_first[:_PROBED]], mirrored)):
                self._mirrored, payloads = mirrored, _decode(llrs, mirrored)
                break
        found = [(int(at), int(at) + FRAME_SYMBOLS, each) for at, each in zip(starts, payloads, strict=True)]
        return Demodulated(found, float(np.median(frequencies[training])), frames[-1])


def _without_carrier(frames: Symbols) -> tuple[Symbols, np.ndarray]:
    """Takes [frame, pilot, symbol]. Weighs symbols by the signal near them, so that a fade counts little."""
    pilots = frames[:, :, PILOT_PLACE] * PILOTS.conj()
    per_pilot = fft.fftfreq(_PILOT_FFT)[np.abs(fft.fft(pilots, _PILOT_FFT)).argmax(axis=1), None]
    ramps = phasors(-per_pilot * np.arange(PILOT_COUNT))
    gains = uniform_filter1d(pilots * ramps, _PILOTS_AVERAGED, mode="reflect")
    powers = np.mean(np.abs(gains) ** 2, axis=1, keepdims=True) + np.float32(1e-20)
    within = phasors(-per_pilot * (np.arange(PILOT_SPACING) - PILOT_PLACE) / PILOT_SPACING)
    corrected = frames * (ramps * gains.conj() / powers)[:, :, None] * within[:, None, :]
    return corrected, per_pilot[:, 0] / PILOT_SPACING


def _decode(llrs: Llrs, mirrored: bool) -> list[bytes | None]:
    batches = np.array_split(llrs, 1 + len(llrs) // _BATCH)
    decoded = (CODEC.decode(batch, np.full(len(batch), mirrored), _ITERATIONS)[0] for batch in batches)
    return [payload for payloads in decoded for payload in payloads]
