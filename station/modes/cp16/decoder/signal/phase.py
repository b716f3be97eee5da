"""Phase tracking. Where a sender's phases follow a rule, the noise in quadrature can be thrown away.

The expected picture serves as a pilot. Fine timing turns the phase from tone to tone, and is found first.
What is left is one phase a row, which bends with the pitch and jumps when a dial moves.

Benchmark: `decoder_pass`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from station.modes.cp16.decoder.signal.arrays import (
    CLEAR_DEVIATIONS,
    Complexes,
    Floats,
    log_i0,
    log_sum_exp,
    phasor,
    power_of,
)
from station.modes.cp16.decoder.signal.pixels import Pixels
from station.modes.cp16.font import SIZE

_DELAYS = 48  # Derived: the size of the transform across tones, at least twice oversampled.
_PITCHES = 32  # Derived: the same along a character.
_CLOCK_ERROR = 250e-6  # Given: between two sound cards.
_PILOT_SHARE = 0.8  # Derived: SNR / (1 + SNR) of one character's pilot at the weakest that can be read.
_CHANCE_LLR = 3.5  # Measured: noise alone seldom gets past this in the search for timing.
_LOCK_LLR = 7.0  # Derived: the logarithm of the number of rules, timings and pitches tried.
_CHIRPS = 20  # Tuned: the drifts that are tried each way, a quarter turn apart.
_PITCH_OVERSAMPLING = 4  # Tuned: the pitches that are tried to a turn.
_SUREST_RESULTANT = 0.995  # Derived: κ is then at most about 100.
# Tuned: 1 / prior variance in radians, at the channel's edge: a constant, delay, clock error and a filter's
# curve.
_STIFFNESS = np.diag([0.01, 0.3, 1.0, 4.0])
_WORST_FIT_LLR = -18  # Derived: a block's fit times a belief then stays where single precision is fast.
_FARTHEST_MOVE = 50  # Derived: the same limit for a move's squared length.
_BLOCK_ROWS = 4  # Tuned: the hidden Markov model has one state for each block of so many rows.
_PHASES = 16  # Tuned: a state has one of so many phases.
_OFFSETS = 55  # Tuned: it also has one of so many pitch errors.
# Tuned: from block to block, how far phase moves (radians) and pitch (grid steps), and the chance of a phase
# jump.
_MODELS = {
    "steady": (0.04, 0.03, 0.001),
    "in a pass": (0.12, 0.25, 0.06),
    "rough": (0.25, 1.5, 0.1),
    "unstable": (0.3, 4.5, 0.12),
}


@dataclass(frozen=True)
class PhaseLock:
    values: Complexes
    """The pixels, turned so that lit ones should lie along I."""
    concentration: Floats
    """A column: the von Mises κ of each row's phase, from the other rows. 0 is no knowledge."""
    llr: float
    """For the phases following the rule, against their being random."""

    def __getitem__(self, rows: np.ndarray) -> "PhaseLock":
        return PhaseLock(self.values[rows], self.concentration[rows], self.llr)

    @property
    def coherence(self) -> Floats:
        """The expected cosine of the phase error: Amos's bound on I₁(κ) / I₀(κ)."""
        return self.concentration / (0.5 + np.sqrt(self.concentration**2 + 2.25))

    def pixel_llr(self, noise: Floats, pixel_snr: Floats | float) -> Floats:
        """log I₀(|κ + 2ay|) - log I₀(κ) - a²: coherent where κ is large, and noncoherent where it is 0."""
        amplitude = np.sqrt(pixel_snr / noise).astype(np.float32)
        heard = self.values / np.sqrt(noise)
        heard *= np.minimum(1, (amplitude + CLEAR_DEVIATIONS) / (np.abs(heard) + 1e-6))
        kappa = self.concentration
        return log_i0(np.abs(kappa + 2 * amplitude * heard)) - log_i0(kappa) - amplitude * amplitude


