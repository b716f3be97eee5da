"""Measures and matches the characters along a track, by the detector that suits the sender.

Benchmark: `decoder_pass` and `decoder too-weak fading carrier`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from station.modes.cp16.decoder.evidence import GOOD_LLR
from station.modes.cp16.decoder.glyphs.garbage import garbage_llr
from station.modes.cp16.decoder.glyphs.matching import OWN_MISFIT, Match, match_strong
from station.modes.cp16.decoder.glyphs.other_fonts import likeness_llr
from station.modes.cp16.decoder.glyphs.templates import Templates, upright
from station.modes.cp16.decoder.reader.cells import Measured
from station.modes.cp16.decoder.reader.coherent import follow_phase, match_coherently
from station.modes.cp16.decoder.reader.sender import FADING_BELOW, Sender, Tuning
from station.modes.cp16.decoder.signal.arrays import Floats, quantile
from station.modes.cp16.decoder.signal.interference import Footprint
from station.modes.cp16.decoder.signal.phase import PhaseLock
from station.modes.cp16.decoder.signal.pixel_snr import (
    CHANCE_PIXEL_SNR,
    DEEPEST_FADE,
    WEAK_BELOW,
    row_pixel_snrs,
)
from station.modes.cp16.decoder.signal.pixels import SPILL_SHARE, WEAKEST_PIXEL_SNR, Pixels, measure
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.decoder.signal.track import TimeFrequencyTrack
from station.modes.cp16.font import SIZE

_LOCKED_COHERENCE = 0.75  # Tuned: a row whose phase is known better counts as locked.
_NOISY_TONE = 5  # Given: noise between rows is judged in the fifth loudest tone, which no carrier reaches.
_NOISY_POWER = 1.5  # Measured: noise gives 1.1 ± 0.08 there.
_NOISY_SHARE = 0.06  # Measured: a Hamming window leaks about 0.03 of the pixel SNR there.
_FADED_ROWS = 4 * SIZE  # Derived: over so many rows, the fading model stays within double precision.
_DARK_P_ON = 0.1  # Tuned: the SNR that is reported takes its noise from pixels less likely to be on.
_DARK_POWER = 6  # Derived: noise is louder than this in one pixel of 400.
_FLOOR_PIXELS = 40  # Tuned: beside those pixels, the noise floor counts as so many.
_LEAST_NOISE = 0.3  # Tuned: the most that the floor is believed to be too high.
_WHITE_NOISES = 4  # Tuned by eye: white is the signal plus so many noises.


class Detector:
    """A reader's instrument. Only that reader changes it."""

    def __init__(
        self, spectrum: Spectrum, templates: Templates, sender: Sender, others: Sequence[Footprint]
    ) -> None:
        self.spectrum, self.templates, self.sender, self.others = spectrum, templates, sender, others
        self.accepted = False
        """The message has passed the false-alarm test, so a poor likeness is more likely a character."""
        self._lock: PhaseLock | None = None

    def images(self, rows: Floats) -> Floats:
        return upright(rows.reshape(-1, SIZE, SIZE), self.sender.orientation)

    def detect(
        self, track: TimeFrequencyTrack, before: Sequence[Measured | None], wanted: Sequence[int]
    ) -> tuple[Pixels, list[Measured]]:
        """Measures a track, and matches the characters `wanted` anew. The others stay as `before`."""
        sender, pixels = self.sender, measure(self.spectrum, track, self.others, early_late=True)
        rows = (SIZE * np.array(wanted, int)[:, None] + np.arange(SIZE)).ravel()
        chosen, self._lock = pixels[rows], None
        if sender.weak or self._has_faded(before):
            self._lock, snrs = follow_phase(
                self.templates, sender, pixels, before, track.geometry.cycles_per_row
            )
            if not (self._lock and sender.weak):
                sender.weak_below = FADING_BELOW if self._lock else WEAK_BELOW
        lock = self._lock and self._lock[rows]
        if sender.weak:
            snrs = snrs[rows]
            matches = match_coherently(self.templates, sender, chosen, lock, snrs)
        else:
            parts = (chosen[row : row + _FADED_ROWS] for row in range(0, len(rows), _FADED_ROWS))
            snrs = np.concatenate([row_pixel_snrs(each, sender.pixel_snr) for each in parts])
            matches = self._match_strong(self.images(chosen.llr(snrs)))
        coherent = lock.coherence > _LOCKED_COHERENCE if lock else np.zeros(len(rows))
        power = chosen.power / self.spectrum.crash(track.times_s[rows])[:, None]
        between = np.sort(chosen.between.reshape(-1, SIZE, SIZE).mean(1))[:, -_NOISY_TONE]
        noisy = track.geometry.tapered & (between > _NOISY_POWER + _NOISY_SHARE * sender.pixel_snr)
        measured = self._measured(matches, power, chosen.noise, snrs, coherent, noisy.tolist())
        fresh = dict(zip(wanted, measured, strict=True))
        return pixels, [each for index, old in enumerate(before) if (each := fresh.get(index, old))]

    def try_track(self, track: TimeFrequencyTrack) -> Match:
        """Matches one strong character, so that tracks can be compared."""
        pixels = measure(self.spectrum, track, self.others)
        return self._match_strong(self.images(pixels.llr(row_pixel_snrs(pixels, self.sender.pixel_snr))))[0]

    def quick_llr(self, received: Floats) -> Floats:
        """[image]: roughly how well each reads, from pixel LLRs in the order received."""
        images = self.images(received)
        garbage = garbage_llr(images)
        own = (self.templates.match(images) + self.templates.language.llr).max(1)
        if not self.sender.other_font and (own - garbage).max() > GOOD_LLR:
            return own
        return garbage + np.maximum(likeness_llr(images), 0)

    def rematched(self, measured: Measured) -> Measured:
        """Matches the same pixel LLRs again, after the belief about the font has changed."""
        [match] = self._match_strong(measured.match.pixel_llr[None])
        p_on = self.images(match.p_on)[0]
        return replace(measured, match=match, p_on=p_on, amplitudes=p_on)

    def learn_pixel_snr(self, pixels: Pixels, p_on: Floats, amplitudes: Floats) -> None:
        """Takes an EM step, on the pixels of the last `detect` that nothing else disturbs."""
        calm = pixels.noise < 2 * quantile(pixels.noise, 0.5) + self.sender.pixel_snr * SPILL_SHARE
        squares = calm * amplitudes**2 / (p_on + 1e-6) + 1e-9
        noise = np.minimum(pixels.noise, 2 * pixels.channel_noise)
        snr = (calm * p_on * (pixels.power - noise)).sum() / squares.sum()
        lock = self._lock
        if lock and ((coherence := lock.coherence) * squares).sum() > _LOCKED_COHERENCE * squares.sum():
            along = (calm * coherence * amplitudes * lock.values.real).sum()
            # A lock on the wrong rule of phases gathers only part of the power.
            snr = max(max(along / (coherence**2 * squares).sum(), 0) ** 2, snr - CHANCE_PIXEL_SNR)
        self.sender.pixel_snr = max(float(snr), WEAKEST_PIXEL_SNR)

    def _match_strong(self, images: Floats) -> list[Match]:
        return match_strong(self.templates, images, self.sender.other_font, self.accepted)

    def _has_faded(self, before: Sequence[Measured | None]) -> bool:
        """Whether a signal that is not weak on average has just faded so far that its phases would help."""
        sender, latest = self.sender, [each.match for each in before if each][-2:]
        if sender.tuning is Tuning.RETUNING or sender.other_font or sender.pixel_snr >= FADING_BELOW:
            return False
        return any(0 < each.gain_llr < GOOD_LLR and each.misfit < OWN_MISFIT for each in latest)

    def _measured(
        self,
        matches: list[Match],
        power: Floats,
        noises: Floats,
        snrs: Floats,
        coherent: np.ndarray,
        noisy: list[bool],
    ) -> list[Measured]:
        p_on = self.images(np.array([each.p_on for each in matches]))
        amplitudes = self.images(np.array([each.amplitudes for each in matches]))
        # Away from lit pixels nothing of the signal is left, so the noise there gives the SNR.
        near = np.zeros((len(power), SIZE + 2), bool)
        near[:, 1:-1] = p_on.reshape(-1, SIZE) > _DARK_P_ON
        clear = ~(near[:, :-2] | near[:, 1:-1] | near[:, 2:]) & (power < _DARK_POWER)
        mean = float(power[clear].sum() + _FLOOR_PIXELS) / (np.count_nonzero(clear) + _FLOOR_PIXELS)
        noise = max(mean, _LEAST_NOISE)
        white = np.maximum(snrs, self.sender.pixel_snr * DEEPEST_FADE) + _WHITE_NOISES * noise
        pictures = self.images((255 * np.sqrt(np.minimum(power / white, 1))).astype(np.uint8))
        energies = ((power / noise - 1).reshape(p_on.shape) * p_on).sum((1, 2)).tolist()
        excesses = (power / noises - 1).reshape(len(matches), -1).mean(1).tolist()
        locked = (coherent.reshape(-1, SIZE).mean(1) > 0.5).tolist()
        by_character = p_on, amplitudes, snrs.reshape(-1, SIZE, 1), pictures, energies, excesses, locked
        return [Measured(*each) for each in zip(matches, *by_character, noisy, strict=True)]
