"""Whether a new decoder is a message, or something that only reads like one."""

import numpy as np
from numpy.typing import NDArray

from station.modes.cp16.decoder.endpoints import SIGNAL_PRESENT_LLR
from station.modes.cp16.decoder.message_decoder import MessageDecoder
from station.modes.cp16.decoder.spectrum import ROW_FRAMES, Floats, Spectrum, power_of
from station.modes.cp16.font import SIZE

SURE_LLR = 19.0
_LEAST_PIXELS_ON = 40
_CLEAN_PIXEL_SNR, _PERFECT_PIXEL_SNR = 12.0, 10_000.0
_PERFECT_LLR = 4.0
_DARK_SHADE = 64
_PLAIN_LLR_EACH = 20.0
_CHANCE_RATE_LINE = 0.02
_SPLATTER_RANGE = 3000.0
_HUM_HZ = 180.0


def under_floor(spectrum: Spectrum, centre_bin: float, frames: Floats) -> bool:
    """Less power than noise would have: the splatter of another signal, in a file with no noise."""
    tones = spectrum.tones(np.array(centre_bin - spectrum.half_channel_bins))
    rows = power_of(spectrum.at(frames[:, None], tones)).mean(1)
    return bool(np.convolve(rows, np.ones(SIZE) / SIZE, "valid").max() < 0.8)


def is_message(spectrum: Spectrum, decoder: MessageDecoder, free_bins: NDArray[np.bool_]) -> bool:
    cells = decoder.message
    if cells[0].pitch_bin * spectrum.bin_hz < _HUM_HZ / 2:
        return False
    # A letter or two amid signal that is no text belong to that signal: a clipped signal's harmonic, say.
    before = decoder.cells[: decoder.run.start][-2:]
    if (
        len(cells) < 4
        and len(before) == 2
        and all(each.match.garbage_llr > SIGNAL_PRESENT_LLR for each in before)
    ):
        return False
    # Chance paints small figures, but not strong ones with silence around them.
    alone = (
        decoder.pixel_snr > _CLEAN_PIXEL_SNR and decoder.run.stop < len(decoder.cells) and not decoder.lost
    )
    alone = alone and all(cell.picture[cell.match.p_on < 0.5].mean() < _DARK_SHADE for cell in cells)
    if decoder.llr < (_PERFECT_LLR if alone and decoder.pixel_snr > _PERFECT_PIXEL_SNR else SURE_LLR):
        return False
    if sum(cell.match.p_on.sum() for cell in cells) < (SIZE if alone else _LEAST_PIXELS_ON):
        return False
    return _has_own_rate_line(
        spectrum, decoder, free_bins, alone or decoder.llr > _PLAIN_LLR_EACH * len(cells)
    )


def _has_own_rate_line(
    spectrum: Spectrum, decoder: MessageDecoder, free_bins: NDArray[np.bool_], is_plain: bool
) -> bool:
    """A strong station lends its symbol-rate line to the whole passband, by splatter and by pumping the AGC.

    Text that reads plainly is doubted only when that station is very much stronger.
    """
    cells = decoder.message
    frames = np.concatenate([cell.frame + ROW_FRAMES * np.arange(SIZE) for cell in cells])[:, None]
    pitches = np.concatenate([np.linspace(cell.pitch_bin, cell.end_pitch_bin, SIZE) for cell in cells])

    def on_and_between_rows(bins: Floats) -> Floats:
        return np.array([power_of(spectrum.at(frames + late, bins)).mean(0) for late in (0, ROW_FRAMES / 2)])

    passband = np.arange(spectrum.passband.start, spectrum.passband.stop, spectrum.tone_bins // 2)
    powers = on_and_between_rows(passband.astype(float))
    if np.ptp(powers, axis=0).max() > _SPLATTER_RANGE * decoder.pixel_snr * (10 if is_plain else 1):
        return False
    if is_plain or pitches.mean() * spectrum.bin_hz < _HUM_HZ:
        return is_plain
    own = on_and_between_rows(spectrum.tones(pitches))
    elsewhere = _rate_line(powers)[free_bins[passband]]
    lent = np.median(elsewhere) if len(elsewhere) > 4 * SIZE else 0
    return bool(lent < max(_rate_line(own).mean() / 2, _CHANCE_RATE_LINE))


def _rate_line(powers: Floats) -> Floats:
    return (powers[0] - powers[1]) / (powers.sum(0) + 1e-9)