def lock_phase(pixels: Pixels, expected: Floats, cycles_per_row: float, faint: bool) -> PhaseLock | None:
    """Follows the phases, given each pixel's `expected` amplitude. None if they keep no rule.

    For a `faint` signal it also tries one phase for all rows, which doubles the cost.
    """
    pilots = (expected / pixels.noise).astype(np.float32)
    turned = _by_rule_and_timing(pixels, pilots, cycles_per_row, faint)
    if turned is None:
        return None
    turned *= _pitch_and_drift((turned * pilots).sum(1))[:, None]
    resultants, llr = _forward_backward((turned * pilots).sum(1))
    # Against the same pixels with random phases.
    llr -= float(log_i0(2 * pilots * np.sqrt(pixels.power)).sum())
    if llr < _LOCK_LLR:
        return None
    length = np.minimum(np.abs(resultants), _SUREST_RESULTANT)[:, None]
    turned *= phasor(-np.angle(resultants))[:, None]
    concentration = (length * (2 - length**2) / (1 - length**2)).astype(np.float32)
    return PhaseLock(_refined(turned, pilots * length, expected), concentration, llr)


def _by_rule_and_timing(
    pixels: Pixels, pilots: Floats, cycles_per_row: float, faint: bool
) -> Complexes | None:
    """Finds the rule of phases and the fine timing, and returns the pixels with both undone.

    Each character is added coherently at any pitch, and the characters noncoherently along a straight clock.
    """
    rows, tones = np.arange(len(pilots))[:, None], np.arange(pilots.shape[1])
    curve = np.pi * tones**2 / SIZE + 0 * rows
    # Ours; ours in the other sideband; sines that restart with each row; sines that run on.
    rules = phasor(-np.array([curve, -curve, 0 * curve, 2 * np.pi * (cycles_per_row * rows * tones % 1)]))
    count = len(pilots) // SIZE
    shape = (-1, count, SIZE, len(tones))
    energies = (pilots**2 * pixels.power)[-count * SIZE :].reshape(shape)
    spread = np.sqrt(energies.sum((2, 3), keepdims=True) + 1e-9)
    weighted = (rules * (pixels.values * pilots))[:, -count * SIZE :].reshape(shape) / spread
    power = power_of(fft.fft(fft.fft(weighted, _PITCHES, axis=2), _DELAYS, overwrite_x=True))
    llr = log_sum_exp(_PILOT_SHARE * power, 2) + np.log((1 - _PILOT_SHARE) / _PITCHES)
    most = round(_CLOCK_ERROR * cycles_per_row * len(pilots) * _DELAYS)
    sweeps, along = np.arange(-most, most + 1), (np.arange(count) + 0.5) / count - 0.5
    delays = np.rint(sweeps[:, None, None] * along[:, None]).astype(int) + np.arange(_DELAYS)
    totals = llr[:, np.arange(count)[:, None], delays % _DELAYS].sum(2) - np.abs(sweeps)[:, None] / (most + 1)
    rule, sweep, delay = np.unravel_index(totals.argmax(), totals.shape)
    best_llr = totals.max()
    if faint and best_llr < 2 * _LOCK_LLR:
        # The faintest signals show only when all their rows are added in phase.
        whole = (weighted * spread).reshape(len(rules), count * SIZE, -1) / np.linalg.norm(spread)
        power = power_of(fft.fft(fft.fft(whole, _DELAYS), count * _PITCHES, axis=1, overwrite_x=True))
        if (steady_llr := power.max() - np.log(count * _PITCHES) - _CHANCE_LLR) > best_llr:
            rule, _, delay = np.unravel_index(power.argmax(), power.shape)
            sweep, best_llr = most, steady_llr
    if best_llr < _CHANCE_LLR:
        return None
    turns = (delay + sweeps[sweep] * (rows / len(rows) - 0.5)) / _DELAYS * (tones - tones.mean())
    return pixels.values * rules[rule] * phasor(-2 * np.pi * turns)


def _pitch_and_drift(sums: Complexes) -> Complexes:
    """What undoes the strongest linear chirp in the rows' pilot sums."""
    rows = np.arange(len(sums))
    chirps = phasor(-np.pi / 2 * np.arange(-_CHIRPS, _CHIRPS + 1)[:, None] * (2 * rows / len(rows) - 1) ** 2)
    size = fft.next_fast_len(_PITCH_OVERSAMPLING * len(rows))
    power = power_of(fft.fft(chirps * sums, size))
    chirp, pitch = np.unravel_index(power.argmax(), power.shape)
    return chirps[chirp] * phasor(-2 * np.pi * pitch * rows / size)


