"""Decodes one frame that has come through a radio's filters.

The equaliser and the phase are fitted to the pilots first, then to soft decisions, and then, for as long as
the CRC fails, to what the LDPC decoder has made of the frame so far (turbo equalisation).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from station.dsp.types import Iq
from station.modem.frame import FRAME_SYMBOLS, IS_DATA, PILOT_SPACING, PILOTS, FrameCodec
from station.modem.phase_tracker import prior_llrs, symbol_llrs, track_phase
from station.modem.types import Llrs, Symbols

SAMPLES_PER_SYMBOL = 4
REACH_SAMPLES = 5 * SAMPLES_PER_SYMBOL
"""Of the equaliser, on each side. Its taps are half a symbol apart."""
_TAP_OFFSETS = np.arange(-REACH_SAMPLES, REACH_SAMPLES + 1, SAMPLES_PER_SYMBOL // 2)
_PLACES = REACH_SAMPLES + SAMPLES_PER_SYMBOL * np.arange(FRAME_SYMBOLS)[:, None] + _TAP_OFFSETS
# Ridge regression holds the outer taps near zero until the symbols prove them. Found by trial.
_RIDGE = np.diag(1.0 + 2.0 * (_TAP_OFFSETS / SAMPLES_PER_SYMBOL) ** 2)
_PILOTS_AVERAGED = 11
_BLIND_ROUNDS = 2
_TURBO_ROUNDS = 5
_LDPC_ITERATIONS = 20
_TURBO_WEIGHT = 0.5
"""A decoder that has failed is too sure of itself."""
_LEAST_NOISE_POWER = 0.02
"""More would be believed of a clean signal than the grid of phases can give."""
_HOPELESS_NOISE_POWER = 1.0
_BOTH_WAYS = np.array([False, True])


@dataclass(frozen=True)
class EqualisedFrame:
    payload: bytes
    mirrored: bool
    es_n0_db: float


class FrameEqualiser:
    def __init__(self, filtered: Iq) -> None:
        """Takes the matched filter's output over one frame, with `REACH_SAMPLES` more at each end."""
        inputs = filtered[_PLACES]
        self._inputs = inputs / np.float32(np.sqrt(np.mean(np.abs(inputs) ** 2)) + 1e-20)
        self._symbols = self._inputs[:, len(_TAP_OFFSETS) // 2]
        self._noise_power = 1.0
        known = np.zeros(FRAME_SYMBOLS, np.complex64)
        known[~IS_DATA] = PILOTS
        for _ in range(2):
            self._fit(known * self._pilot_phasors(), (~IS_DATA).astype(np.float32))

    @property
    def squareness(self) -> float:
        """How well the data falls on the four points. A frequency that fits only the pilots gives about 0."""
        data = (self._symbols * self._pilot_phasors().conj())[IS_DATA]
        powers = np.abs(data) ** 2 + 1e-12
        return float(-np.sum((data**4).real / powers) / powers.sum())

    def decode(self, codec: FrameCodec) -> EqualisedFrame | None:
        priors = prior_llrs()
        for done in range(_BLIND_ROUNDS + _TURBO_ROUNDS):
            track = track_phase(self._symbols, self._noise_power, priors)
            derotated = self._symbols * track.phasors.conj()
            llrs = symbol_llrs(derotated * track.trust, self._noise_power)
            if done >= _BLIND_ROUNDS:
                data_llrs = llrs[IS_DATA]
                payloads, improved = codec.decode(np.stack([data_llrs] * 2), _BOTH_WAYS, _LDPC_ITERATIONS)
                for payload, mirrored in zip(payloads, _BOTH_WAYS, strict=True):
                    if payload is not None:
                        es_n0_db = _es_n0_db(derotated, codec.encode([payload])[0], bool(mirrored))
                        return EqualisedFrame(payload, bool(mirrored), es_n0_db)
                if self._noise_power > _HOPELESS_NOISE_POWER:
                    break
                likelier = improved[np.abs(improved).sum(axis=(1, 2)).argmax()]
                priors = prior_llrs(_TURBO_WEIGHT * (likelier - data_llrs))
            self._fit(_mean_symbols(llrs + priors) * track.phasors, track.trust)
        return None

    def _pilot_phasors(self) -> Symbols:
        turns = uniform_filter1d(self._symbols[~IS_DATA] * PILOTS.conj(), _PILOTS_AVERAGED, mode="constant")
        return np.repeat(np.exp(1j * np.angle(turns)), PILOT_SPACING).astype(np.complex64)

    def _fit(self, wanted: Symbols, weights: NDArray[np.float32]) -> None:
        """Least squares for the taps, then the gain and noise of what comes out."""
        weighted = self._inputs.conj().T * weights
        taps = np.linalg.solve(weighted @ self._inputs + _RIDGE, weighted @ wanted)
        output = self._inputs @ taps.astype(np.complex64)
        total = float(weights.sum()) + 1e-6
        gain = max(float(np.vdot(wanted, weights * output).real) / total, 1e-3)
        self._symbols = output / np.float32(gain)
        power = float(weights @ np.abs(self._symbols) ** 2) / total
        self._noise_power = max(power - 1, _LEAST_NOISE_POWER)


def _mean_symbols(llrs: Llrs) -> Symbols:
    return (np.tanh(llrs / 2) * np.float32(0.5**0.5)).view(np.complex64)[:, 0]


def _es_n0_db(received: Symbols, sent: Symbols, mirrored: bool) -> float:
    ratios = received * (-1j * sent if mirrored else sent.conj())
    return float(10 * np.log10(np.abs(ratios.mean()) ** 2 / (ratios.var() + 1e-6) + 1e-6))
