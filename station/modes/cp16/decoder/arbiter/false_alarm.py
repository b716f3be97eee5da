"""The false-alarm test: whether a new reader has a message, or something that only reads like one.

Benchmark: `decoder quiet air`, and `decoder_scenes --without RULE`.
"""

from collections.abc import Callable

import numpy as np

from station.modes.base import RADIO_BAND_HZ
from station.modes.cp16.decoder.evidence import GOOD_LLR, PLAIN_LLR, SILENT_LLR
from station.modes.cp16.decoder.glyphs.language import DIGIT, HANZI, LOWER, UPPER, language
from station.modes.cp16.decoder.glyphs.matching import Fit
from station.modes.cp16.decoder.proposers.search import FAR_SKIRT, PASSBAND_SKIRT
from station.modes.cp16.decoder.reader.cells import RECENT_CELLS, Cell
from station.modes.cp16.decoder.reader.reader import Reader
from station.modes.cp16.decoder.signal.arrays import LEAST_LINES
from station.modes.cp16.decoder.signal.pixel_snr import CLEAR_PIXEL_SNR
from station.modes.cp16.decoder.signal.spectrum import FilterBank
from station.modes.cp16.font import SIZE

_SURE_LLR = 19.0  # Derived: about the log of the number of hypotheses tried in an hour.
_TEXT_LLR = 42.0  # Tuned: what is needed after a wider search.
_CHANCE_LLR_EACH = 3.0  # Tuned: the cost of each character after the first few, since data can gain so much.
_LEAST_PIXELS_ON = 40  # Tuned: chance paints figures with fewer lit pixels.
_DARK_SHADE = 64  # Tuned: the most that its dark pixels show in the picture, of 255.
_PERFECT_PIXEL_SNR = 10_000.0  # Tuned: a signal this strong comes from a file with no noise.
_PERFECT_LLR = 4.0  # Tuned: what is needed of such a signal.


def _stands_alone(reader: Reader) -> bool:
    """Whether it is strong and clean, and silence follows. Chance paints no such figures."""
    is_followed_by_silence = all(each.match.garbage_llr < SILENT_LLR for each in reader.beyond)
    if not (reader.sender.pixel_snr > CLEAR_PIXEL_SNR and reader.beyond and is_followed_by_silence):
        return False
    return all(
        not each.match.unreadable and each.measured.picture[each.match.p_on < 0.5].mean() < _DARK_SHADE
        for each in reader.message
    )


def _is_telling(cell: Cell) -> bool:
    """Whether it is a letter, digit or hanzi, and more than a line, which any carrier can make."""
    lines = min(np.count_nonzero(cell.match.p_on.max(axis) > 0.5) for axis in (0, 1))
    kind = language().kinds[cell.match.symbols[0]]
    return kind in (UPPER, LOWER, DIGIT, HANZI) and bool(lines >= LEAST_LINES)


def _is_unread(reader: Reader) -> bool:
    """Whether its latest characters have stopped reading, as a steady signal's chance likenesses do."""
    return reader.failing


def _is_small(reader: Reader) -> bool:
    """Whether it has so little ink that the distortion of another signal could have painted it."""
    pixels = sum(each.match.p_on.sum() for each in reader.message if each.readable)
    return bool(pixels < (SIZE if _stands_alone(reader) else _LEAST_PIXELS_ON))


def _is_faint(reader: Reader) -> bool:
    """Whether its gains fall short of what the freedom of its search could have given by chance."""
    readable, is_alone = [each for each in reader.message if each.readable], _stands_alone(reader)
    is_usual = reader.hypothesis.track.geometry == reader.detector.spectrum.geometry
    is_on_known_grid = not reader.hypothesis.blind or (is_usual and is_alone and not reader.sender.sliding)
    if is_on_known_grid and {each.match.fit for each in readable} == {Fit.OWN_FONT}:
        is_perfect = is_alone and reader.sender.pixel_snr > _PERFECT_PIXEL_SNR
        return reader.llr < (_PERFECT_LLR if is_perfect else _SURE_LLR)
    llr = sum(
        min(each.gain_llr, PLAIN_LLR if each.match.fit is Fit.OWN_FONT else GOOD_LLR)
        for each in filter(_is_telling, readable)
    )
    return llr - _CHANCE_LLR_EACH * max(len(readable) - RECENT_CELLS, 0) < _TEXT_LLR / (1 + is_alone)


def _is_splatter(reader: Reader) -> bool:
    """Whether a very much stronger signal keeps the same time."""
    spectrum, mean_llr = reader.detector.spectrum, reader.llr / len(reader.message)
    is_plain = reader.hypothesis.blind or mean_llr > PLAIN_LLR or _stands_alone(reader)
    cells = reader.message[1 - RECENT_CELLS if is_plain else 0 :]
    times_s = np.concatenate([each.track.times_s for each in cells])
    (low_hz, high_hz), step_hz = RADIO_BAND_HZ, spectrum.geometry.spacing_hz / 2
    bank = FilterBank(step_hz, int((high_hz - low_hz) / step_hz) + 1, cells[-1].track.geometry.row_s)
    on, between = (spectrum.power(times_s + late_s, low_hz, bank) for late_s in (0, bank.row_s / 2))
    splatter_range = PASSBAND_SKIRT if is_plain else FAR_SKIRT
    return bool(np.abs((on - between).mean(0)).max() > splatter_range * reader.sender.pixel_snr)


RULES: dict[str, Callable[[Reader], bool]] = {
    "unread": _is_unread,
    "small": _is_small,
    "faint": _is_faint,
    "splatter": _is_splatter,
}
"""The cheaper ones come first."""


def objection(reader: Reader) -> str | None:
    """The name of the first rule by which this is no message; None if it is one."""
    return next((name for name, rule in RULES.items() if rule(reader)), None)
