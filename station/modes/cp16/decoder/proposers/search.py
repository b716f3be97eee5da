"""Where in the passband something may be sending CP16 with the expected geometry. Cheap, and often wrong.

Benchmark: `decoder too-weak far-too-weak quiet` and `decoder_cost`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from station.modes.cp16.decoder.proposers.spectral_lines import LINE_ROWS, SpectralLines
from station.modes.cp16.decoder.region import Region
from station.modes.cp16.decoder.signal.arrays import (
    SURE_DEVIATIONS,
    Complexes,
    Floats,
    power_of,
    tone_weights,
)
from station.modes.cp16.decoder.signal.spectrum import RATE_HARMONIC, ROW_FRAMES, STEP_ROWS, Spectrum
from station.modes.cp16.decoder.wider.energy import EnergyDetector
from station.modes.cp16.font import SIZE

CENTRE_RANGE_HZ = (230.0, 3500.0)  # Given: the centres of the channels that are searched.
# Tuned: by rows looked back over, in standard deviations. Noise passes a few times a minute.
_RATE_LINE_THRESHOLDS = {40: 4.5, 112: 3.9, 288: 3.6}
_RATE_LINE_VARIANCE = 0.117  # Measured on noise: of one row of one bin.
# Measured on noise: how far one bin's symbol-rate line is shared with others, in cycles a row.
_RATE_LINE_WIDTH = 1.78
_LONG_EVERY_STEPS = 4  # Tuned: how often the searches for weak signals are made.
KNEE_POWER = 4.0  # Tuned: powers above it are compressed, so that one loud thing cannot count for much.
_NEAR_TONES = 6  # Tuned: the reach of a loud tone's near skirts.
_NEAR_SKIRT = 30  # Tuned: those may be so many times weaker than the tone.
_WIDE_SKIRT = 300  # Tuned: the same within a channel of it, for the energy detector.
FAR_SKIRT = 3000  # Tuned: the same within a channel of it, for the symbol-rate line and a faint reading.
PASSBAND_SKIRT = 25_000  # Tuned: the same anywhere.
_LINE_SWING = 1 / 3  # Tuned: a comb of lines must rise and fall with the rows, as a set of carriers does not.
_LONGEST_STEPS = max(_RATE_LINE_THRESHOLDS) // STEP_ROWS


@dataclass(frozen=True)
class Candidate:
    centre_hz: float
    row_centre_s: float
    """A row is centred on this time, and the others whole rows from it."""
    rows: int
    """How far back it was heard."""
    tapered: bool = True
    by_lines: bool = False
    """It was found by its steady phases."""
    in_phase: bool = False
    """Its lines add in phase, so it does not drift, and its pitch is known but for whole tones."""


class Search:
    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum = spectrum
        self.energy = EnergyDetector(spectrum)
        self._rate_line = np.zeros((_LONGEST_STEPS, spectrum.bins), np.complex64)
        self._lines = SpectralLines(spectrum)
        self._taper = tone_weights(SIZE * spectrum.tone_bins + 1)
        centres_hz = np.arange(spectrum.bins) * spectrum.bin_hz
        self._in_range = (centres_hz > CENTRE_RANGE_HZ[0]) & (centres_hz < CENTRE_RANGE_HZ[1])

    def take(self, block: Complexes) -> None:
        step, power = self._spectrum.steps - 1, power_of(block)
        # A pulse is widest at its ends, so a very strong signal's skirts beat against its symbol-rate line.
        loudest = power.max(0)
        near = ndimage.maximum_filter1d(loudest, _NEAR_TONES * self._spectrum.tone_bins)
        far = ndimage.maximum_filter1d(loudest, 2 * SIZE * self._spectrum.tone_bins)
        splatter = np.maximum(max(KNEE_POWER, loudest.max() / PASSBAND_SKIRT), far / FAR_SKIRT)
        self.energy.take(power * (KNEE_POWER / np.maximum(splatter, far / _WIDE_SKIRT)))
        compressed = np.log1p(power / np.maximum(splatter, near / _NEAR_SKIRT))
        by_frame = compressed.reshape(STEP_ROWS, ROW_FRAMES, -1).sum(0)
        self._rate_line[step % _LONGEST_STEPS] = RATE_HARMONIC @ by_frame
        self._lines.take(block, power)

    def forget(self, region: Region) -> None:
        """Takes a region that has been explained out of every search."""
        spectrum, bins = self._spectrum, region.bins(self._spectrum.bin_hz)
        now, row_s = spectrum.steps * STEP_ROWS, spectrum.geometry.row_s
        first, stop = int(region.start_s / row_s), min(int(region.end_s / row_s) + 2, now)
        steps = np.arange(max(first // STEP_ROWS, spectrum.steps - _LONGEST_STEPS), -(-stop // STEP_ROWS))
        self._rate_line[steps % _LONGEST_STEPS, bins] = 0
        self._lines.forget(first, stop, bins)
        self.energy.forget(region)

    def candidates(self, free: NDArray[np.bool_], last_chance: bool) -> Iterator[Candidate]:
        """Yields candidates, the clearest first. The searches for weak signals are made less often."""
        for rows, threshold in _RATE_LINE_THRESHOLDS.items():
            yield from self._by_rate_line(free, rows, threshold)
            if self._spectrum.steps % _LONG_EVERY_STEPS and not last_chance:
                return
            # Lines place a weak signal better than its symbol-rate line does.
            if rows == min(_RATE_LINE_THRESHOLDS):
                yield from self._by_lines(free)

    def _by_rate_line(self, free: NDArray[np.bool_], rows: int, threshold: float) -> Iterator[Candidate]:
        """Yields the channels whose power rises and falls once a row, as a tapered sender's does."""
        spectrum = self._spectrum
        steps = np.arange(spectrum.steps - rows // STEP_ROWS, spectrum.steps)
        sums = self._rate_line[steps % _LONGEST_STEPS].sum(0) * free
        sums /= np.sqrt(_RATE_LINE_VARIANCE * min(rows, spectrum.steps * STEP_ROWS))
        sums /= np.sqrt(1 + power_of(sums) / SURE_DEVIATIONS**2)
        shared_bins = _RATE_LINE_WIDTH / (spectrum.bin_hz * spectrum.geometry.row_s)
        band = np.convolve(sums, self._taper, "same") / np.sqrt(shared_bins / 2)
        for place in self._peaks(np.abs(band) * free, threshold):
            yield self._candidate(place, band[place], rows)

    def _by_lines(self, free: NDArray[np.bool_]) -> Iterator[Candidate]:
        for strength, locate, in_phase in self._lines.combs(free):
            for peak in self._peaks(strength * free, 1):
                place, rate_line = locate(peak)
                if abs(rate_line) > _LINE_SWING:
                    candidate = self._candidate(place, rate_line, LINE_ROWS)
                    yield replace(candidate, by_lines=True, in_phase=in_phase)

    def _candidate(self, place: int, rate_line: complex, rows: int) -> Candidate:
        row_centre_s = float(np.angle(rate_line)) / (2 * np.pi) * self._spectrum.geometry.row_s
        return Candidate(place * self._spectrum.bin_hz, row_centre_s, rows)

    def _peaks(self, strength: Floats, threshold: float) -> list[int]:
        strength = strength * self._in_range
        if strength.max() <= threshold:
            return []
        highest = ndimage.maximum_filter1d(strength, len(self._taper))
        places = np.flatnonzero((strength == highest) & (strength > threshold))
        return places[np.argsort(-strength[places])].tolist()
