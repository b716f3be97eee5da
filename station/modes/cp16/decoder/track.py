"""Where a signal's rows lie in time and pitch, and how its own signal corrects that."""

from dataclasses import dataclass

import numpy as np

from station.modes.cp16.decoder.pixels import Pixels
from station.modes.cp16.decoder.spectrum import ROW_FRAMES, Floats, Spectrum, power_of
from station.modes.cp16.font import SIZE

IN_STEP_ROWS = 0.08
"""Characters whose timing differs by more come from different transmissions."""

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
class TimeFrequencyTrack:
    """For each row: its centre, and the bin of its lowest tone."""

    frames: Floats
    pitches: Floats

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, rows: slice) -> "TimeFrequencyTrack":
        return TimeFrequencyTrack(self.frames[rows], self.pitches[rows])

    def extended(self, rows: int) -> "TimeFrequencyTrack":
        ahead = np.arange(1, rows + 1)
        drift = (self.pitches[-1] - self.pitches[-5]) / 4
        return TimeFrequencyTrack(
            np.append(self.frames, self.frames[-1] + ROW_FRAMES * ahead),
            np.append(self.pitches, self.pitches[-1] + drift * ahead),
        )

    def extended_back(self, rows: int) -> "TimeFrequencyTrack":
        mirrored = TimeFrequencyTrack(-self.frames[::-1], self.pitches[::-1]).extended(rows)
        return TimeFrequencyTrack(-mirrored.frames[::-1], mirrored.pitches[::-1])

    def frequency_steps(self, tone_bins: int) -> list["TimeFrequencyTrack"]:
        """What a change of drift, or a step of a dial, would make of the last character."""
        since = (np.arange(len(self)) - (len(self) - SIZE - 1)).clip(0)
        shapes = [since / SIZE, since > 0, since > SIZE // 2]
        sizes = tone_bins * np.array([0.25, 0.5, 0.75, 1.0, 1.3])
        return [
            TimeFrequencyTrack(self.frames, self.pitches + shape * size)
            for shape in shapes
            for size in (*sizes, *-sizes)
        ]

    def out_of_step(self, spectrum: Spectrum, pixels: Pixels, p_on: Floats, pixel_snrs: Floats) -> bool:
        """Whether the last character's rows clearly keep another time."""
        error, precision = (each[-SIZE:].sum() for each in self._error(spectrum, pixels, p_on, pixel_snrs, 0))
        rounding = np.mean(np.rint(self.frames[-SIZE:]) - self.frames[-SIZE:]) / ROW_FRAMES
        return bool(abs(error + rounding * precision) > IN_STEP_ROWS * precision + 3 * np.sqrt(precision))

    def corrected(
        self, spectrum: Spectrum, pixels: Pixels, p_on: Floats, pixel_snrs: Floats
    ) -> "TimeFrequencyTrack":
        """`p_on` is how likely each pixel is lit."""
        rows = np.arange(len(self))
        error, precision = self._error(spectrum, pixels, p_on, pixel_snrs, 0)
        lag = _smoothed(
            np.rint(self.frames) / ROW_FRAMES - rows,
            self.frames / ROW_FRAMES - rows,
            error,
            precision,
            [(_CLOCK_ERROR, 1e-6, 0.0), (4e-3, 1e-5, -8.0)],
            0.25,
        )
        cycles_per_bin = spectrum.bin_hz * spectrum.row_s
        aside = max(round(0.9 / cycles_per_bin), 1)
        error, precision = self._error(spectrum, pixels, p_on, pixel_snrs, aside)
        taken, before = np.rint(self.pitches) * cycles_per_bin, self.pitches * cycles_per_bin
        pitches = _smoothed(taken, before, error, precision, _DRIFT_MODELS, 1.0)
        return TimeFrequencyTrack((lag + rows) * ROW_FRAMES, pitches / cycles_per_bin)

    def _error(
        self, spectrum: Spectrum, pixels: Pixels, p_on: Floats, pixel_snrs: Floats, aside_bins: int
    ) -> tuple[Floats, Floats]:
        """For each row: the error times its precision, and the precision.

        In pitch, from the power `aside_bins` higher and lower; with 0 in time, from that later and earlier.
        """
        later = 0 if aside_bins else 2
        offset = later / ROW_FRAMES + aside_bins * spectrum.bin_hz * spectrum.row_s
        variance = _PITCH_VARIANCE_CYCLES if aside_bins else _TIME_VARIANCE_ROWS
        frames, tones = self.frames[:, None], spectrum.tones(np.rint(self.pitches))
        pixel_snr = pixel_snrs / pixels.noise
        weight = p_on * pixel_snr / (2 + 2 * pixel_snr + 0.15 * pixel_snr**2)
        after, before = (
            (power_of(spectrum.at(frames + side * later, tones + side * aside_bins)) / pixels.noise).clip(
                None, (np.sqrt(pixel_snr) + 3) ** 2
            )
            for side in (1, -1)
        )
        slope = 2 * offset / variance * np.exp(-(offset**2) / (2 * variance))
        slope *= _NEIGHBOUR_LOSS if aside_bins else 1
        return slope * (weight * (after - before)).sum(1), slope**2 * (weight * p_on * pixel_snr).sum(1)


def _smoothed(
    taken: Floats,
    before: Floats,
    error: Floats,
    precision: Floats,
    models: list[tuple[float, float, float]],
    spread: float,
) -> Floats:
    """A Gaussian process through the measured rows, as stiff as the LLR allows.

    Each model is a spread of slopes, how far the slope wanders in a row, and a prior.
    """
    rows = np.arange(len(taken), dtype=float)
    # The track so far counts a little, and holds the course through blanks.
    held = 1 / (spread**2 * 2 * SIZE)

    def blocks(values: Floats) -> Floats:
        return values.reshape(-1, _BLOCK_ROWS).sum(1)

    weight = blocks(precision + held)
    where = blocks((precision + held) * rows) / weight
    measured = blocks(precision * taken + error + held * before) / weight
    mean, centre = np.average(measured, weights=weight), np.average(where, weights=weight)

    def covariance(at: Floats, slope: float, wander: float) -> Floats:
        early, late = np.minimum.outer(at, where), np.maximum.outer(at, where)
        return (
            100
            + slope**2 * np.outer(at - centre, where - centre)
            + wander**2 * early**2 * (3 * late - early) / 6
        )

    fits = []
    for slope, wander, prior_llr in models:
        total = covariance(where, slope, wander) + np.diag(1 / weight)
        solved = np.linalg.solve(total, measured - mean)
        llr = prior_llr - (solved @ (measured - mean) + np.linalg.slogdet(total)[1]) / 2
        fits.append((llr, slope, wander, solved))
    _, slope, wander, solved = max(fits, key=lambda fit: fit[0])
    return mean + covariance(rows, slope, wander) @ solved
