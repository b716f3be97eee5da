"""Where a signal's rows lie in time and pitch, and how its own ink corrects that."""

from dataclasses import dataclass

import numpy as np

from station.modes.cp16.font import SIZE
from station.modes.cp16.reader.pixels import Pixels
from station.modes.cp16.reader.spectrum import ROW_FRAMES, Floats, Spectrum, power_of

_BLOCK_ROWS = 8
_CLOCK_ERROR = 250e-6
# The power of a pixel seen off its centre is close to a Gaussian, of these variances.
_TIME_VARIANCE_ROWS = 0.0374
_PITCH_VARIANCE_CYCLES = 0.616
_NEIGHBOUR_LOSS = 0.75
# Drift in cycles a row for each row, and how fast it may change; each with its prior.
_DRIFT_MODELS = [
    (0.0005, 0.0, 0.0),
    (0.01, 1e-4, -2.0),
    (0.08, 5e-4, -3.0),
    (0.08, 3e-3, -5.0),
    (0.1, 2e-2, -7.0),
]


@dataclass(frozen=True)
class Path:
    """For each row: its centre, and the bin of its lowest tone."""

    frames: Floats
    pitches: Floats

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, rows: slice) -> "Path":
        return Path(self.frames[rows], self.pitches[rows])

    def extended(self, rows: int) -> "Path":
        ahead = np.arange(1, rows + 1)
        drift = (self.pitches[-1] - self.pitches[-5]) / 4
        return Path(
            np.append(self.frames, self.frames[-1] + ROW_FRAMES * ahead),
            np.append(self.pitches, self.pitches[-1] + drift * ahead),
        )

    def swerves(self, tone_bins: int) -> list["Path"]:
        """What a change of drift, or a step of a dial, would make of the last character."""
        since = (np.arange(len(self)) - (len(self) - SIZE - 1)).clip(0)
        shapes = [since / SIZE, since > 0, since > SIZE // 2]
        sizes = tone_bins * np.array([0.25, 0.5, 0.75, 1.0, 1.3])
        return [
            Path(self.frames, self.pitches + shape * size) for shape in shapes for size in (*sizes, *-sizes)
        ]

    def corrected(self, spectrum: Spectrum, pixels: Pixels, ink: Floats, levels: Floats) -> "Path":
        """`ink` is how likely each pixel is lit. Power early against late, and low against high, gives the error."""
        frames, tones = np.rint(self.frames)[:, None], np.rint(spectrum.tones(self.pitches))
        level = levels / pixels.noise
        weight = ink * level / (2 + 2 * level + 0.15 * level**2)

        def error(later: int, higher: int, offset: float, variance: float) -> tuple[Floats, Floats]:
            """For each row: the error times its precision, and the precision."""
            after, before = (
                (power_of(spectrum.at(frames + side * later, tones + side * higher)) / pixels.noise).clip(
                    None, (np.sqrt(level) + 3) ** 2
                )
                for side in (1, -1)
            )
            slope = 2 * offset / variance * np.exp(-(offset**2) / (2 * variance))
            slope *= _NEIGHBOUR_LOSS if higher else 1
            return slope * (weight * (after - before)).sum(1), slope**2 * (weight * ink * level).sum(1)

        rows = np.arange(len(self))
        pull, precision = error(2, 0, 2 / ROW_FRAMES, _TIME_VARIANCE_ROWS)
        lag = _smoothed(
            frames[:, 0] / ROW_FRAMES - rows,
            self.frames / ROW_FRAMES - rows,
            pull,
            precision,
            [(_CLOCK_ERROR, 1e-6, 0.0), (4e-3, 1e-5, -8.0)],
            0.25,
        )
        cycles_per_bin = spectrum.bin_hz * spectrum.row_s
        aside = max(round(0.9 / cycles_per_bin), 1)
        pull, precision = error(0, aside, aside * cycles_per_bin, _PITCH_VARIANCE_CYCLES)
        pitches = _smoothed(
            tones[:, 0] * cycles_per_bin, self.pitches * cycles_per_bin, pull, precision, _DRIFT_MODELS, 1.0
        )
        return Path((lag + rows) * ROW_FRAMES, pitches / cycles_per_bin)


def _smoothed(
    taken: Floats,
    before: Floats,
    pull: Floats,
    precision: Floats,
    models: list[tuple[float, float, float]],
    spread: float,
) -> Floats:
    """A Gaussian process through the measured rows, as stiff as the evidence allows.

    Each model is a spread of slopes, how far the slope wanders in a row, and a prior.
    """
    rows = np.arange(len(taken), dtype=float)
    # The path so far counts a little, and holds the course through blanks.
    held = 1 / (spread**2 * 2 * SIZE)

    def blocks(values: Floats) -> Floats:
        return values.reshape(-1, _BLOCK_ROWS).sum(1)

    weight = blocks(precision + held)
    where = blocks((precision + held) * rows) / weight
    measured = blocks(precision * taken + pull + held * before) / weight
    mean, centre = np.average(measured, weights=weight), np.average(where, weights=weight)

    def covariance(at: Floats, slope: float, wander: float) -> Floats:
        early, late = np.minimum.outer(at, where), np.maximum.outer(at, where)
        return (
            100
            + slope**2 * np.outer(at - centre, where - centre)
            + wander**2 * early**2 * (3 * late - early) / 6
        )

    fits = []
    for slope, wander, prior_nats in models:
        total = covariance(where, slope, wander) + np.diag(1 / weight)
        solved = np.linalg.solve(total, measured - mean)
        nats = prior_nats - (solved @ (measured - mean) + np.linalg.slogdet(total)[1]) / 2
        fits.append((nats, slope, wander, solved))
    _, slope, wander, solved = max(fits, key=lambda fit: fit[0])
    return mean + covariance(rows, slope, wander) @ solved