def _transitions() -> tuple[Floats, Floats]:
    """[model, offset, offset] and [model, phase, phase]."""
    by_offset, by_phase = [], []
    apart = np.subtract.outer(np.arange(_OFFSETS), np.arange(_OFFSETS))
    turn = np.roll(np.eye(_PHASES), 1, 0)
    for phase_rad, offset_steps, jump in _MODELS.values():
        moves = np.exp(-0.5 * np.minimum((apart / max(offset_steps, 1)) ** 2, _FARTHEST_MOVE))
        moves = min(offset_steps**2, 1) * moves / moves.sum(1, keepdims=True)
        by_offset.append(moves + np.diag(1 - moves.sum(1)))
        each_way = (phase_rad * _PHASES / (2 * np.pi)) ** 2 / 2
        walk = each_way * (turn + turn.T) + (1 - 2 * each_way) * np.eye(_PHASES)
        by_phase.append((1 - jump) * walk + jump / _PHASES)
    return np.array(by_offset, np.float32), np.array(by_phase, np.float32)


_BY_OFFSET, _BY_PHASE = _transitions()
# An offset of n grid steps turns the phase by n states in a block.
_STEPS = np.arange(_OFFSETS)[:, None] - _OFFSETS // 2
_ADVANCED, _RETARDED = (
    np.arange(_OFFSETS)[:, None] * _PHASES + (np.arange(_PHASES) + way * _STEPS) % _PHASES for way in (-1, 1)
)
_WITHIN_BLOCK = (np.arange(_BLOCK_ROWS) + 0.5) / _BLOCK_ROWS - 0.5
_STATE_PHASORS = phasor(
    2 * np.pi / _PHASES * (np.arange(_PHASES) + _STEPS * _WITHIN_BLOCK[:, None, None])
).reshape(_BLOCK_ROWS, -1)
# Tuned: even odds that the pitch begins where the chirp put it.
_FIRST_BELIEF = np.where(_STEPS == 0, 0.5, 0.5 / _OFFSETS) / _PHASES * np.ones(_PHASES)


def _forward_backward(sums: Complexes) -> tuple[Complexes, float]:
    """Each row's expected phasor given the other blocks, and log mean exp(2 Re Σ sums·e^-jφ)."""
    blocks = np.pad(sums, (0, -len(sums) % _BLOCK_ROWS)).reshape(-1, _BLOCK_ROWS)
    llr = 2 * (blocks @ _STATE_PHASORS.conj()).real
    tops = llr.max(1, keepdims=True)
    fits = np.exp(np.maximum(llr - tops, _WORST_FIT_LLR))
    before = np.empty((len(blocks), len(_MODELS), fits.shape[1]), np.float32)
    totals = np.empty((len(blocks), len(_MODELS), 1), np.float32)
    belief = np.tile(_FIRST_BELIEF.ravel(), (len(_MODELS), 1)).astype(np.float32)
    for index, fit in enumerate(fits):
        before[index] = belief
        belief *= fit
        totals[index] = total = belief.sum(1, keepdims=True)
        # The constant keeps unlikely states out of the slow range of single precision.
        moved = _BY_OFFSET.mT @ (belief / total + 1e-12).take(_ADVANCED, 1) @ _BY_PHASE
        belief = moved.reshape(len(_MODELS), -1)
    evidence = np.log(totals).sum((0, 2))
    best = evidence.argmax()
    posterior, belief = before[:, best].copy(), np.ones(fits.shape[1], np.float32)
    for index in range(len(blocks) - 1, 0, -1):
        belief *= fits[index]
        moved = _BY_OFFSET[best] @ (belief / belief.max() + 1e-9).reshape(_OFFSETS, -1) @ _BY_PHASE[best]
        belief = moved.take(_RETARDED).ravel()
        posterior[index - 1] *= belief
    resultants = (posterior / posterior.sum(1, keepdims=True)) @ _STATE_PHASORS.T
    return resultants.ravel()[: len(sums)], float(evidence[best] + tops.sum())


def _refined(values: Complexes, pilots: Floats, expected: Floats) -> Complexes:
    """A Newton step on how the phase turns across the tones."""
    time, tone = np.meshgrid(*(np.linspace(-1, 1, n, dtype=np.float32) for n in values.shape), indexing="ij")
    terms = np.array([time**0, tone, time * tone, tone**2 - 0.25]).reshape(len(_STIFFNESS), -1)
    curvature = 2 * (terms * (pilots * expected).ravel()) @ terms.T + _STIFFNESS
    fit = np.linalg.solve(curvature, 2 * terms @ (pilots * values.imag).ravel())
    return values * phasor(-(fit @ terms)).reshape(values.shape)
