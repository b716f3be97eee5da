"""Measures and matches the characters along a track, by the detector that suits the signal's strength.

Benchmark: `decoder_pass` and `decoder too-weak fading carrier`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from station.modes.cp16.decoder.glyphs.garbage import garbage_llr
from station.modes.cp16.decoder.glyphs.matching import (
    BOOST_DECIDED_LLR,
    OWN_MISFIT,
    Match,
    match_strong,
    match_weak,
)
from station.modes.cp16.decoder.glyphs.other_fonts import likeness_llr
from station.modes.cp16.decoder.glyphs.templates import BOOST_GAINS, Templates, upright
from station.modes.cp16.decoder.message.cells import Measured
from station.modes.cp16.decoder.signal.arrays import Floats, quantile
from station.modes.cp16.decoder.signal.interference import Footprint
from station.modes.cp16.decoder.signal.phase import PhaseLock, lock_phase
from station.modes.cp16.decoder.signal.pixel_snr import WEAK_BELOW, row_pixel_snrs, weak_fading
from station.modes.cp16.decoder.signal.pixels import WEAKEST_PIXEL_SNR, Pixels, measure
from station.modes.cp16.decoder.signal.spectrum import Spectrum
from station.modes.cp16.decoder.signal.track import TimeFrequencyTrack
from station.modes.cp16.font import SIZE

_PRIOR_SHARE, _DECIDED_POWER_SHARE = 0.25, 0.9
"""Tuned: how much of the pilot is the average glyph, and how much of the expected power is the decided one.
The average keeps a wrong decision from confirming itself."""
_LOCKED_COHERENCE = 0.75
"""Tuned: a row whose phase is known better counts as locked."""
_COHERENT_BELOW, _FADED_GAIN_LLR, _FADES_SHOW_ABOVE = 8.0, 14.0, 0.7
"""Tuned: under the first pixel SNR, phases are followed once a character gains less than this. Under the
second, fades cannot be measured."""
_SLIPPED_LLR = 3.0
"""Tuned: by how much a character must read better without the lock."""
_NOISY_TONE, _NOISY_POWER, _NOISY_SHARE = 5, 1.5, 0.06
"""Measured: in the fifth loudest tone, which no carrier reaches, noise gives 1.1 ± 0.08 between rows, and a
Hamming window leaks about 0.03 of the pixel SNR."""
_PLAIN_OWN_LLR = 15.0
"""Tuned: a glyph of a known font that beats garbage by this much needs no second opinion."""
_FADED_ROWS = 4 * SIZE
"""Derived: over so many rows at a time, the fading model stays within double precision."""
_CHANCE_PIXEL_SNR = 0.7
"""Tuned: power alone overrates a weak signal by up to this, since decisions favour loud noise."""
_CALM_RATIO = 10
"""Tuned: a pixel's noise may be this far under the signal, which spills, and still count as undisturbed."""
_DARK_P_ON, _DARK_POWER, _FLOOR_PIXELS, _LEAST_NOISE = 0.1, 6, 40, 0.3
"""Tuned: the SNR that is reported takes its noise from pixels under these two. The floor counts as so many of
them, and the result is never less than this."""
_DEEPEST_SHOWN_FADE, _WHITE_NOISES = 3, 4
"""Tuned by eye: a picture makes up for a fade to a third, and white is the signal plus so many noises."""


