"""The detector for a weak signal: it follows the phases where they keep a rule, and allows for the boost.

Benchmark: `decoder_pass` and `decoder too-weak`.
"""

from collections.abc import Callable, Sequence

import numpy as np

from station.modes.cp16.decoder.evidence import GOOD_LLR
from station.modes.cp16.decoder.glyphs.matching import Match, match_weak
from station.modes.cp16.decoder.glyphs.templates import BOOST_GAINS, Templates, upright
from station.modes.cp16.decoder.reader.cells import Measured
from station.modes.cp16.decoder.reader.sender import Sender
from station.modes.cp16.decoder.signal.arrays import Floats
from station.modes.cp16.decoder.signal.phase import PhaseLock, lock_phase
from station.modes.cp16.decoder.signal.pixel_snr import CHANCE_PIXEL_SNR, weak_fading
from station.modes.cp16.decoder.signal.pixels import Pixels
from station.modes.cp16.font import SIZE

_DECIDED_SHARE = 0.75  # Tuned: the average glyph makes up the rest, so no wrong decision confirms itself.
_SLIPPED_LLR = 3.0  # Tuned: by how much a character must read better without the lock.


def follow_phase(
    templates: Templates,
    sender: Sender,
    pixels: Pixels,
    before: Sequence[Measured | None],
    cycles_per_row: float,
) -> tuple[PhaseLock | None, Floats]:
    """Finds a phase lock, with the characters as last read for a pilot; and each row's pixel SNR."""
    mean = upright(templates.mean_p_on, sender.orientation)
    amplitudes = np.concatenate(
        [mean + _DECIDED_SHARE * (each.amplitudes - mean) if each else mean for each in before]
    )
    snrs = np.full((len(amplitudes), 1), sender.pixel_snr, np.float32)
    if sender.pixel_snr > CHANCE_PIXEL_SNR and any(before):
        powers = [
            mean + _DECIDED_SHARE * (each.amplitudes**2 / (each.p_on + 1e-6) - mean) if each else mean
            for each in before
        ]
        if (fading := weak_fading(pixels, sender.pixel_snr * np.concatenate(powers))) is not None:
            snrs *= fading
    is_faint = sender.pixel_snr <= CHANCE_PIXEL_SNR
    return lock_phase(pixels, np.sqrt(snrs) * amplitudes, cycles_per_row, is_faint), snrs


def match_coherently(
    templates: Templates, sender: Sender, pixels: Pixels, lock: PhaseLock | None, snrs: Floats
) -> list[Match]:
    """Matches each character with the lock, or without it where there is none or it has slipped."""

    def matched(pixel_llr: Callable[[Floats], Floats], which: slice | list[int]) -> list[Match]:
        images, low, high = (
            upright(pixel_llr(snrs * gain**2).reshape(-1, SIZE, SIZE), sender.orientation)[which]
            for gain in (1.0, *BOOST_GAINS)
        )
        return match_weak(templates, images, low, high, sender.boost_llr)

    if lock is None:
        return matched(pixels.llr, slice(None))
    matches = matched(lambda levels: lock.pixel_llr(pixels.noise, levels), slice(None))
    poor = [index for index, each in enumerate(matches) if each.gain_llr < GOOD_LLR]
    if poor and sender.pixel_snr > CHANCE_PIXEL_SNR:
        for index, plain in zip(poor, matched(pixels.llr, poor), strict=True):
            if plain.glyph_llr > matches[index].glyph_llr + _SLIPPED_LLR:
                matches[index] = plain
    return matches
