"""The false-alarm test: whether a new decoder has a message, or something that only reads like one.

Benchmark: `decoder quiet air`, and the tests on files with no noise.
"""

import numpy as np
from numpy.typing import NDArray

from station.modes.base import RADIO_BAND_HZ
from station.modes.cp16.decoder.glyphs.garbage import SIGNAL_PRESENT_LLR
from station.modes.cp16.decoder.glyphs.language import DIGIT, HANZI, LOWER, UPPER, language
from station.modes.cp16.decoder.glyphs.matching import Fit
from station.modes.cp16.decoder.message.cells import Cell
from station.modes.cp16.decoder.message.message_decoder import MessageDecoder
from station.modes.cp16.decoder.signal.arrays import Floats, power_of
from station.modes.cp16.decoder.signal.spectrum import FilterBank, Spectrum
from station.modes.cp16.font import SIZE

SURE_LLR = 19.0
"""Derived: about the log of the number of sync estimates tried in an hour."""
_TEXT_LLR, _EXACT_LLR_EACH, _LOOSE_LLR_EACH = 42.0, 30.0, 16.0
"""Tuned: what is needed after a wider search, and the most that one character gives in a known font and in
another."""
_LEAST_LINES, _SURE_P_ON = 5, 0.7
"""Tuned: a telling character has pixels this sure in so many rows and so many columns."""
_LEAST_PIXELS_ON, _LEAST_AMID_SIGNAL = 40, 4
"""Tuned: a message has so many lit pixels; and so many characters, if it follows a signal that is no text."""
_CLEAN_PIXEL_SNR, _SILENCE_LLR, _DARK_SHADE = 12.0, 7, 64
"""Tuned: a short message stands alone if it is this strong, the garbage after it is under this, and its dark
pixels are darker than this, of 255."""
_PERFECT_PIXEL_SNR, _PERFECT_LLR = 10_000.0, 4.0
"""Tuned: a signal this strong comes from a file with no noise, and needs only this much."""
_PLAIN_LLR_EACH, _PLAIN_CELLS = 20.0, 3
"""Tuned: text reads plainly if each character gains this. So many of them then show its symbol-rate line."""
_CHANCE_RATE_LINE, _LEAST_FREE_FILTERS = 0.02, 4 * SIZE
"""Tuned: a smaller swing elsewhere in the passband is chance; and it is judged from no fewer filters."""
_SPLATTER_RANGE, _PLAIN_SPLATTER_RANGE = 3000.0, 30_000.0
"""Tuned: a signal this far under another may be its splatter; and the same for one that reads plainly."""
_HUM_HZ = 180.0
"""Given: mains hum and its first harmonics lie below."""


def is_message(spectrum: Spectrum, decoder: MessageDecoder, free_bins: NDArray[np.bool_]) -> bool:
    cells, snr = decoder.message, decoder.detector.pixel_snr
    readable = [each for each in cells if each.readable]
    if decoder.failing or not readable or max(each.track.pitches_hz[0] for each in readable) < _HUM_HZ / 2:
        return False
    # A letter or two amid a signal that is no text belong to that signal: a clipped one's harmonic, say.
    before = decoder.cells[: decoder.run.start][-2:]
    if (
        len(readable) < _LEAST_AMID_SIGNAL
        and len(before) == 2
        and all(each.match.garbage_llr > SIGNAL_PRESENT_LLR for each in before)
    ):
        return False
    # Chance paints small figures, but not strong ones with silence around them.
    after = decoder.cells[decoder.run.stop :]
    alone = (
        snr > _CLEAN_PIXEL_SNR
        and bool(after)
        and all(each.match.garbage_llr < _SILENCE_LLR for each in after)
    )
    alone = alone and all(cell.measured.picture[cell.match.p_on < 0.5].mean() < _DARK_SHADE for cell in cells)
    if sum(cell.match.p_on.sum() for cell in readable) < (SIZE if alone else _LEAST_PIXELS_ON):
        return False
    if decoder.sync.blind or any(each.match.fit is not Fit.OWN_FONT for each in readable):
        if not _is_text(readable, alone):
            return False
    elif decoder.llr < (_PERFECT_LLR if alone and snr > _PERFECT_PIXEL_SNR else SURE_LLR):
        return False
    is_plain = alone or decoder.sync.blind or decoder.llr > _PLAIN_LLR_EACH * len(cells)
    return _has_own_rate_line(spectrum, decoder, free_bins, is_plain)


def _is_text(cells: list[Cell], alone: bool) -> bool:
    """The stricter test, after a wider search. Only letters, digits and hanzi count, and not bare lines:
    given the freedom of any slope, spacing and font, a carrier makes a perfect one.
    """
    kinds = language().kinds
    telling = [
        each
        for each in cells
        if kinds[each.match.symbols[0]] in (UPPER, LOWER, DIGIT, HANZI)
        if min(np.count_nonzero(each.match.p_on.max(axis) > _SURE_P_ON) for axis in (0, 1)) >= _LEAST_LINES
    ]
    llr = sum(
        min(each.gain_llr, _EXACT_LLR_EACH if each.match.fit is Fit.OWN_FONT else _LOOSE_LLR_EACH)
        for each in telling
    )
    return 2 * len(telling) >= len(cells) and llr >= _TEXT_LLR / (1 + alone)


def _has_own_rate_line(
    spectrum: Spectrum, decoder: MessageDecoder, free_bins: NDArray[np.bool_], is_plain: bool
) -> bool:
    """A strong station lends its symbol-rate line to the whole passband, by splatter and by pumping the AGC.

    Text that reads plainly is doubted only when that station is very much stronger.
    """
    tracks = [cell.track for cell in decoder.message[-_PLAIN_CELLS if is_plain else 0 :]]
    times_s, pitches_hz = np.concatenate([(each.times_s, each.pitches_hz) for each in tracks], 1)
    geometry = tracks[-1].geometry

    def on_and_between_rows(lows_hz: Floats, step_hz: float, count: int) -> Floats:
        bank = FilterBank(step_hz, count, geometry.row_s)
        return np.array(
            [
                power_of(spectrum.demodulate(times_s + late_s, lows_hz, bank)[0]).mean(0)
                for late_s in (0, geometry.row_s / 2)
            ]
        )

    passband_hz = np.arange(*RADIO_BAND_HZ, spectrum.geometry.spacing_hz / 2)
    powers = on_and_between_rows(
        np.full(len(times_s), passband_hz[0]), spectrum.geometry.spacing_hz / 2, len(passband_hz)
    )
    splatter_range = _PLAIN_SPLATTER_RANGE if is_plain else _SPLATTER_RANGE
    if np.ptp(powers, axis=0).max() > splatter_range * decoder.detector.pixel_snr:
        return False
    if is_plain or pitches_hz.mean() < _HUM_HZ:
        return is_plain
    own = on_and_between_rows(pitches_hz, geometry.spacing_hz, SIZE)
    elsewhere = _rate_line(powers)[free_bins[(passband_hz / spectrum.bin_hz).astype(int)]]
    lent = np.median(elsewhere) if len(elsewhere) > _LEAST_FREE_FILTERS else 0
    return bool(lent < max(_rate_line(own).mean() / 2, _CHANCE_RATE_LINE))


def _rate_line(powers: Floats) -> Floats:
    return (powers[0] - powers[1]) / (powers.sum(0) + 1e-9)