class Detector:
    def __init__(
        self, spectrum: Spectrum, templates: Templates, orientation: tuple[bool, bool], pixel_snr: float
    ) -> None:
        self.spectrum, self.templates, self.orientation = spectrum, templates, orientation
        self.pixel_snr = pixel_snr
        self.others: Sequence[Footprint] = ()
        self.other_font = self.confirmed = False
        self.boost_llr = 0.0
        """For our boosted waveform, from the characters so far."""
        self.retunes = False
        """The sender retunes all the time, which only the strong detector can follow."""
        self.needs_phase = False
        """It is not weak on average, but has faded so far that its phases are worth following."""
        self._lock: PhaseLock | None = None

    @property
    def weak(self) -> bool:
        return not self.retunes and self.pixel_snr < (_COHERENT_BELOW if self.needs_phase else WEAK_BELOW)

    def images(self, rows: Floats) -> Floats:
        return upright(rows.reshape(-1, SIZE, SIZE), self.orientation)

    def detect(
        self, track: TimeFrequencyTrack, before: Sequence[Measured | None], wanted: Sequence[int]
    ) -> tuple[Pixels, list[Measured]]:
        """`before` is what is known of each character on the track. Those `wanted` are matched anew."""
        pixels = measure(self.spectrum, track, self.others, early_late=True)
        rows = (SIZE * np.array(wanted, int)[:, None] + np.arange(SIZE)).ravel()
        chosen, self._lock = pixels[rows], None
        if self.weak or (not self.retunes and self.pixel_snr < _COHERENT_BELOW and self._has_faded(before)):
            snrs = self._follow_phase(pixels, before, track.geometry.cycles_per_row)[rows]
            self.needs_phase = bool(self._lock) and (self.needs_phase or not self.weak)
        if self.weak:
            matches = self._match_weak(chosen, rows, snrs)
        else:
            snrs = np.concatenate(
                [
                    row_pixel_snrs(chosen[row : row + _FADED_ROWS], self.pixel_snr)
                    for row in range(0, len(rows), _FADED_ROWS)
                ]
            )
            matches = match_strong(
                self.templates, self.images(chosen.llr(snrs)), self.other_font, self.confirmed
            )
        coherent = self._lock.coherence[rows] > _LOCKED_COHERENCE if self._lock else np.zeros(len(rows))
        power = chosen.power / self.spectrum.crash(track.times_s[rows])[:, None]
        between = np.sort(chosen.between.reshape(-1, SIZE, SIZE).mean(1))[:, -_NOISY_TONE]
        noisy = track.geometry.tapered & (between > _NOISY_POWER + _NOISY_SHARE * self.pixel_snr)
        measured = self._measured(matches, power, chosen.noise, snrs, coherent, noisy.tolist())
        fresh = dict(zip(wanted, measured, strict=True))
        return pixels, [each for index, old in enumerate(before) if (each := fresh.get(index, old))]

    def try_track(self, track: TimeFrequencyTrack) -> Match:
        """One strong character, for comparing tracks."""
        pixels = measure(self.spectrum, track, self.others)
        return match_strong(
            self.templates,
            self.images(pixels.llr(row_pixel_snrs(pixels, self.pixel_snr))),
            self.other_font,
            self.confirmed,
        )[0]

    def quick_llr(self, received: Floats) -> Floats:
        """[image]: roughly how well each reads, from pixel LLRs in the order received."""
        images = self.images(received)
        garbage, own = (
            garbage_llr(images),
            (self.templates.match(images) + self.templates.language.llr).max(1),
        )
        if not self.other_font and (own - garbage).max() > _PLAIN_OWN_LLR:
            return own
        return garbage + np.maximum(likeness_llr(images), 0)

    def rematched(self, measured: Measured) -> Measured:
        """From the LLRs as they were, after `other_font` has changed."""
        [match] = match_strong(
            self.templates, measured.match.pixel_llr[None], self.other_font, self.confirmed
        )
        p_on = self.images(match.p_on)[0]
        return replace(measured, match=match, p_on=p_on, amplitudes=p_on)

    def learn_boost(self, boost_llr: float) -> None:
        """Once it is decided only one waveform is tried, so the decision stands."""
        if abs(self.boost_llr) < BOOST_DECIDED_LLR:
            self.boost_llr = boost_llr

    def learn_pixel_snr(self, pixels: Pixels, p_on: Floats, amplitudes: Floats) -> None:
        """An EM step, on the pixels of the last `detect` that nothing else disturbs."""
        calm = pixels.noise < 2 * quantile(pixels.noise, 0.5) + self.pixel_snr / _CALM_RATIO
        squares = calm * amplitudes**2 / (p_on + 1e-6) + 1e-9
        noise = np.minimum(pixels.noise, 2 * pixels.channel_noise)
        snr = (calm * p_on * (pixels.power - noise)).sum() / squares.sum()
        if (
            self._lock
            and ((coherence := self._lock.coherence) * squares).sum() > _LOCKED_COHERENCE * squares.sum()
        ):
            along = (calm * coherence * amplitudes * self._lock.values.real).sum()
            # A lock on the wrong rule of phases gathers only part of the power.
            snr = max(max(along / (coherence**2 * squares).sum(), 0) ** 2, snr - _CHANCE_PIXEL_SNR)
        self.pixel_snr = max(float(snr), WEAKEST_PIXEL_SNR)

    def _has_faded(self, before: Sequence[Measured | None]) -> bool:
        latest = [each.match for each in before if each][-2:]
        return not self.other_font and any(
            0 < each.gain_llr < _FADED_GAIN_LLR and each.misfit < OWN_MISFIT for each in latest
        )

    def _follow_phase(
        self, pixels: Pixels, before: Sequence[Measured | None], cycles_per_row: float
    ) -> Floats:
        """Looks for a phase lock, with the characters as last decoded for a pilot. Returns each row's pixel
        SNR."""
        mean = self.images(self.templates.mean_p_on)[0]
        amplitudes = np.concatenate(
            [mean + (1 - _PRIOR_SHARE) * (each.amplitudes - mean) if each else mean for each in before]
        )
        snrs = np.full((len(amplitudes), 1), self.pixel_snr, np.float32)
        if self.pixel_snr > _FADES_SHOW_ABOVE and any(before):
            powers = [
                mean + _DECIDED_POWER_SHARE * (each.amplitudes**2 / (each.p_on + 1e-6) - mean)
                if each
                else mean
                for each in before
            ]
            if (fading := weak_fading(pixels, self.pixel_snr * np.concatenate(powers))) is not None:
                snrs *= fading
        self._lock = lock_phase(pixels, np.sqrt(snrs) * amplitudes, cycles_per_row)
        return snrs

    def _match_weak(self, pixels: Pixels, rows: np.ndarray, snrs: Floats) -> list[Match]:
        lock = self._lock and replace(
            self._lock, values=self._lock.values[rows], concentration=self._lock.concentration[rows]
        )
        images, low, high = (
            self.images(lock.pixel_llr(pixels.noise, snrs * gain**2) if lock else pixels.llr(snrs * gain**2))
            for gain in (1.0, *BOOST_GAINS)
        )
        matches = match_weak(self.templates, images, low, high, self.boost_llr)
        # A lock that has slipped is worse than none.
        poor = [index for index, each in enumerate(matches) if each.gain_llr < _FADED_GAIN_LLR]
        if lock and poor and self.pixel_snr > _FADES_SHOW_ABOVE:
            images, low, high = (
                self.images(pixels.llr(snrs * gain**2))[poor] for gain in (1.0, *BOOST_GAINS)
            )
            for index, plain in zip(
                poor, match_weak(self.templates, images, low, high, self.boost_llr), strict=True
            ):
                if plain.glyph_llr > matches[index].glyph_llr + _SLIPPED_LLR:
                    matches[index] = plain
        return matches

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
        amplitudes = self.images(
            np.array([each.p_on if each.gains is None else each.gains for each in matches])
        )
        # Away from lit pixels nothing of the signal is left, so the noise there gives the SNR.
        near = np.zeros((len(power), SIZE + 2), bool)
        near[:, 1:-1] = p_on.reshape(-1, SIZE) > _DARK_P_ON
        clear = ~(near[:, :-2] | near[:, 1:-1] | near[:, 2:]) & (power < _DARK_POWER)
        noise = max(
            float(power[clear].sum() + _FLOOR_PIXELS) / (np.count_nonzero(clear) + _FLOOR_PIXELS),
            _LEAST_NOISE,
        )
        white = np.maximum(snrs, self.pixel_snr / _DEEPEST_SHOWN_FADE) + _WHITE_NOISES * noise
        pictures = self.images((255 * np.sqrt(np.minimum(power / white, 1))).astype(np.uint8))
        energies = ((power / noise - 1).reshape(p_on.shape) * p_on).sum((1, 2)).tolist()
        excesses = (power / noises - 1).reshape(len(matches), -1).mean(1).tolist()
        locked = (coherent.reshape(-1, SIZE).mean(1) > 0.5).tolist()
        by_character = (
            p_on,
            amplitudes,
            snrs.reshape(-1, SIZE, 1),
            pictures,
            energies,
            excesses,
            locked,
            noisy,
        )
        return [Measured(*each) for each in zip(matches, *by_character, strict=True)]
